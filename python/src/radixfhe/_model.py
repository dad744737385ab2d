"""Trained models, from ONNX files and from scikit-learn."""

from __future__ import annotations

import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ._command import FilePath
from ._errors import Error, InvalidError
from ._evaluate import evaluate
from ._expression import quote
from ._inputs import Data, is_frame, numbers
from ._request import Ranges
from ._steps import Plan, plan

if TYPE_CHECKING:
    import pandas as pd

Rows: TypeAlias = "NDArray[Any] | pd.DataFrame"

# A wider table gets one range for all its columns, which keeps the command line short.
_MOST_RANGES = 256


class Estimator(Protocol):
    """A fitted estimator or pipeline of scikit-learn."""

    n_features_in_: int


class Model:
    """A model that is applied to encrypted rows, from rf.model. As models={"net": model} it is a function in a job.

    onnx is its file's content, or its path: a file stays one, since its weights may lie beside it.
    """

    def __init__(
        self, onnx: bytes | Path, estimator: Estimator | None, calibration: Data | None, settings: dict[str, Any]
    ) -> None:
        self.onnx = onnx
        self._calibration = calibration
        self._settings = settings  # those of plan and evaluate
        self._is_estimator = estimator is not None
        self._classes: NDArray[Any] | None = getattr(estimator, "classes_", None)
        # The columns that it was fitted or calibrated on, in its order.
        self._columns = list(
            getattr(estimator, "feature_names_in_", calibration.columns if is_frame(calibration) else [])
        )

    def predict(self, x: Data) -> NDArray[Any]:
        """The model's first output: a classifier's labels, or a regressor's values. It plays both sides."""
        values = self.output(x)
        if self._is_estimator and values.shape[1:] == (1,):
            values = values[:, 0]
        if self._classes is None:
            return values
        # The command gives a label as text or as a number, and NaN or None for one that is withheld.
        own = {key: label for label in self._classes.tolist() for key in (label, str(label))}
        labels = [own.get(value) for value in values.tolist()]
        return np.array(labels, object if None in labels else self._classes.dtype)

    def predict_proba(self, x: Data) -> NDArray[Any]:
        """A classifier's probability of each class."""
        return self.output(x, "probabilities")

    def output(self, x: Data, name: str | None = None) -> NDArray[Any]:
        """Encrypts the rows, applies the model and decrypts one of its outputs, by default the first."""
        rows = self._rows(x)
        if self._calibration is None:
            return np.asarray(evaluate(_expression(name), rows, models={"net": self}, **self._settings))
        sample, ranges = self._rows(self._calibration), self._settings["ranges"]
        if not ranges:
            rows = np.asarray(rows)
            ranges = _ranges_beyond(sample, rows)
        made = self._plan(sample, name, max_rows=len(rows), ranges=ranges, calibrate=True)
        keys = made.keygen()
        return np.asarray(made.decrypt(keys, made.run(keys, made.encrypt(keys, rows))))

    def plan(self, sample: Data | None = None, *, max_rows: int, output: str | None = None, **settings: Any) -> Plan:
        """A plan for up to so many rows. It is calibrated, or else takes its ranges from the sample."""
        if (sample is None) == (self._calibration is None):
            raise InvalidError("a plan needs either the model's calibration or a sample; give one of them")
        rows = self._rows(self._calibration if sample is None else sample)
        return self._plan(rows, output, max_rows=max_rows, calibrate=sample is None, **settings)

    def _plan(self, rows: Rows, output: str | None, **settings: Any) -> Plan:
        return plan(_expression(output), rows, models={"net": self}, **{**self._settings, **settings})

    def _rows(self, x: object) -> Rows:
        """The model's columns as numbers. They keep their names, by which a plan then finds them in other tables."""
        names = self._columns
        if is_frame(x):
            names = names or list(x.columns)
            if lacking := [name for name in names if name not in x]:
                raise InvalidError(f"the model was fitted or calibrated on the column {lacking[0]!r}, which x lacks")
            x = x[names]
        rows = numbers("x", x)
        if rows.ndim < 2:
            raise InvalidError(f"x has the shape {rows.shape}, and a model takes rows; for one, give x[None]")
        if len(names) < 2 or rows.shape[1:] != (len(names),) or "pandas" not in sys.modules:
            return rows  # to the command a table of one column is a vector
        table: Rows = sys.modules["pandas"].DataFrame(rows.astype(float), columns=names)
        return table

    def __repr__(self) -> str:
        return f"<radixfhe model of {self.onnx if isinstance(self.onnx, Path) else f'{len(self.onnx):,} bytes'}>"


def _ranges_beyond(calibration: Rows, rows: NDArray[Any]) -> Ranges:
    """Ranges for the columns in which rows pass the calibration, so that such a row is at worst withheld.

    They enter the plan's file, so their ends are rounded outward by up to a quarter of the width, and are no values.
    """
    sample = np.asarray(calibration)
    if rows.shape[1:] != sample.shape[1:]:
        raise InvalidError(f"x has rows of the shape {rows.shape[1:]}, and the calibration {sample.shape[1:]}")
    axis = 0 if rows.ndim == 2 and rows.shape[1] <= _MOST_RANGES else None
    both = np.concatenate([sample, rows]).astype(float)
    lo, hi = np.atleast_1d(both.min(axis), both.max(axis))
    beyond = ((lo < sample.min(axis)) | (hi > sample.max(axis))) & np.isfinite(hi - lo)
    names = list(calibration.columns) if is_frame(calibration) else [f"c{place}" for place in range(len(lo))]
    ranges = {}
    for place in np.flatnonzero(beyond):
        unit = 2 ** np.floor(np.log2((hi[place] - lo[place]) / 4))
        ends = np.floor(lo[place] / unit) * unit, np.ceil(hi[place] / unit) * unit
        ranges["x" if axis is None else f"x.{names[place]}"] = ends
    return ranges


def _expression(output: str | None) -> str:
    return "net(x)" if output is None else f"net(x)[{quote(output)}]"


def _picks_by_name(estimator: Any) -> bool:
    """Whether it begins with a ColumnTransformer that was fitted on a table. That needs an input for each column."""
    if hasattr(estimator, "steps"):
        return _picks_by_name(estimator.steps[0][1])
    return hasattr(estimator, "transformers_") and hasattr(estimator, "feature_names_in_")


def _convert(estimator: Estimator) -> bytes:
    if not hasattr(estimator, "n_features_in_"):
        raise InvalidError(f"this {type(estimator).__name__} is no fitted estimator; fit it, or give an ONNX file")
    try:
        import skl2onnx
        from skl2onnx.common.data_types import FloatTensorType
        from sklearn.base import is_classifier
    except ImportError as cause:
        raise Error("an estimator is converted with skl2onnx; install that, or give an ONNX file") from cause
    options = {"zipmap": False} if is_classifier(estimator) else None
    inputs = [("X", FloatTensorType([None, estimator.n_features_in_]))]
    if _picks_by_name(estimator):
        inputs = [(name, FloatTensorType([None, 1])) for name in getattr(estimator, "feature_names_in_", [])]
    try:
        converted = skl2onnx.to_onnx(estimator, initial_types=inputs, options=options)
    except (RuntimeError, NameError, TypeError, ValueError) as cause:
        raise InvalidError(f"skl2onnx cannot convert the estimator: {cause!s:.400}") from cause
    return bytes(converted.SerializeToString())


def model(
    source: Estimator | FilePath | bytes,
    *,
    calibration: Data | None = None,
    tolerance: float = 1e-3,
    ranges: Ranges | None = None,
    gap: float | None = None,
    security: int | None = None,
) -> Model:
    """Takes an ONNX file or its bytes, or a fitted estimator if skl2onnx is installed.

    Calibration rows, such as those of training, give ranges far narrower than can be proved, and so a cheaper plan.
    A row that leaves those ranges is withheld.
    """
    settings = {"tolerance": tolerance, "ranges": ranges, "gap": gap, "security": security, "missing": "error"}
    if isinstance(source, bytes | str | os.PathLike):
        return Model(source if isinstance(source, bytes) else Path(source).absolute(), None, calibration, settings)
    return Model(_convert(source), source, calibration, settings)
