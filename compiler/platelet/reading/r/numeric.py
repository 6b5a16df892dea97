"""The part of R's arithmetic and array building in which literal data are written.

Each function gives exactly R's answer or raises `Undecided`. Its Python parameters are R's, in
R's order, with _ for a dot; an argument that it does not list leaves the call undecided.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from platelet.reading.r.values import (
    List,
    Null,
    Numbers,
    Strings,
    Undecided,
    Value,
    numbers,
    scalar,
)

LONGEST = 5_000_000


class TooLarge(Undecided):
    pass


def _array(value: Value | None) -> np.ndarray:
    if not isinstance(value, Numbers):
        raise Undecided
    return value.array


def _flat(value: Value | None) -> np.ndarray:
    return _array(value).ravel("F")


def _logical(*values: Value | None) -> bool:
    return all(isinstance(value, Numbers) and value.logical for value in values)


def _count(amount: float) -> int:
    if amount > LONGEST:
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


def _range(first: Value, last: Value) -> Value:
    a, b = scalar(first), scalar(last)
    # R allows the end to be missed by a single-precision rounding error.
    size = _count(math.floor(abs(b - a) + 2.0**-23) + 1)
    return numbers(a + math.copysign(1, b - a) * np.arange(size))


def _seq(
    from_: Value, to: Value, by: Value | None = None, length_out: Value | None = None
) -> Value:
    a, b = scalar(from_), scalar(to)
    if by is None and length_out is None:
        return _range(from_, to)
    if by is None:
        return numbers(np.linspace(a, b, _count(scalar(length_out))))
    step = scalar(by)
    if length_out is not None or (b - a) / step < 0:
        raise Undecided
    values = a + np.arange(_count(math.floor((b - a) / step + 1e-10) + 1)) * step
    return numbers(np.minimum(values, b) if step > 0 else np.maximum(values, b))


def _rep(
    x: Value, times: Value | None = None, length_out: Value | None = None, each: Value | None = None
) -> Value:
    values = _flat(x)
    if each is not None:
        _count(values.size * scalar(each))
        values = np.repeat(values, _count(scalar(each)))
    if not values.size:
        raise Undecided
    if length_out is not None:
        values = np.resize(values, _count(scalar(length_out)))
    elif times is not None and _flat(times).size == 1:
        values = np.resize(values, _count(values.size * _count(scalar(times))))
    elif times is not None:
        _count(_flat(times).sum())
        values = np.repeat(values, [_count(n) for n in _flat(times)])
    return Numbers(values, _logical(x))


def _filled(data: Value | None, shape: list[int], order: str = "F") -> Value:
    values = np.array([np.nan]) if data is None else _flat(data)
    size = _count(math.prod(shape))
    if not values.size or not size or size % values.size or not shape:
        raise Undecided
    filled = np.resize(values, size)
    array = filled.reshape(shape) if order == "C" else filled.reshape(shape, order="F")
    return Numbers(array, data is None or _logical(data))


def _matrix(
    data: Value | None = None,
    nrow: Value | None = None,
    ncol: Value | None = None,
    byrow: Value | None = None,
    dimnames: Value | None = None,
) -> Value:
    size = 1 if data is None else _flat(data).size
    columns = None if ncol is None else _count(scalar(ncol))
    rows = math.ceil(size / (columns or 1)) if nrow is None else _count(scalar(nrow))
    shape = [rows, math.ceil(size / rows) if columns is None else columns]
    return _filled(data, shape, "C" if byrow is not None and scalar(byrow) else "F")


def _make_array(
    data: Value | None = None, dim: Value | None = None, dimnames: Value | None = None
) -> Value:
    return _filled(data, [_count(n) for n in _flat(dim)])


def with_dim(x: Value, dim: Value) -> Value:
    return Numbers(_flat(x).reshape([_count(n) for n in _flat(dim)], order="F"), _logical(x))


def _structure(
    _Data: Value,
    *,
    _Dim: Value | None = None,
    dim: Value | None = None,
    _Dimnames: Value | None = None,
    dimnames: Value | None = None,
    _Names: Value | None = None,
) -> Value:
    if _Names is not None and not isinstance(_Data, Numbers):
        raise Undecided
    extents = _Dim or dim
    return _Data if extents is None else with_dim(_Data, extents)


def _bind(by_row: bool, *dots: tuple[str | None, Value]) -> Value:
    arrays = [_array(value) for _, value in dots]
    if any(name == "deparse.level" for name, _ in dots) or any(
        a.ndim > 2 or not a.size for a in arrays
    ):
        raise Undecided
    arrays = [a.T if by_row else a for a in arrays]
    rows = max(len(a) for a in arrays)
    _count(rows * sum(a.size // len(a) for a in arrays))
    bound = np.column_stack([np.resize(a, rows) if a.shape == (1,) else a for a in arrays])
    return Numbers(bound.T if by_row else bound, _logical(*(value for _, value in dots)))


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
    return numbers(_array(x).size)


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
    ":": _range,
    "seq": _seq,
    "seq_len": lambda length_out: numbers(np.arange(_count(scalar(length_out))) + 1),
    "rep": _rep,
    "numeric": lambda length: numbers(np.zeros(_count(scalar(length)))),
    "matrix": _matrix,
    "array": _make_array,
    "structure": _structure,
    "cbind": partial(_bind, False),
    "rbind": partial(_bind, True),
    "t": _transpose,
    "diag": _diag,
    "length": _length,
    "dim": _dim,
    "nrow": lambda x: numbers(_flat(_dim(x))[0]),
    "ncol": lambda x: numbers(_flat(_dim(x))[1]),
    "is.na": lambda x: numbers(np.isnan(_array(x)), logical=True),
    "as.numeric": lambda x: Numbers(_flat(x)),
    "as.double": lambda x: Numbers(_flat(x)),
    "as.integer": lambda x: Numbers(np.where(abs(_flat(x)) < 2**31, np.trunc(_flat(x)), np.nan)),
    "as.vector": lambda x: Numbers(_flat(x), _logical(x)),
}
