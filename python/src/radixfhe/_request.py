"""What evaluate, plan and schema have in common: a job, its inputs and its settings as the command's flags."""

from __future__ import annotations

import operator
import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ._command import Command, FilePath
from ._errors import InvalidError
from ._inputs import Data, bind, check_labels_agree, is_frame, is_labelled, is_path
from ._job import Statement

if TYPE_CHECKING:
    import pandas as pd

    from ._model import Model

Ranges: TypeAlias = Mapping[str, tuple[float, float]]
Steps: TypeAlias = Mapping[str, float]
Models: TypeAlias = "Mapping[str, Model | FilePath]"
Missing: TypeAlias = Literal["error", "skip", "drop"]
Scheme: TypeAlias = Literal["ckks", "bgv"]


def gather(x: Data | None, named: Mapping[str, Data], plain: Mapping[str, Data] | None = None) -> dict[str, Data]:
    """The encrypted inputs, of which one without a name is x."""
    if x is not None and "x" in named:
        raise InvalidError("the input x is given twice; name each input")
    inputs = dict(named) if x is None else {"x": x, **named}
    if not inputs:
        raise InvalidError("there is nothing to encrypt; give an input, as in x=array")
    for name in inputs.keys() & (plain or {}).keys():
        raise InvalidError(f"{name} is given both as an encrypted and as a plain input; rename one")
    check_labels_agree(inputs, plain or {})
    return inputs


def _is_used_whole(name: str, text: str) -> bool:
    """Whether some expressions use a table other than by the names of its columns."""
    pick = r"""\s*(\.\s*(?!T\b)\w+\b(?!\s*\()|\[\s*\[?\s*['"])"""
    return bool(re.search(rf"(?<!\bcount\()\b{name}\b(?!{pick})", text))


def _loosely(text: str) -> str:
    """The command also finds a column in another letter case, and with _ for what is no letter or digit."""
    return re.sub(r"\W", "_", text.casefold())


def _named_columns(name: str, frame: pd.DataFrame, text: str) -> NDArray[np.bool_]:
    """Marks the columns that some expressions may use. When in doubt, it marks one."""
    any_column = _is_used_whole(name, text) or "\\" in text
    names, text = [_loosely(str(column)) for column in frame.columns], _loosely(text)
    return np.array([any_column or not column.isascii() or column in text for column in names], bool)


def _check_order(name: str, frame: pd.DataFrame, models: Models) -> None:
    """Refuses a table whose columns a model knows in another order, since an ONNX file takes them by place."""
    for called, model in models.items():
        fitted = getattr(model, "_columns", None) or []
        present = [column for column in frame.columns if column in fitted]
        if len(present) == len(fitted) and present != fitted:
            raise InvalidError(
                f"{name} has its columns in another order than the model {called}; give {name}[{fitted!s:.200}]"
            )


def give_encrypted(
    command: Command, inputs: Mapping[str, Data], statement: Statement, missing: Missing | None, models: Models | None
) -> None:
    """Hands over the inputs, without text that no expression names. Gaps in pandas' data are skipped by default."""
    text = " ".join(statement.parts + statement.expressions)
    given, has_gaps = dict(inputs), False
    for name, data in inputs.items():
        if is_frame(data):
            if _is_used_whole(name, text):
                _check_order(name, data, models or {})
            named = _named_columns(name, data, text)
            kept = named | np.array([dtype.kind in "iuf" for dtype in data.dtypes], bool)
            given[name] = data.loc[:, kept] if kept.any() else data
            data = data.loc[:, named]
        has_gaps |= is_labelled(data) and bool(data.isna().to_numpy().any())
    command.operands = bind(command, given)
    command.set(missing=missing or ("skip" if has_gaps else None))


def _number(value: float) -> str:
    """An integer keeps all its digits."""
    return str(operator.index(value)) if hasattr(value, "__index__") else repr(float(value))


def declare(command: Command, ranges: Ranges | None, steps: Steps | None) -> None:
    try:
        command.set(
            range=[f"{name}={_number(lo)}:{_number(hi)}" for name, (lo, hi) in (ranges or {}).items()],
            step=[f"{name}={_number(step)}" for name, step in (steps or {}).items()],
        )
    except (AttributeError, TypeError, ValueError) as cause:
        raise InvalidError("give ranges as {'x.age': (0, 120)}, and steps as {'x.age': 1}") from cause


def give_clear(command: Command, plain: Mapping[str, Data] | None, models: Models | None) -> None:
    """Hands over what the server has in the clear."""
    command.set(plain=bind(command, plain or {}))
    for name, model in (models or {}).items():
        source = getattr(model, "onnx", model)
        if is_path(source):
            command.set(model=bind(command, {name: source}))
        elif isinstance(source, bytes):
            command.set(model=f"{name}={command.pipe(name, [source])}")
        else:
            raise InvalidError(f"the model {name} is a {type(model).__name__}; give rf.model(...) of it, or a path")
