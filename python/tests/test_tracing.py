"""A traced function gives under encryption what it gives in the clear, or an error."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import pytest

import radixfhe as rf
from radixfhe._job import state

X = np.random.default_rng(2).uniform(1, 2, (6, 3)).round(2)
W = np.array([[0.5, -1.0], [0.25, 0.0], [-0.75, 1.0]])

Function = Callable[[Any], Any]


def agree(function: Function, data: Any, **settings: Any) -> None:
    got, wanted = rf.evaluate(function, x=data, tolerance=1e-3, **settings), function(data)
    assert len(got) == len(wanted)
    for number, (ours, theirs) in enumerate(zip(got, wanted, strict=True)):
        assert type(ours) is type(theirs), number
        if isinstance(theirs, pd.DataFrame):
            pd.testing.assert_frame_equal(ours, theirs, atol=1e-3, obj=str(number))
        elif isinstance(theirs, pd.Series):
            pd.testing.assert_series_equal(ours, theirs, atol=1e-3, obj=str(number))
        else:
            np.testing.assert_allclose(ours, theirs, atol=1e-3, strict=True, err_msg=str(number))


def test_closure_is_plain() -> None:
    w = W

    def function(x: Any) -> Any:
        return (np.tanh(x @ w).sum(axis=1),)

    agree(function, X)
    statement = state(function, {"x": X})
    assert statement.expressions == ["sum(tanh(x @ w), axis=1)"]
    assert list(statement.plain) == ["w"]


def test_arithmetic_and_shapes() -> None:
    def function(x: Any) -> Any:
        a, b = x[:, 0], x[:, -1]
        return (
            *(2 - x, -(x**2), (-x) ** 2, x - (a - b)[:, None], x / -4, (-2) * x, +x, np.square(x - 1), x * [1, 2, 3]),
            *(W.T @ x.T, np.dot(x, W), a.dot(b), np.outer(a, b), np.polyval([2, 0, -1], a), x.sum(0) / len(x)),
            *(x.mean(), x.var(axis=0), np.var(x, 1, ddof=1, keepdims=True), np.add.reduce(x), np.sum(x, (0, 1))),
            *(x[::-1], x[1:4, [2, 0]], x[..., None], x[X[:, 0] > 1.5], x.reshape(2, -1), x.ravel(), x.T),
            *(np.stack([a, b], axis=1), np.concatenate([x, x], axis=1), np.hstack([a, b]), np.vstack([x, x[0]])),
            *(np.column_stack([x, a]), np.expand_dims(x, -2), np.expand_dims(x, 1), sum(row for row in x)),
            x.reshape(3, 2, 3).transpose(1, 0, 2),
        )

    agree(function, X)


def test_functions() -> None:
    def function(x: Any) -> Any:
        smooth = (np.exp, np.expm1, np.log, np.log2, np.log10, np.log1p, np.sqrt, np.sinh, np.cosh, np.reciprocal)
        return (*(f(x) for f in smooth), np.hypot(x, 1), np.linalg.norm(x), x**0.5, 1 / (1 + np.exp(-x)))

    agree(function, X[0])
    assert state(lambda x: 1 / (np.exp(x) + 1), {"x": X}).expressions == ["sigmoid(-x)"]


def test_conditions() -> None:
    def function(x: Any) -> Any:
        high, low = x > 1, x <= 2
        return (
            *(high, high & low, high | low, ~high, high ^ low, high + low, high.astype(int) + low, high.sum()),
            *(np.where(high, x, -1), np.clip(x, 1, None), x.clip(-np.inf, 2), x.clip(min=1), abs(x - 1), x == 2),
        )

    agree(function, np.array([0, 1, 2, 3]))


def test_pandas_keeps_its_own_meaning(frame: pd.DataFrame) -> None:
    def function(x: Any) -> Any:
        both = x[["sbp", "age"]]
        return (
            *(x.sbp.var(), np.var(x.sbp), x.sbp.to_numpy().var(), both.mean(), both.values.mean(), both.var()),
            *(both.sum(axis=1), both - both.mean(), x["age"] * 2, both.iloc[2:4], x.sbp[:3], frame.age * x.sbp / 100),
        )

    agree(function, frame[["age", "sbp"]])


def test_one_column_stays_a_table() -> None:
    agree(lambda x: (x * 2, x.sum(axis=1), x[0]), pd.DataFrame({0: [1.5, 2.5, 3.5]}))


def test_names_stay_text() -> None:
    names = ['a"] + x["b', "b", "{0}", "tab\t\\ \x1b[2J 'é' \0", "T", "mean", "--range"]
    table = pd.DataFrame(np.arange(14.0).reshape(2, 7), columns=names)
    agree(lambda x: (*(x[name] + 1 for name in names), x[names[::-1]]), table)


def test_loops_grow_in_proportion() -> None:
    def function(x: Any) -> Any:
        total = x * 0.5
        for _ in range(40):
            total = (total + total) * 0.5
        for _ in range(600):
            total += 0.001
        return (total,)

    statement = state(function, {"x": X})
    assert sum(map(len, statement.parts + statement.expressions)) < 10_000
    agree(function, X)


def test_an_array_that_changes_is_taken_as_it_was() -> None:
    def function(x: Any) -> Any:
        weights = np.ones(3)
        first = x @ weights
        weights *= 2
        return first, x @ weights

    agree(function, X)


def test_call_and_dict() -> None:
    got = rf.evaluate(lambda x: {"a b": rf.call("rotate", x, 1), "x": x * 2}, X, tolerance=1e-3)
    np.testing.assert_allclose(got["a b"], np.roll(X, -1, axis=0), atol=1e-3)
    np.testing.assert_allclose(got["x"], 2 * X, atol=1e-3)


def change_view(x: Any) -> Any:
    row = x[0]
    row += 1
    return x


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda x: x if x.sum() > 0 else -x, "cannot decide an if"),
        (lambda x: math.exp(x[0, 0]), "not math's"),
        (lambda x: np.array([x[0], x[1]]), "np.stack"),
        (lambda x: x[x > 1], "cannot select"),
        (lambda x: np.sin(x), "np.sin cannot be traced"),
        (lambda x: x // 2, "floor_divide cannot be traced"),
        (lambda x: np.cumsum(x), "np.cumsum cannot be traced"),
        (lambda x: np.sum(x, where=X > 1), "np.sum cannot be traced so"),
        (lambda x: x.cumsum(), "'cumsum' is no column"),
        (lambda x: x.astype(int), "may round"),
        (lambda x: 2**x, "exponent"),
        (lambda x: x & x, "only on conditions"),
        (lambda x: (x > 1) @ (x > 1).T, "product of two conditions"),
        (lambda x: x + np.nan, "finite"),
        (lambda x: np.histogram(x, 5), "edges"),
        (lambda x: x.__setitem__(0, 1), "assigned"),
        (change_view, "in place"),
        (lambda x: 3, "must return"),
    ],
)
def test_refusals(function: Function, message: str) -> None:
    with pytest.raises(rf.TraceError, match=message):
        rf.evaluate(function, x=X)


def test_labels_that_differ_are_refused(frame: pd.DataFrame) -> None:
    with pytest.raises(rf.TraceError, match="labels"):
        rf.evaluate(lambda x: x[["age", "sbp"]] + x[["sbp", "age"]], x=frame)
    with pytest.raises(rf.TraceError, match="labels"):
        rf.evaluate(lambda x: x.age * frame.sbp[::-1], x=frame)
    with pytest.raises(rf.InvalidError, match="differ in their index"):
        rf.evaluate("a * b", a=frame.age, b=frame.sbp[::-1])
    with pytest.raises(rf.InvalidError, match="order of their labels"):
        rf.evaluate("x - m", frame[["age", "sbp"]], plain={"m": frame[["sbp", "age"]].mean()})


@pytest.mark.parametrize("function", [lambda x: x.sum() / len(x), lambda x: x.sum() / x.shape[0], lambda x: x / x.size])
def test_open_rows_are_not_counted_from_the_sample(function: Function) -> None:
    with pytest.raises(rf.TraceError, match="any number of rows"):
        rf.plan(function, x=X, max_rows=100)


def test_rows_that_are_dropped_are_not_counted(frame: pd.DataFrame) -> None:
    for step in (rf.evaluate, rf.plan):
        with pytest.raises(rf.TraceError, match="any number of rows"):
            step(lambda x: x.bmi.sum() / len(x), frame, missing="drop")


def test_pandas_defaults_are_not_guessed(frame: pd.DataFrame) -> None:
    def centred(x: Any) -> Any:
        return x.sbp - rf.call("mean", x.sbp)

    with pytest.raises(rf.TraceError, match="give ddof=1"):
        rf.evaluate(lambda x: centred(x).var(), frame)
    got = rf.evaluate(lambda x: (centred(x).var(ddof=1), centred(x).to_numpy().var()), frame, tolerance=1e-3)
    assert got == pytest.approx((frame.sbp.var(), frame.sbp.var(ddof=0)), abs=1e-3)
    with pytest.raises(rf.TraceError, match=r"rf.call\('mean', x.sbp, by=x.arm\)"):
        rf.evaluate(lambda x: x.groupby("arm").sbp.mean(), frame)
