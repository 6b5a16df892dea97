"""The part of R's arithmetic in which data are worked out from literals.

Each function gives exactly R's answer or raises `Undecided`. Its Python parameters are R's, in
R's order, with _ for a dot; an argument that it does not list leaves the call undecided.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from platelet import limits
from platelet.reading.r.values import (
    List,
    Null,
    Numbers,
    Strings,
    TooLarge,
    Undecided,
    Value,
    numbers,
    scalar,
)


def _array(value: Value | None) -> np.ndarray:
    """R does no arithmetic on a factor."""
    if not isinstance(value, Numbers) or value.levels:
        raise Undecided
    return value.array


def _flat(value: Value | None) -> np.ndarray:
    return _array(value).ravel("F")


def _logical(*values: Value | None) -> bool:
    return all(isinstance(value, Numbers) and value.logical for value in values)


def _count(amount: float) -> int:
    if amount > limits.SCRIPT_VALUES:
        raise TooLarge
    if not amount >= 0 or amount != int(amount):
        raise Undecided
    return int(amount)


def _binary(operation: Callable[..., np.ndarray], logical: bool, x: Value, y: Value) -> Value:
    a, b = _flat(x), _flat(y)
    shapes = {array.shape for array in (_array(x), _array(y)) if array.ndim > 1}
    size = max(a.size, b.size)
    if len(shapes) > 1 or not a.size or not b.size or size % a.size or size % b.size:
        raise Undecided
    a, b = np.resize(a, size), np.resize(b, size)
    result = operation(a, b)
    if logical:
        result = np.where(np.isnan(a) | np.isnan(b), np.nan, result)
    return numbers(result.reshape(shapes.pop() if shapes else size, order="F"), logical)


def _minus(x: Value, y: Value | None = None) -> Value:
    return Numbers(-_array(x)) if y is None else _binary(np.subtract, False, x, y)


def _plus(x: Value, y: Value | None = None) -> Value:
    return Numbers(_array(x)) if y is None else _binary(np.add, False, x, y)


def _each(operation: Callable[[np.ndarray], np.ndarray], x: Value) -> Value:
    return numbers(operation(_array(x)))


def _summary(
    operation: Callable[[np.ndarray], float], x: Value, *, na_rm: Value | None = None
) -> Value:
    values = _flat(x)
    if na_rm is not None and scalar(na_rm):
        values = values[~np.isnan(values)]
    if not values.size:
        raise Undecided
    return numbers(operation(values))


def with_dim(x: Value, dim: Value) -> Value:
    return Numbers(_flat(x).reshape([_count(n) for n in _flat(dim)], order="F"), _logical(x))


def _transpose(x: Value) -> Value:
    if _array(x).ndim > 2:
        raise Undecided
    return Numbers(_array(x).T if _array(x).ndim == 2 else _array(x)[None], _logical(x))


def _diag(x: Value, nrow: Value | None = None) -> Value:
    values = _array(x)
    if values.ndim > 1:
        raise Undecided
    if nrow is None and values.size == 1:
        values, size = np.ones(1), _count(scalar(x))
    else:
        size = values.size if nrow is None else _count(scalar(nrow))
    _count(size * size)
    return Numbers(np.diag(np.broadcast_to(values, size)))


def _length(x: Value) -> Value:
    match x:
        case List(parts) | Strings(parts):
            return numbers(len(parts))
        case Null():
            return numbers(0)
        case Numbers(array):
            return numbers(array.size)
    raise Undecided


def _count_levels(x: Value) -> Value:
    if not isinstance(x, Numbers):
        raise Undecided
    return numbers(len(x.levels))


def _dim(x: Value) -> Value:
    if isinstance(x, List) and x.frame and x.items:
        return numbers([scalar(_length(x.items[0][1])), len(x.items)])
    if _array(x).ndim < 2:
        raise Undecided
    return numbers(_array(x).shape)


def _positions(subscript: Value | None, extent: int) -> np.ndarray:
    if subscript is None:
        return np.arange(extent)
    chosen = _array(subscript)
    if chosen.ndim > 1 or np.isnan(chosen).any():
        raise Undecided
    if _logical(subscript) and chosen.size == extent:
        return np.flatnonzero(chosen)
    if (
        _logical(subscript)
        or (chosen % 1).any()
        or not ((abs(chosen) >= 1) & (abs(chosen) <= extent)).all()
    ):
        raise Undecided
    if (chosen > 0).all():
        return chosen.astype(int) - 1
    if (chosen > 0).any():
        raise Undecided
    return np.delete(np.arange(extent), -chosen.astype(int) - 1)


def subset(x: Value, subscripts: list[Value | None]) -> Value:
    array = _array(x)
    if len(subscripts) == 1 and subscripts[0] is not None:
        array = _flat(x)
    picks = [_positions(s, extent) for s, extent in zip(subscripts, array.shape, strict=True)]
    _count(math.prod(pick.size for pick in picks))
    return numbers(array[np.ix_(*picks)].squeeze(), _logical(x))


_ARITHMETIC = {"*": np.multiply, "/": np.divide, "^": np.power}
_COMPARISONS = {
    "==": np.equal, "!=": np.not_equal, "<": np.less, ">": np.greater,
    "<=": np.less_equal, ">=": np.greater_equal,
}  # fmt: skip
_ELEMENTWISE: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "sqrt": np.sqrt, "exp": np.exp, "log": np.log, "log10": np.log10, "abs": np.abs,
    "floor": np.floor, "ceiling": np.ceil, "round": np.round,
}  # fmt: skip
_SUMMARIES: dict[str, Callable[[np.ndarray], float]] = {
    "sum": math.fsum, "min": np.min, "max": np.max,
    "mean": lambda x: math.fsum(x) / x.size,
    "sd": lambda x: x.std(ddof=1) if x.size > 1 else math.nan,
}  # fmt: skip

NUMERIC: dict[str, Callable[..., Value]] = {
    **{sign: partial(_binary, operation, False) for sign, operation in _ARITHMETIC.items()},
    **{sign: partial(_binary, operation, True) for sign, operation in _COMPARISONS.items()},
    **{name: partial(_each, operation) for name, operation in _ELEMENTWISE.items()},
    **{name: partial(_summary, operation) for name, operation in _SUMMARIES.items()},
    "+": _plus,
    "-": _minus,
    "!": lambda x: _binary(np.equal, True, x, numbers(0)),
    "t": _transpose,
    "diag": _diag,
    "length": _length,
    "nlevels": _count_levels,
    "dim": _dim,
    "nrow": lambda x: numbers(_flat(_dim(x))[0]),
    "ncol": lambda x: numbers(_flat(_dim(x))[1]),
    "is.na": lambda x: numbers(np.isnan(_array(x)), logical=True),
    "as.vector": lambda x: Numbers(_flat(x), _logical(x)),
}
