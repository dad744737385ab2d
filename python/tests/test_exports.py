"""What the package promises for ever. A name may be added here, and never be taken away."""

import pytest

import radixfhe as rf

ERRORS = """BadFileError BusyError DeniedError DeviceError Error InsecureError InvalidError MismatchError
    MissingKeyError Note OutOfMemoryError PrecisionError RangeError ServiceError TraceError"""
FUNCTIONS = "call connect evaluate load model plan progress schema serve"
FILE = "from_bytes info path save"
TARGET = FILE + " encrypt joint_keys keygen party report"
CLASSES = {
    **dict.fromkeys(["EncryptedData", "EncryptedResult", "EvalKeys", "PartialDecryption", "PublicKey"], FILE),
    "Client": "plan run schema upload url",
    "Keys": "count evaluation index public secret",
    "Model": "onnx output plan predict predict_proba",
    "Party": "decrypt fingerprint keygen name",
    "Plan": TARGET + " combine decrypt explanation models plain run",
    "Schema": TARGET + " plan",
    "SecretKey": "save",
    "Server": "close url",
}


def public(thing: object) -> set[str]:
    return {name for name in dir(thing) if not name.startswith("_")}


def test_names_of_the_package() -> None:
    assert public(rf) == set(rf.__all__) == {*ERRORS.split(), *FUNCTIONS.split(), *CLASSES}


@pytest.mark.parametrize("name", CLASSES)
def test_names_of_a_class(name: str) -> None:
    made = {
        "Client": rf.connect("http://127.0.0.1:1"),
        "Model": rf.model(b""),
        "Party": rf.Plan.from_bytes(b"").party("a", "key", "board"),
    }
    kind = getattr(rf, name)
    thing = kind.from_bytes(b"") if hasattr(kind, "from_bytes") else made.get(name, kind)
    assert public(thing) == set(CLASSES[name].split())
