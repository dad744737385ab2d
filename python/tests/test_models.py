"""Estimators and ONNX files."""

from pathlib import Path

import numpy as np
import pytest
from sklearn.compose import make_column_transformer
from sklearn.datasets import load_iris
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import radixfhe as rf

pytestmark = pytest.mark.filterwarnings("ignore::radixfhe.Note")

IRIS = load_iris(as_frame=True)


def test_a_regressor_takes_its_columns_by_name(tmp_path: Path) -> None:
    fitted = LinearRegression().fit(IRIS.data, IRIS.target)
    model, rows = rf.model(fitted), IRIS.data[::30]
    wanted = fitted.predict(rows)
    np.testing.assert_allclose(model.predict(rows[rows.columns[::-1]]), wanted, atol=2e-3, strict=True)
    with pytest.raises(rf.InvalidError, match="sepal length"):
        model.predict(rows[rows.columns[1:]])

    assert isinstance(model.onnx, bytes)
    (path := tmp_path / "model.onnx").write_bytes(model.onnx)
    np.testing.assert_allclose(rf.model(path).predict(rows), wanted[:, None], atol=2e-3)
    total = rf.evaluate("sum(net(x))", rows, models={"net": path}, tolerance=1e-3)
    assert total == pytest.approx(wanted.sum(), abs=2e-3)


@pytest.mark.parametrize("classes", [["=setosa", "1"], [3, 7]])
def test_a_classifier_gives_its_own_labels(classes: list[object]) -> None:
    rows = IRIS.data[:100].to_numpy()[:, :2]
    fitted = LogisticRegression().fit(rows, np.array(classes)[IRIS.target[:100]])
    np.testing.assert_array_equal(rf.model(fitted).predict(rows[48:52]), fitted.predict(rows[48:52]), strict=True)
    np.testing.assert_allclose(rf.model(fitted).predict_proba(rows[:2]), fitted.predict_proba(rows[:2]), atol=2e-3)


def test_what_is_no_model_is_refused() -> None:
    with pytest.raises(rf.InvalidError, match="no fitted estimator"):
        rf.model(LogisticRegression())
    with pytest.raises(rf.Error, match="ONNX"):
        rf.model(b"no model").predict(IRIS.data)
    with pytest.raises(rf.Error, match="unsupported operation"):
        rf.model(KNeighborsClassifier().fit(IRIS.data, IRIS.target)).predict(IRIS.data)


def test_rows_far_beyond_the_calibration_are_taken() -> None:
    rows = IRIS.data.to_numpy()
    fitted = LinearRegression().fit(rows, IRIS.target)
    new = rows[:2] * [[1, 1, 1, 1], [1, 10, 1, 1]]
    np.testing.assert_allclose(rf.model(fitted, calibration=rows).predict(new), fitted.predict(new), atol=2e-3)


def test_columns_in_another_order_never_go_by_place() -> None:
    fitted = LinearRegression().fit(IRIS.data, IRIS.target)
    rows = IRIS.data[::30]
    reordered, wanted = rows[rows.columns[::-1]], fitted.predict(rows)

    plan = rf.model(fitted).plan(IRIS.data.to_numpy(), max_rows=150)
    keys = plan.keygen()
    got = plan.decrypt(keys, plan.run(keys, plan.encrypt(keys, reordered)))
    np.testing.assert_allclose(got[:, 0], wanted, atol=2e-3)

    from_file = rf.model(rf.model(fitted).onnx, calibration=IRIS.data)
    np.testing.assert_allclose(from_file.predict(reordered)[:, 0], wanted, atol=2e-3)

    with pytest.raises(rf.InvalidError, match="another order"):
        rf.evaluate("net(x)", reordered, models={"net": rf.model(fitted)})


def test_a_pipeline_that_picks_its_columns_by_name() -> None:
    picked = make_column_transformer(
        (StandardScaler(), ["petal width (cm)", "sepal length (cm)"]), ("passthrough", ["sepal width (cm)"])
    )
    pipeline = make_pipeline(picked, LinearRegression()).fit(IRIS.data, IRIS.target)
    rows = IRIS.data[::30] * 1.5
    for model in (rf.model(pipeline), rf.model(pipeline, calibration=IRIS.data)):
        np.testing.assert_allclose(model.predict(rows), pipeline.predict(rows), atol=2e-3, strict=True)


def test_the_plan_of_predict_holds_no_value_of_a_row(monkeypatch: pytest.MonkeyPatch) -> None:
    ends: list[float] = []
    keygen = rf.Plan.keygen

    def look(plan: rf.Plan) -> rf.Keys:
        (x,) = (given for given in plan.report["inputs"] if given["name"] == "x")
        ends.extend(end for both in x["ranges"] for end in both.values())
        return keygen(plan)

    monkeypatch.setattr(rf.Plan, "keygen", look)
    model = rf.model(LinearRegression().fit(IRIS.data, IRIS.target), calibration=IRIS.data)
    model.predict([[12.3456, -7.6543, 3, 1]])
    assert (min(ends), max(ends)) == (-8, 14)
