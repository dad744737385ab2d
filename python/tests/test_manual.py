"""The manual's code and the examples."""

import os
import re
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression

REPOSITORY = Path(__file__).parents[2]
EXAMPLES = REPOSITORY / "python/examples"

pytestmark = pytest.mark.filterwarnings("ignore::radixfhe.Note")


@pytest.mark.parametrize("page", ["docs/python.md", "docs/models.md", "python/README.md"])
def test_blocks_print_what_follows_them(
    page: str, tmp_path: Path, monkeypatch: pytest.MonkeyPatch, capsys: pytest.CaptureFixture[str]
) -> None:
    shutil.copytree(REPOSITORY / "examples/data", tmp_path / "examples/data")
    shutil.copy(REPOSITORY / "examples/data/wdbc.csv", tmp_path)
    monkeypatch.chdir(tmp_path)
    text = (REPOSITORY / page).read_text(encoding="utf-8")
    blocks = re.findall(r"```python\n(.*?)```\n(?:\n```text\n(.*?)```)?", text, re.DOTALL)
    assert blocks
    variables: dict[str, object] = {}
    for code, printed in blocks:
        exec(code, variables)
        assert capsys.readouterr().out == printed


def test_three_sites() -> None:
    made = runpy.run_path(str(EXAMPLES / "three_sites.py"))
    assert {site.fingerprint for site in made["sites"].values()} == {made["public_key"].info["key"]}
    wanted = made["patients"].groupby("arm").sbp.mean()
    assert made["means"].to_dict() == pytest.approx(wanted.to_dict(), abs=1e-3)


def test_classifier() -> None:
    made = runpy.run_path(str(EXAMPLES / "classifier.py"))
    np.testing.assert_array_equal(made["labels"], made["pipeline"].predict(made["x_test"]))


def test_regression(monkeypatch: pytest.MonkeyPatch) -> None:
    rounds = 4 if os.environ.get("RADIXFHE_FULL") else 1
    monkeypatch.setattr("sys.argv", ["regression.py", str(rounds)])
    made = runpy.run_path(str(EXAMPLES / "regression.py"))
    table, weights = made["table"], np.array([0.0, 1.0, 1.0])
    for _ in range(rounds):
        sums = made["sums_at"](weights)(table)
        weights -= np.linalg.solve(sums["hessian"], sums["gradient"])
    np.testing.assert_allclose(made["weights"], weights, atol=0.01)
    if rounds == 4:
        fit = LogisticRegression(C=1e12, fit_intercept=False, tol=1e-10).fit(table[made["features"]], table.malignant)
        np.testing.assert_allclose(made["weights"], fit.coef_[0], atol=0.01)
