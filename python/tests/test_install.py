"""The package as a user gets it: in a fresh environment outside the checkout. These tests need no network."""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
import zipfile
from importlib import metadata
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

REPOSITORY = Path(__file__).parents[2]

pytestmark = pytest.mark.skipif(
    not os.environ.get("RADIXFHE_FULL") or os.name != "posix", reason="set RADIXFHE_FULL=1, on a system with make"
)


def run(folder: Path, *words: str | Path, **variables: str) -> str:
    environment = {name: value for name, value in os.environ.items() if name not in ("PYTHONPATH", "RADIXFHE_COMMAND")}
    return subprocess.check_output(words, cwd=folder, env={**environment, **variables}, text=True)


def pack(name: str, folder: Path) -> None:
    """Makes wheels of a package that is installed here, and of all that it requires."""
    installed = metadata.distribution(name)
    tag = re.findall(r"Tag: (\S+)", installed.read_text("WHEEL") or "")[-1]
    path = folder / f"{canonicalize_name(name).replace('-', '_')}-{installed.version}-{tag}.whl"
    with zipfile.ZipFile(path, "w", strict_timestamps=False) as archive:
        for file in installed.files or []:
            if file.parts[0] != ".." and file.suffix != ".pyc":
                archive.write(file.locate(), str(file))
    for wanted in map(Requirement, installed.requires or []):
        if wanted.marker is None or wanted.marker.evaluate():
            pack(wanted.name, folder)


@pytest.fixture(scope="module")
def offline(tmp_path_factory: pytest.TempPathFactory) -> dict[str, str]:
    """Variables with which pip finds hatchling and NumPy in a folder, and asks no index."""
    folder = tmp_path_factory.mktemp("wheels")
    for name in ("hatchling", "numpy"):
        pack(name, folder)
    return {"PIP_NO_INDEX": "1", "PIP_FIND_LINKS": str(folder), "PIP_NO_CACHE_DIR": "1"}


def line_of_the_manual(source: str) -> str:
    """The manual's way to install, with this checkout in place of the hosted repository."""
    page = (REPOSITORY / "docs/python.md").read_text(encoding="utf-8")
    lines = "".join(re.findall(r"```console\n(.*?)```", page, re.DOTALL)).splitlines()
    line = dict(zip(("wheel", "git"), lines, strict=True))[source]
    return re.sub(r"https://[^#]+", REPOSITORY.as_uri(), line)


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_installs_and_agrees_with_pandas_numpy_and_scikit_learn(
    source: str, offline: dict[str, str], tmp_path: Path
) -> None:
    if source == "wheel":
        target = "/".join(run(tmp_path, "go", "env", "GOOS", "GOARCH").split())
        run(REPOSITORY, "make", "wheels", f"PYTHON={sys.executable}", f"DIST={tmp_path}", f"TARGETS={target}")
    run(tmp_path, sys.executable, "-m", "venv", "fresh")
    run(tmp_path, "sh", "-ec", ". fresh/bin/activate; " + line_of_the_manual(source), **offline)

    # NumPy is all that it needs.
    python = tmp_path / "fresh/bin/python"
    packages = Path(sysconfig.get_path("purelib", "venv", {"base": str(tmp_path / "fresh")}))
    installed = {found.name: found.version for found in metadata.distributions(path=[str(packages)])}
    assert installed.keys() - {"pip", "setuptools"} == {"numpy", "radixfhe"}
    job = (
        "import radixfhe as rf; print(rf.evaluate(lambda x: x.sum(0), [[1, 2], [3, 4]], scheme='bgv'), rf.__version__)"
    )
    assert run(tmp_path, python, "-c", job) == f"[4 6] {installed['radixfhe']}\n"
    assert run(tmp_path, python.with_name("radixfhe"), "version").startswith("radixfhe ")

    # It now also sees the pandas and scikit-learn of this environment.
    (packages / "more.pth").write_text(sysconfig.get_path("purelib"))
    shutil.copy(REPOSITORY / "python/tests/test_first_lines.py", tmp_path)
    assert "3 passed" in run(tmp_path, python, "-m", "pytest", "test_first_lines.py")
