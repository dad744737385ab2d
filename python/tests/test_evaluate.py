"""Jobs in text: what goes in, and what comes back."""

from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pytest

import radixfhe as rf


def test_forms_of_a_job() -> None:
    x = np.array([[1.0, 2.0], [3.0, 5.0]])
    total = rf.evaluate("sum(x)", x)
    assert isinstance(total, float)
    assert total == pytest.approx(11, abs=1e-6)

    means, products = rf.evaluate(["m = mean(x, 0)", "(x - m) @ w"], x=x, plain={"w": [2, 1]})
    np.testing.assert_allclose(means, x.mean(0), atol=1e-6, strict=True)
    np.testing.assert_allclose(products, (x - x.mean(0)) @ [2, 1], atol=1e-6, strict=True)

    assert rf.evaluate({"s": "a + b", "t": "-s"}, a=2, b=3, scheme="bgv") == {"s": 5, "t": -5}


def test_arrays_of_any_layout_and_type(tmp_path: Path) -> None:
    base = np.arange(24).reshape(2, 3, 4)
    arrays = {
        "a": np.asfortranarray(base),
        "b": base[:, ::-1, ::2],
        "c": base.astype(">f4"),
        "d": base.astype(np.uint8),
        "e": base > 5,
    }
    np.save(tmp_path / "f.npy", base)
    got = rf.evaluate({f"{name}2": f"{name} * 2" for name in "abcdef"}, f=tmp_path / "f.npy", scheme="bgv", **arrays)  # type: ignore[arg-type]
    for name, array in {**arrays, "f": base}.items():
        np.testing.assert_array_equal(got[name + "2"], array.astype(np.int64) * 2, strict=True)


def test_columns_of_any_type_keep_every_digit() -> None:
    big = 2**55 + 1
    columns: dict[str, Any] = {
        "big": [big, -big, 1],
        "unsigned": np.array([big, 0, 1], np.uint64),
        "nullable": pd.array([big, 2, 3], "Int64"),
        "boxed": np.array([1, 2, 3], object),
        "decimal": [Decimal(1), Decimal(2), Decimal(4)],
        "single": np.array([1, 2, 3], np.float32),
    }
    got = rf.evaluate([f"x.{name} + 1" for name in columns], pd.DataFrame(columns), scheme="bgv")
    assert [list(column) for column in got] == [[int(value) + 1 for value in column] for column in columns.values()]


def test_a_frame_of_several_pages() -> None:
    table = pd.DataFrame({"a": np.arange(70_001), "b": pd.array([None, *range(70_000)], "Int32")})
    with pytest.warns(rf.Note, match="dropped 1 of 70001 rows"):
        total = rf.evaluate("sum(x.a + x.b)", table, scheme="bgv", missing="drop")
    assert total == (table.a + table.b).sum()


def test_results_have_their_labels(frame: pd.DataFrame) -> None:
    x = frame[["age", "sbp"]].astype(float)
    means, centred, scores, flipped = rf.evaluate(
        ["m = mean(x, 0)", "x - m", "s = x @ [1, 2] + sum(x, axis=1)", "x.age[::-1]"], x, tolerance=1e-3
    )
    pd.testing.assert_series_equal(means, x.mean().rename("m"), atol=1e-3)
    pd.testing.assert_frame_equal(centred, x - x.mean(), atol=1e-3)
    pd.testing.assert_series_equal(scores, (2 * x.age + 3 * x.sbp).rename("s"), atol=1e-3)
    assert type(flipped) is np.ndarray  # it has the length of the index, and other rows

    square = pd.DataFrame([[1.0, 2.0], [3.0, 5.0]], index=["r", "s"], columns=[7, 9])
    down, across = rf.evaluate(["sum(x, 0)", "sum(x, 1)"], square)
    assert (list(down.index), list(across.index)) == ([7, 9], ["r", "s"])
    assert type(rf.evaluate("x['7'] * w", square, plain={"w": np.ones((2, 2))})) is np.ndarray  # its rows lie across


@pytest.mark.parametrize(
    ("job", "arguments", "kind", "message"),
    [
        ("sum(x", {}, rf.InvalidError, "syntax"),
        ("x", {"tolerence": 1e-3}, rf.InvalidError, "tolerence= is no setting"),
        ("x", {"tolerance": -1}, rf.Error, "^tolerance= is -1"),
        ("x", {"ranges": {"x": (0, 1)}}, rf.RangeError, "outside"),
        ("x", {"ranges": {"x": 5}}, rf.InvalidError, "give ranges as"),
        ("x", {"x": [1, np.nan]}, rf.RangeError, '^x: row 2.*missing="'),
        ("x", {"x": np.ma.masked_equal([1, 2], 2)}, rf.RangeError, "^x: row 2.*missing"),
        ("x", {"x": [1j]}, rf.InvalidError, "complex"),
        ("x", {"x": [[1], [1, 2]]}, rf.InvalidError, "no array of numbers"),
        ("x", {"x": np.zeros((0, 2))}, rf.Error, "no values"),
        ("x", {"x": pd.DataFrame([[1, 2]], columns=["a", "a"])}, rf.InvalidError, "that of another"),
        ("x", {"x": Path("absent.csv")}, rf.Error, "no such file"),
        ("x", {"backend": "cuda:99"}, rf.DeviceError, "cuda"),
        ("x + 1" * 500_000, {}, rf.InvalidError, "cannot be started"),
        (5, {}, rf.InvalidError, "a job is"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_errors_have_kinds(job: str, arguments: dict[str, Any], kind: type[Exception], message: str) -> None:
    with pytest.raises(kind, match=message):
        rf.evaluate(job, **{"x": [1.0, 2.0], **arguments})


def test_notes_are_warnings_about_the_callers_line(frame: pd.DataFrame) -> None:
    with pytest.warns(rf.Note, match='^x: left out.*"arm"') as notes:
        rf.evaluate("sum(x)", frame[["arm", "age"]])
    assert notes[0].filename == __file__


@pytest.mark.filterwarnings("error")
def test_columns_that_are_not_named_do_no_harm(frame: pd.DataFrame) -> None:
    frame["visits"] = [[1, 2]] * len(frame)
    scores = rf.evaluate("x[['AGE', 'sbp']] @ [1, 2]", frame, tolerance=1e-3)  # a product cannot skip gaps
    np.testing.assert_allclose(scores, frame.age + 2 * frame.sbp, atol=1e-3)


def test_columns_are_found_as_the_command_finds_them() -> None:
    table = pd.DataFrame({"Trial Arm": ["a", "b", "a", "b"], "mean sbp": [1.0, np.nan, 3.0, 4.0]})
    got = rf.evaluate("mean(x.mean_sbp, by=x.Trial_Arm)", table, tolerance=1e-3)
    assert got.to_dict() == pytest.approx({"a": 2, "b": 4}, abs=1e-3)


@pytest.mark.parametrize(
    "keys",
    [
        pd.to_datetime(["2024-07-02", "2024-01-01"]).tz_localize("Europe/Paris"),
        pd.to_timedelta([10, 9], "D"),
        pd.PeriodIndex(["2024-02", "2023-12"], freq="M"),
    ],
)
def test_times_stay_times_as_labels(keys: Any) -> None:
    table = pd.DataFrame({"day": keys, "n": [1, 2]})
    got = rf.evaluate("n = sum(x.n, by=x.day)", table, scheme="bgv")
    pd.testing.assert_series_equal(got, table.groupby("day").n.sum())
