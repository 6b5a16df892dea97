"""The functions and operators.

Every argument has one leading axis for the loops' iterations, of length 1 if it is the same in
all. Its own axes follow, without those of extent 1.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from platelet import limits
from platelet.circuit import linalg
from platelet.circuit import primitives as p
from platelet.circuit.graph import require_room
from platelet.circuit.primitives import Value
from platelet.circuit.values import clip, column, join, known, rearrange, select
from platelet.library.distribution import Unsupported


class ShapeError(Exception):
    """The arguments' shapes do not fit. The message says what is needed."""


@dataclass(frozen=True, eq=False)
class Function:
    name: str
    about: str
    arity: int | None  # None: one or more
    compute: Callable[..., Value]
    elementwise: bool = True
    fixed: tuple[int, ...] = ()  # arguments that set the result's shape, so must be known
    aliases: tuple[str, ...] = ()
    module: str = "bugs"


def flat(value: Value) -> Value:
    """One vector for each iteration, column by column."""
    return rearrange(lambda a: a.reshape(len(a), -1, order="F"), value)


def with_rank(value: Value, rank: int) -> Value:
    """A scalar counts as a vector or a matrix of one element."""
    if value.ndim == 1:
        return value[(slice(None), *[None] * rank)]
    if value.ndim != rank + 1:
        raise ShapeError(("a scalar", "a vector", "a matrix")[rank])
    return value


def _joined(*values: Value) -> Value:
    return join([flat(value) for value in values])


def _mean(value: Value) -> Value:
    return p.total(flat(value)) / flat(value).shape[-1]


def _sd(value: Value) -> Value:
    gaps = flat(value) - column(_mean(value))
    return p.sqrt(linalg.dot(gaps, gaps) / (gaps.shape[-1] - 1))


def _inprod(a: Value, b: Value) -> Value:
    if flat(a).shape[-1] != flat(b).shape[-1]:
        raise ShapeError("two arrays of the same length")
    return linalg.dot(flat(a), flat(b))


def _matmul(a: Value, b: Value) -> Value:
    left = with_rank(a, 1)[:, None, :] if a.ndim < 3 else a
    right = with_rank(b, 1)[:, :, None] if b.ndim < 3 else b
    if left.ndim != 3 or right.ndim != 3 or left.shape[2] != right.shape[1]:
        raise ShapeError("as many columns on the left as rows on the right")
    return linalg.matmul(left, right)


def square(value: Value) -> Value:
    matrix = with_rank(value, 2)
    if matrix.shape[1] != matrix.shape[2]:
        raise ShapeError("a square matrix")
    return matrix


def _symmetric_only(function: Callable[[Value], Value]) -> Callable[[Value], Value]:
    """Only the lower triangle is read, so any other matrix gives NaN and not a wrong number."""

    def checked(value: Value) -> Value:
        matrix = square(value)
        if linalg.is_symmetric(matrix):
            return function(matrix)
        rows, columns = np.tril_indices(matrix.shape[-1])
        below, above = matrix[..., rows, columns], matrix[..., columns, rows]
        gaps = p.absolute(below - above) - 1e-7 * (1 + p.absolute(below))
        zero_or_nan = column(p.sqrt(p.require_less_equal(p.largest(gaps), 0.0)))
        # The argument is spoilt and not the result, which a density can then trace back to it.
        filled = (known(below) != 0) | (known(above) != 0)
        return function(linalg.from_lower(below + p.times(filled, zero_or_nan), matrix.shape[-1]))

    return checked


def _rank(value: Value) -> Value:
    v = flat(value)
    if isinstance(v, np.ndarray):
        return 1.0 + np.argsort(np.argsort(v, axis=-1, kind="stable"), axis=-1)
    require_room(3 * len(v) * v.shape[-1] ** 2)
    earlier = np.tri(v.shape[-1], k=-1)
    each, other = column(v), v[:, None, :]
    return 1 + p.total(p.where(earlier, p.less_equal(other, each), p.less(other, each)))


def _order(value: Value) -> Value:
    ranks = _rank(value)
    if isinstance(ranks, np.ndarray):
        return 1.0 + np.argsort(ranks, axis=-1)
    places = np.arange(1.0, ranks.shape[-1] + 1)
    return linalg.dot(p.equal(ranks[:, None, :], places[:, None]), places)


def _rep(value: Value, times: np.ndarray) -> Value:
    v, counts = flat(value), times.ravel()
    if not ((counts >= 0) & (counts == np.floor(counts))).all() or counts.size not in (
        1,
        v.shape[-1],
    ):
        raise ShapeError("one whole count, or one for each element")
    if not 0 < counts.sum() * (v.shape[-1] if counts.size == 1 else 1) * len(v) <= limits.ELEMENTS:
        raise ShapeError(f"counts that give between 1 and {limits.ELEMENTS:,} elements")
    places = np.arange(v.shape[-1])
    return v[
        :,
        np.tile(places, int(counts[0])) if counts.size == 1 else places.repeat(counts.astype(int)),
    ]


def _interpolate(at: Value, x: Value, y: Value) -> Value:
    at, x, y = with_rank(at, 0), with_rank(x, 1), with_rank(y, 1)
    if x.shape[-1] != y.shape[-1] or x.shape[-1] < 2:
        raise ShapeError("a scalar and two vectors of the same length")
    widths = x[:, 1:] - x[:, :-1]
    covered = clip((column(at) - x[:, :-1]) / widths, 0.0, 1.0)
    result = y[:, 0] + linalg.dot(covered, y[:, 1:] - y[:, :-1])
    return result + p.sqrt(p.total(p.require_less(0.0, widths)))  # NaN unless x increases


def _cut(value: Value) -> Value:
    if isinstance(value, np.ndarray):
        return value
    raise Unsupported(
        "cut() stops the data below it from informing the nodes above it, so the model has no "
        "joint density; fit the upper part first and use its posterior as a prior"
    )


def _truth(value: Value) -> Value:
    return p.where(value, 1.0, 0.0)


def _circular(primitive: p.Primitive) -> Function:
    short = (primitive.name.replace("arc", "a"),) if primitive.name.startswith("arc") else ()
    return Function(primitive.name, "as in mathematics", 1, primitive, aliases=short)


def _of_arrays(name: str, about: str, arity: int | None, compute: Callable[..., Value]) -> Function:
    return Function(name, about, arity, compute, elementwise=False)


_CIRCULAR = (
    p.sin,
    p.cos,
    p.tan,
    p.sinh,
    p.cosh,
    p.tanh,
    p.arcsin,
    p.arccos,
    p.arctan,
    p.arcsinh,
    p.arccosh,
    p.arctanh,
)

ROWS = (
    Function("abs", "absolute value", 1, p.absolute),
    Function("sqrt", "square root", 1, p.sqrt),
    Function("exp", "exponential", 1, p.exp),
    Function("log", "natural logarithm", 1, p.log),
    Function("pow", "power", 2, p.power),
    Function("logfact", "log of the factorial, for real x", 1, lambda x: p.log_gamma(x + 1)),
    Function("loggam", "log of the gamma function", 1, p.log_gamma),
    *map(_circular, _CIRCULAR),
    Function("logit", "log odds", 1, lambda x: p.log(x) - p.log1m(x)),
    Function("ilogit", "inverse of logit", 1, p.sigmoid),
    Function("probit", "inverse of phi", 1, p.ndtri),
    Function("phi", "standard normal distribution function", 1, p.ndtr),
    Function("cloglog", "log(-log(1 - x))", 1, lambda x: p.log(-p.log1m(x))),
    Function("icloglog", "inverse of cloglog", 1, p.icloglog),
    Function("round", "nearest whole number, halves upwards", 1, lambda x: p.floor(x + 0.5)),
    Function("trunc", "whole part, towards zero", 1, p.trunc),
    Function("step", "1 if x >= 0, else 0", 1, lambda x: p.less_equal(0.0, x)),
    Function(
        "equals",
        "1 if equal within 16 machine epsilons, else 0",
        2,
        lambda a, b: p.less(p.absolute(a - b), 16 * math.ulp(1.0)),
    ),
    Function("ifelse", "the second argument if the first is not 0, else the third", 3, p.where),
    _of_arrays("sum", "sum of all elements", None, lambda *v: p.total(_joined(*v))),
    _of_arrays("prod", "product of all elements", None, lambda *v: linalg.product(_joined(*v))),
    _of_arrays("max", "largest of all elements", None, lambda *v: p.largest(_joined(*v))),
    _of_arrays("min", "smallest of all elements", None, lambda *v: p.smallest(_joined(*v))),
    _of_arrays("mean", "mean", 1, _mean),
    _of_arrays("sd", "standard deviation, dividing by n - 1", 1, _sd),
    _of_arrays("c", "all elements as one vector, column by column", None, _joined),
    _of_arrays("sort", "ascending", 1, lambda v: linalg.sort(flat(v))),
    _of_arrays("rank", "ranks from 1, ties by position", 1, _rank),
    _of_arrays("order", "the subscripts that sort", 1, _order),
    _of_arrays("inprod", "sum of products", 2, _inprod),
    _of_arrays(
        "t", "transpose", 1, lambda v: v if v.ndim < 3 else linalg.transpose(with_rank(v, 2))
    ),
    _of_arrays(
        "inverse", "of a symmetric positive definite matrix", 1, _symmetric_only(linalg.inverse)
    ),
    _of_arrays(
        "logdet", "log determinant of such a matrix", 1, _symmetric_only(linalg.log_determinant)
    ),
    _of_arrays("interp.lin", "linear interpolation, constant beyond the ends", 3, _interpolate),
    # These two get an array of the right shape that holds nothing.
    _of_arrays(
        "length", "number of elements", 1, lambda v: np.array([math.prod(v.shape[1:])], float)
    ),
    _of_arrays("dim", "extents", 1, lambda v: np.array([v.shape[1:] or (1,)], float)),
    Function("rep", "repeat the whole, or each element", 2, _rep, elementwise=False, fixed=(1,)),
    Function(
        "ranked",
        "the k-th smallest element",
        2,
        lambda v, k: select(with_rank(k, 0), linalg.sort(flat(v))),
        elementwise=False,
        module="WinBUGS",
    ),
    Function("cut", "can be checked and drawn, but not run", 1, _cut, module="WinBUGS"),
)

SHAPE_FUNCTIONS = ("length", "dim")
# The inverse of each link.
LINKS = {"log": p.exp, "logit": p.sigmoid, "probit": p.ndtr, "cloglog": p.icloglog}

# By sign and number of operands. The range `:` shapes the model, so binding handles it.
OPERATORS = {
    (row.name, row.arity): row
    for row in (
        Function("+", "sum", 2, lambda a, b: a + b),
        Function("-", "difference", 2, lambda a, b: a - b),
        Function("-", "negation", 1, lambda a: -a),
        Function("*", "product", 2, p.times),
        Function("/", "quotient", 2, p.divide),
        Function("^", "power", 2, p.power),
        Function("<", "less", 2, p.less),
        Function("<=", "at most", 2, p.less_equal),
        Function(">", "greater", 2, lambda a, b: p.less(b, a)),
        Function(">=", "at least", 2, lambda a, b: p.less_equal(b, a)),
        Function("==", "equal", 2, p.equal),
        Function("!=", "not equal", 2, lambda a, b: p.where(p.equal(a, b), 0.0, 1.0)),
        Function("&&", "and", 2, lambda a, b: p.where(a, _truth(b), 0.0)),
        Function("||", "or", 2, lambda a, b: p.where(a, 1.0, _truth(b))),
        Function("!", "not", 1, lambda a: p.where(a, 0.0, 1.0)),
        _of_arrays("%*%", "matrix product", 2, _matmul),
    )
}
