"""Makes numbers, arrays, Series and DataFrames of the command's results."""

from __future__ import annotations

import importlib.util
import re
from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ._command import Json
from ._errors import Error
from ._inputs import Data, is_frame

if TYPE_CHECKING:
    import pandas as pd

Result: TypeAlias = Any
"""A number, an array, a Series or a DataFrame, or a tuple or a dict of those, as the job decides."""


def values_of(result: Json) -> NDArray[Any]:
    """A value that is withheld or undefined is NaN, and None among classes."""
    values = result["values"]
    if result.get("classes"):
        array = np.array(values, object if None in values else str)
    elif result["exact"]:
        array = np.array(values)
        array = array.astype(float) if array.dtype == object else array
    else:
        array = np.array(values, float)
    return array.reshape(result["shape"])


def read(outcome: Json) -> list[Json]:
    return [{**result, "exact": "modulus" in outcome} for result in outcome["results"]]


def _unboxed(values: NDArray[Any]) -> Result:
    return values if values.ndim else values[()]


def _typed_as(values: NDArray[Any], dtype: Any) -> NDArray[Any]:
    """Booleans and integers are given as such, unless that would change a value."""
    if dtype.kind in "biu" and np.array_equal(values, np.rint(values)) and np.abs(values).max() < 2**63:
        return values.astype(bool if dtype.kind == "b" else np.int64)
    return values


def _is_time(dtype: object) -> bool:
    return str(dtype).startswith(("datetime64", "timedelta64", "period"))


def like_sample(result: Json, sample: Any) -> Result:
    """Gives the result of a traced function the labels and the types that the function gives in the clear."""
    values, shape = values_of(result), np.shape(sample)
    if values.shape != shape and not values.size == np.size(sample) == 1:
        raise Error(f"a result has the shape {values.shape}, but {shape} in the clear; give the inputs as arrays")
    values = values.reshape(shape)
    if is_frame(sample):
        columns = dict(enumerate(map(_typed_as, values.T, sample.dtypes)))
        return type(sample)(columns, index=sample.index).set_axis(sample.columns, axis=1)
    if hasattr(sample, "index"):
        return type(sample)(_typed_as(values, sample.dtype), index=sample.index, name=sample.name)
    return _unboxed(_typed_as(values, np.asarray(sample).dtype))


class Labels:
    """Turns the command's labels, which are text, back into the user's own. It keeps no value of a row."""

    def __init__(self, inputs: Mapping[str, Data] | None = None) -> None:
        self.columns: dict[str, Hashable] = {}
        self.types: dict[str, Any] = {}
        for data in (inputs or {}).values():
            if is_frame(data):
                self.columns.update({str(name): name for name in data.columns})
                self.types.update({str(name): dtype for name, dtype in data.dtypes.items()})

    def apply(self, result: Json, rows: pd.Index[Any] | None = None) -> Result:
        """Returns a Series or a DataFrame for a result that has labels and fits one, if pandas is there."""
        values = values_of(result)
        groups, columns = result.get("labels") or [], result.get("columns")
        if columns and all(re.fullmatch(r"c\d+", name) and name not in self.columns for name in columns):
            columns = None  # the command made them up
        if rows is not None:
            axes = [axis for axis, length in enumerate(values.shape) if length == len(rows)]
            if groups or (axes != [0] and not (columns and axes == [0, 1])) or (values.ndim == 1 and columns):
                rows = None  # the rows are not, or not surely, along the first axis
        row_axes = len(groups) or int(rows is not None or values.ndim > 1)
        has_labels = groups or columns or rows is not None
        if not has_labels or not 0 < values.ndim <= row_axes + 1 or not importlib.util.find_spec("pandas"):
            return _unboxed(values)

        import pandas as pd

        names = columns and [self.columns.get(name, name) for name in columns]
        if row_axes == 0:
            return pd.Series(values, index=names, name=result["name"])
        if groups:
            rows = self._groups(result.get("groups") or [None] * len(groups), groups)
        table: pd.DataFrame | pd.Series[Any]
        if values.ndim == row_axes:
            table = pd.Series(values.reshape(-1), index=rows, name=result["name"])
        else:
            table = pd.DataFrame(values.reshape(-1, values.shape[-1]), index=rows, columns=names)
        # The command sorts labels as text, which is not the order of categories or of times.
        types = [self.types.get(name) for name in result.get("groups", [])]
        has_own_order = any(isinstance(dtype, pd.CategoricalDtype) or _is_time(dtype) for dtype in types)
        return table.sort_index() if has_own_order else table

    def _groups(self, names: Sequence[str | None], labels: Sequence[Sequence[str]]) -> pd.Index[Any]:
        import pandas as pd

        levels: list[pd.Index[Any]] = []
        for name, texts in zip(names, labels, strict=True):
            dtype = self.types.get(name or "")
            level: pd.Index[Any] = pd.Index(texts)
            if name == "column" and dtype is None:  # the rows of cov and corr
                name = None
                level = pd.Index([self.columns.get(text, text) for text in texts])
            elif isinstance(dtype, pd.CategoricalDtype):
                own = {str(label): label for label in dtype.categories}
                if own.keys() >= set(texts):
                    level = pd.CategoricalIndex([own[text] for text in texts], dtype=dtype)
            elif list(texts) == ["False", "True"]:
                level = pd.Index([False, True])
            elif dtype is not None and dtype.kind in "iuf":
                level = pd.Index(pd.to_numeric(list(texts)))
            elif dtype is not None and _is_time(dtype):
                level = pd.Index([pd.Series([text]).astype(dtype)[0] for text in texts], dtype=dtype)
            levels.append(level.rename(self.columns.get(name or "", name)))
        return levels[0] if len(levels) == 1 else pd.MultiIndex.from_product(levels)

    def all(self, outcome: Json) -> Result:
        """The one result, or else a dict of them by name."""
        results = {result["name"]: self.apply(result) for result in read(outcome)}
        return results if len(outcome["results"]) > 1 else next(iter(results.values()))
