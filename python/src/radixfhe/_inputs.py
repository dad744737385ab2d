"""Hands arrays, DataFrames and files to the command."""

from __future__ import annotations

import io
import itertools
import os
import sys
from collections.abc import Mapping
from numbers import Number
from typing import TYPE_CHECKING, Any, TypeAlias, TypeGuard

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _parquet
from ._command import Command, Content, FilePath
from ._errors import InvalidError

if TYPE_CHECKING:
    import pandas as pd

Data: TypeAlias = "ArrayLike | pd.DataFrame | FilePath"
"""An array, a Series, a DataFrame, or the path of a file that the command reads."""

Labelled: TypeAlias = "pd.DataFrame | pd.Series[Any]"


def is_frame(value: object) -> TypeGuard[pd.DataFrame]:
    return "pandas" in sys.modules and isinstance(value, sys.modules["pandas"].DataFrame)


def is_labelled(value: object) -> TypeGuard[Labelled]:
    return is_frame(value) or ("pandas" in sys.modules and isinstance(value, sys.modules["pandas"].Series))


def is_path(value: object) -> TypeGuard[FilePath]:
    return isinstance(value, str | os.PathLike)


def most_rows(inputs: Mapping[str, Any]) -> int:
    """The length of the longest input that is in memory."""
    arrays = (data if is_labelled(data) else numbers(name, data) for name, data in inputs.items() if not is_path(data))
    return max((len(array) for array in arrays if array.ndim), default=0)


def bind(command: Command, inputs: Mapping[str, Data]) -> list[str]:
    """Returns NAME=PATH for each input."""
    words = []
    for name, data in inputs.items():
        if not name.isidentifier():
            raise InvalidError(f"{name!r} is no name for an input; use letters, digits and _")
        path = os.path.abspath(data) if is_path(data) else command.pipe(name, _encode(name, data))
        words.append(f"{name}={path}")
    return words


def check_labels_agree(encrypted: Mapping[str, Data], plain: Mapping[str, Data]) -> None:
    """Refuses inputs whose values pandas would pair in another way than by their place."""
    labelled = [(name, data) for name, data in {**encrypted, **plain}.items() if is_labelled(data)]
    for (first, a), (second, b) in itertools.combinations(labelled, 2):
        rows_differ = second in encrypted and len(a) == len(b) and not a.index.equals(b.index)
        reordered = any(
            len(left) == len(right) and not left.equals(right) and left.isin(right).all()
            for left, right in itertools.product(a.axes, b.axes)
        )
        if rows_differ or reordered:
            raise InvalidError(
                f"{first} and {second} differ in their index or in the order of their labels, and values are paired "
                "by their place; align them, or give .to_numpy() of one"
            )


def numbers(name: str, data: object) -> NDArray[Any]:
    """Returns an array of booleans, integers or floats, in which NaN is a gap."""
    try:
        if np.ma.is_masked(data):
            data = np.ma.asarray(data, float).filled(np.nan)
        array = np.asarray(data)
        if array.dtype == object and is_labelled(data):  # columns of several types, or with pandas' own NA
            array = data.to_numpy(float, na_value=np.nan)
    except (TypeError, ValueError) as cause:
        raise InvalidError(f"{name} is no array of numbers ({cause}); give categories in a DataFrame") from cause
    if array.dtype.kind not in "biuf" or array.dtype.itemsize > 8:
        raise InvalidError(
            f"{name} is a {type(data).__name__} of dtype {array.dtype}; give a dense array of real numbers or "
            "integers of up to 64 bits, or a DataFrame"
        )
    return array


def _encode(name: str, data: object) -> Content:
    if is_frame(data):
        names = [str(label) for label in data.columns]
        if data.empty:
            raise InvalidError(f"{name} has no values; give at least one row and one column")
        if "" in names or len(set(names)) < len(names):
            raise InvalidError(f"a column of {name} has no name, or that of another; rename it")
        columns = [_column(label, values) for label, (_, values) in zip(names, data.items(), strict=True)]
        return _parquet.encode(columns)

    array = np.asarray(numbers(name, data), order="C")
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, np.lib.format.header_data_from_array_1_0(array))
    return [header.getvalue(), array.reshape(-1).view(np.uint8).data]


def _column(name: str, column: pd.Series[Any]) -> _parquet.Column:
    """Numbers and booleans stay what they are, and anything else is a category with text for labels."""
    present = column.notna().to_numpy()
    values = column[present].infer_objects()
    if values.dtype.kind in "biuf":
        return _parquet.Column(name, values.to_numpy(getattr(values.dtype, "numpy_dtype", None)), present)
    if values.dtype == object and values.map(lambda value: isinstance(value, Number)).all():
        return _parquet.Column(name, values.to_numpy(float), present)
    try:
        codes, found = values.factorize()
    except TypeError:  # lists and the like
        codes, found = values.astype(str).factorize()
    labels = [str(label) for label in found]
    if len(set(labels)) < len(labels):
        raise InvalidError(f"two labels of the column {name!r} are the same as text; make them differ")
    return _parquet.Column(name, codes, present, labels)
