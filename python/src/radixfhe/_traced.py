"""The stand-in for an encrypted array, which records what a function does to it.

Each step is also done on the clear sample. No value comes from that: it gives NumPy's and pandas' own word on shapes,
types and labels, and their own errors.
"""

from __future__ import annotations

import inspect
import math
import operator
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NoReturn

import numpy as np
from numpy.typing import DTypeLike

from ._errors import TraceError
from ._expression import Node, literal, quote
from ._inputs import is_frame, is_labelled, numbers

Axis = int | Sequence[int] | None

# FUNCTIONS is filled by _functions. Each takes the arguments of NumPy's that can be traced.
FUNCTIONS: dict[Callable[..., Any], Callable[..., Node]] = {}

_OPERATORS = {
    "add": "{0} + {1}",
    "subtract": "{0} - {1}",
    "multiply": "{0} * {1}",
    "divide": "{0} / {1}",
    "matmul": "{0} @ {1}",
    "power": "{0} ** {1}",
    "square": "{0} ** 2",
    "negative": "-{0}",
    "positive": "+{0}",
    "reciprocal": "1 / {0}",
    "less": "{0} < {1}",
    "less_equal": "{0} <= {1}",
    "greater": "{0} > {1}",
    "greater_equal": "{0} >= {1}",
    "equal": "{0} == {1}",
    "not_equal": "{0} != {1}",
    "expm1": "exp({0}) - 1",
    "log2": f"log({{0}}) / {math.log(2)}",
    "log10": f"log({{0}}) / {math.log(10)}",
    "log1p": "+log(1 + {0})",
    "hypot": "+sqrt({0} ** 2 + {1} ** 2)",
    "sinh": "(exp({0}) - exp(-{0})) / 2",
    "cosh": "(exp({0}) + exp(-{0})) / 2",
}
_LOGIC = {
    **dict.fromkeys(["logical_and", "bitwise_and"], "{0} & {1}"),
    **dict.fromkeys(["logical_or", "bitwise_or"], "{0} | {1}"),
    **dict.fromkeys(["logical_xor", "bitwise_xor"], "({0} - {1}) ** 2"),
    **dict.fromkeys(["logical_not", "invert"], "~{0}"),
}
_CALLS = {
    **{name: name for name in ("sqrt", "exp", "log", "tanh", "sign", "maximum", "minimum")},
    **{"absolute": "abs", "fabs": "abs", "expit": "sigmoid"},
}
_REDUCTIONS = {"add": "sum", "maximum": "max", "minimum": "min"}
_STATISTICS = ("groupby", "count", "median", "quantile", "cov", "corr")  # methods of pandas that rf.call replaces


class _NoSuchMethodError(TraceError, AttributeError):
    pass


class _OpenLength:
    """The number of rows, where a plan serves any number, or some are dropped."""

    def refuse(self, *_: object) -> NoReturn:
        raise TraceError("max_rows or dropping leaves any number of rows, so it is not known; use mean, or reshape(-1)")

    __index__ = __int__ = __float__ = __add__ = __radd__ = __sub__ = __rsub__ = __pow__ = refuse
    __mul__ = __rmul__ = __truediv__ = __rtruediv__ = __floordiv__ = __lt__ = __gt__ = __le__ = __ge__ = refuse


def node_of(value: Any) -> Node:
    """A number becomes part of the text, and an array a plain input."""
    if isinstance(value, Traced):
        return value._node
    if isinstance(value, _OpenLength):
        value.refuse()
    if isinstance(value, list | tuple) and any(_traced_in(value)):
        return listed(value)
    if np.ndim(value) > 0:
        return Node("", plain=numbers("a plain operand", value).copy(), origin=value)
    text = literal(int(value) if isinstance(value, bool | np.bool_) else value)
    return Node(text, infix=text.startswith("-"))


def listed(items: Sequence[object]) -> Node:
    return Node("[" + ", ".join(f"{{{i}}}" for i in range(len(items))) + "]", [node_of(item) for item in items])


def form(name: str, /, *operands: object, **settings: object) -> Node:
    """A call of one of the command's functions. Settings that are None are left out."""
    nodes = [operand if isinstance(operand, Node) else node_of(operand) for operand in operands]
    words = [f"{{{i}}}" for i in range(len(nodes))]
    for key, value in settings.items():
        if value is not None:
            words.append(f"{key}={{{len(nodes)}}}")
            nodes.append(setting(value))
    return Node(f"{name}({', '.join(words)})", nodes)


def setting(value: object) -> Node:
    """What must be written out, such as an axis or the edges of bins, unless it is traced."""
    return node_of(value) if any(_traced_in(value)) else Node(literal(value))


def subscript(x: Node, text: str) -> Node:
    return Node("{0}[{1}]", [x, Node(text)])


def pick(table: Node, key: Any) -> Node:
    """A column, or a list of them. To the command a table of one column is a vector, which takes no list."""
    if np.ndim(key) == 0 or isinstance(key, tuple):
        return subscript(table, quote(str(key)))
    names = [str(name) for name in key]
    if len(names) == 1:
        return form("reshape", pick(table, names[0]), setting([-1, 1]))
    return subscript(table, literal(names))


def _traced_in(value: object) -> Iterator[bool]:
    if isinstance(value, list | tuple):
        for item in value:
            yield from _traced_in(item)
    else:
        yield isinstance(value, Traced)


def derive(node: Node, clear: Callable[..., object], *args: object, **kwargs: object) -> Traced:
    """The result of a step. Its sample is what the step gives on the samples of its operands, if all have one."""
    sources: list[Traced] = []

    def sample(value: object) -> object:
        if isinstance(value, Traced):
            sources.append(value)
            return value._sample
        return type(value)(map(sample, value)) if type(value) is list or type(value) is tuple else value

    samples = [sample(value) for value in args]
    named = {key: sample(value) for key, value in kwargs.items()}
    result = Traced(node, None, max(source._open_rows for source in sources))
    if all(source._sample is not None for source in sources):
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            result._sample = clear(*samples, **named)
    if node.text in (_OPERATORS["matmul"], "dot({0}, {1})") and _kind(result._sample) == "b":
        raise TraceError("NumPy's product of two conditions is a condition, and here a count; use .astype(int) first")
    if result._sample is None:
        result._may_be_labelled = any(source._may_be_labelled or is_labelled(source._sample) for source in sources)
    for source in sources:
        if isinstance(result._sample, np.ndarray) and np.may_share_memory(result._sample, source._sample):
            source._has_views = result._has_views = True
    return result


def _check_aligned(a: object, b: object, product: bool) -> None:
    """Refuses operands that pandas would pair by their labels in another way than by their place."""
    if is_labelled(a) and is_labelled(b):
        pairs = [(a.axes[-1], b.axes[0])] if product else zip(a.axes[::-1], b.axes[::-1], strict=False)
        if not all(left.equals(right) for left, right in pairs):
            raise TraceError("two operands differ in their labels or their order; align them, or use .to_numpy()")


def _logistic(numerator: Node, denominator: Node) -> Node | None:
    """Finds 1 / (1 + exp(z)), which costs far less as a sigmoid, and then holds on any range."""
    if numerator.text in ("1", "1.0") and denominator.text == _OPERATORS["add"]:
        for one, power in (denominator.operands, denominator.operands[::-1]):
            if one.text in ("1", "1.0") and power.text == "exp({0})":
                (z,) = power.operands
                minus = _OPERATORS["negative"]
                return form("sigmoid", z.operands[0] if z.text == minus else Node(minus, [z], infix=True))
    return None


def _elementwise(name: str, inputs: Sequence[object]) -> Node:
    samples = [x._sample if isinstance(x, Traced) else x for x in inputs]
    conditions = all(x is not None and _kind(x) == "b" for x in samples)
    if len(samples) == 2:
        _check_aligned(samples[0], samples[1], product=name == "matmul")
    nodes = [node_of(x) for x in inputs]
    if any(str(getattr(x, "dtype", "")) == "category" for x in samples):  # the command has its labels as text
        nodes = [node if isinstance(x, Traced) else Node(quote(str(x))) for node, x in zip(nodes, inputs, strict=True)]

    if name == "add" and conditions:
        name = "logical_or"
    if name in _LOGIC:
        if not conditions and all(x is not None for x in samples):
            raise TraceError(f"np.{name} is traced only on conditions; compare first, as in x != 0")
        return Node(_LOGIC[name], nodes, infix=True)
    if name == "power" and (nodes[1].operands or nodes[1].plain is not None or isinstance(inputs[1], Traced)):
        raise TraceError("an exponent must be one number; write np.exp(y * np.log(x))")
    if name == "divide" and (sigmoid := _logistic(*nodes)):
        return sigmoid
    if name in _OPERATORS:
        return Node(_OPERATORS[name], nodes, infix=True)
    if name in _CALLS:
        return form(_CALLS[name], *nodes)
    raise TraceError(f"np.{name} cannot be traced; these can: {' '.join(sorted({*_OPERATORS, *_LOGIC, *_CALLS}))}")


def _kind(sample: object) -> str:
    """The letter of NumPy's for the type of the values."""
    return np.asarray(sample).dtype.kind if not hasattr(sample, "dtype") else str(sample.dtype.kind)


def _index_text(key: object) -> str:
    if isinstance(key, tuple):
        return ", ".join(map(_index_text, key))
    if isinstance(key, slice):
        ends = (key.start, key.stop) if key.step is None else (key.start, key.stop, key.step)
        return ":".join("" if end is None else str(operator.index(end)) for end in ends)
    if key is Ellipsis:
        return "..."
    if any(_traced_in(key)):
        raise TraceError("encrypted values cannot select; use np.where(c, a, b), or rf.call('mean', x, where=c)")
    if isinstance(key, list | np.ndarray) and np.asarray(key).dtype == bool and np.ndim(key) == 1:
        key = np.flatnonzero(key)
    return literal(key)


def _reduction(name: str, method: str) -> Callable[..., Traced]:
    def reduce(self: Traced, axis: Axis | str = "default", *more: object, **settings: object) -> Traced:
        if more:
            raise TraceError(f".{method}() is traced with only its axis by place; name ddof= and keepdims=")
        if unknown := settings.keys() - {"keepdims", "ddof"}:
            raise TraceError(f".{method}() cannot be traced with {min(unknown)}=; leave it out")
        labelled = is_labelled(self._sample)
        if isinstance(axis, str):  # the defaults of pandas are not NumPy's
            axis = {"default": 0 if labelled else None, "index": 0, "columns": 1}[axis]
        if labelled and method in ("var", "std"):
            settings.setdefault("ddof", 1)
        if self._may_be_labelled and method in ("var", "std") and "ddof" not in settings:
            raise TraceError(f"after rf.call, .{method}() may be pandas' or NumPy's; give ddof=1 or ddof=0")
        node = form(name, self, axis=axis, **settings)
        return derive(node, operator.methodcaller(method, axis=axis, **settings), self)

    return reduce


class Traced(np.lib.mixins.NDArrayOperatorsMixin):
    """What a traced function gets in place of an array, a Series or a DataFrame."""

    __pandas_priority__ = 5000

    def __init__(self, node: Node, sample: object, open_rows: int = 0) -> None:
        self._node = node
        self._sample: Any = sample  # None if it is not known
        self._open_rows = open_rows  # the sample's number of rows if the data may have another, and otherwise 0
        self._table: Node | None = None  # the input whose columns these are
        self._has_views = False
        self._may_be_labelled = False  # it has no sample, and comes from pandas' data

    def __repr__(self) -> str:
        return "<traced array>"

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: object, **kwargs: Any) -> Traced:
        name = ufunc.__name__
        if method == "reduce" and name in _REDUCTIONS and kwargs.keys() <= {"axis", "keepdims"}:
            return derive(form(_REDUCTIONS[name], *inputs, **{"axis": 0, **kwargs}), ufunc.reduce, *inputs, **kwargs)
        if method != "__call__":
            raise TraceError(f"np.{name}.{method} cannot be traced; use np.sum, np.max, np.min or np.outer")
        (target,) = kwargs.pop("out", [None])[:1]
        if kwargs:
            raise TraceError(f"np.{name} cannot be traced with {min(kwargs)}=; leave it out")
        result = derive(_elementwise(name, inputs), ufunc, *inputs)
        if target is None or (isinstance(target, Traced) and isinstance(target._sample, np.generic)):
            return result
        if not isinstance(target, Traced) or target._has_views:
            raise TraceError("a clear array, a view or its source cannot be changed in place; write a = a + b")
        vars(target).update(vars(result))
        return target

    def __array_function__(
        self, function: Callable[..., Any], types: object, args: Sequence[object], kwargs: Mapping[str, object]
    ) -> object:
        name = function.__name__
        if function in (np.shape, np.ndim, np.size) and not kwargs and len(args) == 1:
            return getattr(self, name)
        if function not in FUNCTIONS:
            known = " ".join(sorted({known.__name__ for known in FUNCTIONS}))
            raise TraceError(f"np.{name} cannot be traced; these can: {known}")
        build = FUNCTIONS[function]
        signature = inspect.signature(build)
        try:
            signature.bind(*args, **kwargs)
        except TypeError as cause:
            takes = ", ".join(signature.parameters)
            raise TraceError(f"np.{name} cannot be traced so ({cause}); it takes {takes}") from None
        node = build(*args, **kwargs)
        if function is np.histogram:
            counts = derive(node, lambda *a, **k: function(*a, **k)[0], *args, **kwargs)
            return counts, np.asarray(signature.bind(*args, **kwargs).arguments["bins"])
        return derive(node, function, *args, **kwargs)

    def __array__(self, *_: object, **__: object) -> NoReturn:
        raise TraceError(
            "an encrypted array has no values for np.array or another library to read; "
            "use NumPy's operations on it, np.stack to join several, and rf.model for an estimator"
        )

    def __bool__(self) -> NoReturn:
        raise TraceError("an encrypted value cannot decide an if, a while, and, or, not or max; use np.where, & | ~")

    def __float__(self) -> NoReturn:
        raise TraceError("an encrypted value cannot become a number of Python's; use NumPy's functions, not math's")

    __int__ = __index__ = __float__

    def __setitem__(self, key: object, value: object) -> NoReturn:
        raise TraceError("an encrypted array cannot be assigned to; build another with np.where or np.concatenate")

    def __getitem__(self, key: object) -> Traced:
        labelled = is_labelled(self._sample)
        if labelled and isinstance(key, slice):
            return self.iloc[key]
        if labelled and not any(_traced_in(key)):
            is_row = not is_frame(self._sample) and not all(isinstance(label, str) for label in np.ravel([key]))
            if is_row or _kind(key) == "b":
                raise TraceError("rows are not picked by a label or a mask; use .iloc with their places")
            return derive(pick(self._table or self._node, key), operator.getitem, self, key)
        return derive(subscript(self._node, _index_text(key)), operator.getitem, self, key)

    def __getattr__(self, name: str) -> Traced:
        if not name.startswith("_") and (self._sample is None or (is_frame(self._sample) and name in self._sample)):
            return self[name]
        if name in _STATISTICS:
            example = "'mean', x.sbp, by=x.arm" if name == "groupby" else f"{name!r}, x, ..."
            raise _NoSuchMethodError(f".{name}() cannot be traced; write rf.call({example})")
        methods = " ".join(name for name in dir(Traced) if not name.startswith("_"))
        raise _NoSuchMethodError(f"{name!r} is no column, and cannot be traced; these can: {methods}")

    def __len__(self) -> int:
        return operator.index(self.shape[0])

    def __iter__(self) -> Iterator[Any]:
        if is_frame(self._sample):
            return iter(self._sample)
        return (self.iloc[i] for i in range(len(self)))

    @property
    def shape(self) -> tuple[Any, ...]:
        if self._sample is None:
            raise TraceError("the shape of a file, or of what rf.call gave, is not known yet; write the number out")
        rows, shape = self._open_rows, np.shape(self._sample)
        fixed = 1 if self._table or not self._node.operands else len(shape)  # an input's rows are its first axis
        return (*(_OpenLength() if rows and length % rows == 0 else length for length in shape[:fixed]), *shape[fixed:])

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(map(operator.index, self.shape))

    @property
    def columns(self) -> Any:
        return self._sample.columns

    @property
    def iloc(self) -> _Places:
        return _Places(self)

    @property
    def values(self) -> Traced:
        return self.to_numpy()

    @property
    def T(self) -> Any:  # noqa: N802
        return self.transpose()

    def to_numpy(self) -> Traced:
        array = derive(self._node, lambda sample: numbers("a traced table", sample), self)
        array._may_be_labelled = False
        return array

    def copy(self) -> Traced:
        return derive(self._node, operator.methodcaller("copy"), self)

    def astype(self, dtype: DTypeLike) -> Traced:
        kind = np.dtype(dtype).kind
        if kind != "f" and (self._sample is None or _kind(self._sample) + kind not in ("bb", "bi", "ii", "ui")):
            raise TraceError(f"a cast to {np.dtype(dtype)} cannot be traced, since it may round; use float")
        return derive(self._node, operator.methodcaller("astype", dtype), self)

    def reshape(self: Any, *shape: Any) -> Any:
        return np.reshape(self, shape[0] if len(shape) == 1 else shape)

    def transpose(self: Any, *axes: Any) -> Any:
        return np.transpose(self, axes[0] if len(axes) == 1 else axes or None)

    def ravel(self) -> Any:
        return self.reshape(-1)

    flatten = ravel

    def dot(self: Any, other: Any) -> Any:
        return self @ other if is_labelled(self._sample) else np.dot(self, other)

    def abs(self: Any) -> Any:
        return np.abs(self)

    def clip(self: Any, lower: Any = None, upper: Any = None, *, min: Any = None, max: Any = None) -> Any:
        """The ends have pandas' names, or NumPy's."""
        return np.clip(self, min if lower is None else lower, max if upper is None else upper)

    sum = _reduction("sum", "sum")
    mean = _reduction("mean", "mean")
    var = _reduction("variance", "var")
    std = _reduction("std", "std")
    min = _reduction("min", "min")
    max = _reduction("max", "max")
    argmin = _reduction("argmin", "argmin")
    argmax = _reduction("argmax", "argmax")


class _Places:
    """Indexes by place, with or without labels."""

    def __init__(self, of: Traced) -> None:
        self.of = of

    def __getitem__(self, key: Any) -> Traced:
        node = subscript(self.of._node, _index_text(key))
        return derive(node, lambda sample: (sample.iloc if is_labelled(sample) else sample)[key], self.of)
