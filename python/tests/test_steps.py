"""The separate steps, their files, and what is left on a disk."""

import gc
import json
import os
import pickle
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import radixfhe as rf

X = np.array([[1.5, 2.0], [3.0, 5.0], [0.25, 4.0]])


def test_the_command_and_the_package_share_files(tmp_path: Path, command: str) -> None:
    w = np.array([2.0, -1.0])
    plan = rf.plan(lambda x: {"score": x @ w, "total": x.sum()}, x=X, max_rows=10)
    keys = plan.keygen()
    plan.save(tmp_path / "plan")
    keys.secret.save(tmp_path / "secret")
    keys.evaluation.save(tmp_path / "keys")
    plan.encrypt(keys.public, X[:2]).save(tmp_path / "data")
    np.save(tmp_path / "w.npy", np.asarray(plan.plain["w"]))

    run = [command, "run", "plan", "--keys", "keys", "data", "--plain", "w=w.npy", "-o", "result"]
    subprocess.run(run, cwd=tmp_path, check=True)
    printed = subprocess.check_output([command, "decrypt", "plan", "--key", "secret", "result", "--json"], cwd=tmp_path)
    assert json.loads(printed)["results"][1]["values"] == pytest.approx([11.5], abs=1e-6)

    loaded = {name: rf.load(tmp_path / name) for name in ("plan", "secret", "keys", "data", "result")}
    kinds = [rf.Plan, rf.SecretKey, rf.EvalKeys, rf.EncryptedData, rf.EncryptedResult]
    assert list(map(type, loaded.values())) == kinds
    assert loaded["plan"].report == plan.report
    results = loaded["plan"].decrypt(loaded["secret"], pickle.loads(pickle.dumps(loaded["result"])))
    np.testing.assert_allclose(results["score"], X[:2] @ w, atol=1e-6)

    if os.name == "posix":
        assert (tmp_path / "secret").stat().st_mode & 0o777 == 0o600
    for stored in (plan, keys.secret):
        with pytest.raises(FileExistsError):
            stored.save(tmp_path / "secret")
    with pytest.raises(TypeError, match="not pickled"):
        pickle.dumps(keys)


def test_save_spares_a_party_s_key_of_any_size(tmp_path: Path) -> None:
    plan = rf.plan("sum(x)", X, parties=["a", "b"], share=1, tolerance=1e-3)
    key = tmp_path / "a.key"
    plan.party("a", key, tmp_path / "board").keygen()
    os.truncate(key, 1 << 21)  # as long as one with a threshold can be
    for path in (key, tmp_path / "board"):
        with pytest.raises(FileExistsError):
            plan.save(path)
    assert key.stat().st_size == 1 << 21


def test_several_owners_and_what_does_not_belong() -> None:
    plan = rf.plan("sum(a * b)", a=[1, 9], b=[1, 9], scheme="bgv")
    keys = plan.keygen()
    first, second = plan.encrypt(keys.public, a=[2, 3]), plan.encrypt(keys.public, b=[4, 5])
    result = plan.run(keys, first, second)
    assert plan.decrypt(keys, result) == 23

    with pytest.raises(rf.RangeError, match="row 2"):
        plan.encrypt(keys, a=[1, 1000])
    with pytest.raises(rf.MismatchError, match=r"^the result"):
        plan.decrypt(plan.keygen(), result)
    with pytest.raises(rf.BadFileError):
        plan.decrypt(keys, rf.EncryptedResult.from_bytes(bytes(result)[:-9]))
    with pytest.raises(rf.InvalidError, match="needs EvalKeys"):
        plan.run(keys.secret, first)  # type: ignore[arg-type]


def test_plans_display_names_as_text() -> None:
    name = "<script>\x1b[2J"
    plan = rf.plan("mean(x, 0)", pd.DataFrame(X, columns=[name, "b"]), ranges={"x.b": (0, 120)})
    assert "0 to 120" in repr(plan)
    assert r"x.<script>\x1b[2J" in repr(plan)
    assert r"x.&lt;script&gt;\x1b[2J</td>" in plan._repr_html_()
    assert "rotations" in plan.explanation


def test_no_secret_and_no_input_is_in_a_temporary_file(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    for variable in ("TMPDIR", "TMP", "TEMP"):
        monkeypatch.setenv(variable, str(tmp_path))
    monkeypatch.setattr(tempfile, "tempdir", None)
    monkeypatch.chdir(tmp_path)
    x, w = np.array([1.23456789, 2.0]), np.array([9.87654321, 1.0])
    seen: set[bytes] = set()

    def look(*_: object) -> None:
        for path in tmp_path.rglob("*"):
            if path.is_file() and not path.name.endswith(".partial"):
                seen.add(path.read_bytes())

    with rf.progress(look):
        plan = rf.plan(lambda x: x * w, x=x)
        keys = plan.keygen()
        result = plan.run(keys, plan.encrypt(keys, x))
        np.testing.assert_allclose(plan.decrypt(keys, result), x * w, atol=1e-6)
    assert len(seen) == 5  # the plan, two keys, the data and the result
    for secret in (x[0].tobytes(), w[0].tobytes(), keys.secret._content[-200:]):
        assert not any(secret in content for content in seen)

    del plan, keys, result
    gc.collect()
    assert not list(tmp_path.iterdir())


INTERRUPTED = """
import os, signal, numpy as np, radixfhe as rf
def interrupt(task, done, total):
    assert done < total
    os.kill(os.getpid(), signal.SIGINT)
plan = rf.plan("x * x", np.ones(2_000_000), ranges={"x": (0, 1)})
keys = plan.keygen()
try:
    with rf.progress(interrupt):
        plan.encrypt(keys, np.ones(2_000_000))
except KeyboardInterrupt:
    try:
        os.waitpid(-1, os.WNOHANG)
    except ChildProcessError:
        print("stopped")
"""

INTERRUPTED_BESIDE_A_SERVICE = """
import os, signal, time, radixfhe as rf
with rf.serve(rf.plan("x * x", [1, 2], scheme="bgv")) as server:
    try:
        os.killpg(os.getpid(), signal.SIGINT)  # as a terminal or a notebook does
        time.sleep(60)
    except KeyboardInterrupt:
        rf.connect(server.url).plan()
        print("stopped")
"""


@pytest.mark.skipif(os.name != "posix", reason="it sends a signal")
@pytest.mark.parametrize("script", [INTERRUPTED, INTERRUPTED_BESIDE_A_SERVICE], ids=["command", "service"])
def test_ctrl_c_stops_just_the_work_under_way_and_leaves_nothing(script: str, tmp_path: Path) -> None:
    printed = subprocess.check_output(
        [sys.executable, "-c", script],
        start_new_session=True,
        env={**os.environ, "TMPDIR": str(tmp_path)},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a job in the background ignores it
    )
    assert printed == b"stopped\n"
    assert not list(tmp_path.iterdir())


def test_a_bar_is_drawn_and_erased(monkeypatch: pytest.MonkeyPatch, capsys: pytest.CaptureFixture[str]) -> None:
    clock = iter(range(1_000_000))
    monkeypatch.setattr("radixfhe._progress.monotonic", lambda: next(clock))
    rf.evaluate("sum(x)", X)
    assert capsys.readouterr().err == ""

    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    rf.evaluate("sum(x)", X)
    *_, last, erased, rest = capsys.readouterr().err.split("\r")
    assert (last, erased.strip(), rest) == (f"decrypt |{'#' * 25}| 100%", "", "")
