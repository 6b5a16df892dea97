"""The few operations that every function and density is written in.

Called on numbers, a primitive computes with NumPy. Called on a `Symbolic`, it lets that record
the call. So one formula serves constants, the sampler and printed source.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from platelet.circuit import scalar, special

# A number, an array of floats, or a Symbolic.
Value = Any

CONSTANT, LEAF, LINEAR = range(3)
BY_CODE: dict[int, Primitive] = {}


@dataclass(frozen=True, eq=False)
class Primitive:
    name: str
    code: int
    arity: int  # 0: reduces the last axis of one array, with a kernel written out in `kernels`
    numpy: Callable[..., Any]
    native: str = ""  # in the arguments a, b, c, d and the names of `scalar`
    slopes: tuple[str | None, ...] = ()  # may use the result y; None: by finite differences
    jumps: bool = False

    @property
    def has_costly_slopes(self) -> bool:
        """Whether to skip those by constant operands, at the price of a branch."""
        return None in self.slopes or self is power

    def __call__(self, *arguments: Value) -> Value:
        for argument in arguments:
            if isinstance(argument, Symbolic):
                return argument.record(self, arguments)
        with np.errstate(all="ignore"):
            return np.asarray(self.numpy(*[np.asarray(a, float) for a in arguments]), float)


def _define(
    name: str, numpy: Callable[..., Any], native: str = "", *slopes: str | None, jumps: bool = False
) -> Primitive:
    code = LINEAR + 1 + len(BY_CODE)
    BY_CODE[code] = Primitive(name, code, len(slopes), numpy, native, slopes, jumps)
    return BY_CODE[code]


def _jumping(name: str, numpy: Callable[..., Any], native: str, arity: int) -> Primitive:
    return _define(name, numpy, native, *["0.0"] * arity, jumps=True)


def _circular(name: str, slope: str) -> Primitive:
    return _define(name, getattr(np, name), f"math.{name.replace('arc', 'a')}(a)", slope)


def _count_quantile(name: str, family: int) -> Primitive:
    numpy = np.vectorize(partial(scalar.count_quantile, family), otypes=[float])
    return _jumping(name, numpy, f"count_quantile({family}, a, b, c, d)", 4)


def _log_tail(tail: Callable[..., Any], far: Callable[..., float]) -> Callable[..., np.ndarray]:
    def numpy(*arguments: np.ndarray) -> np.ndarray:
        arrays = np.broadcast_arrays(*arguments)
        result = np.array(np.log(tail(*arrays)))
        lost = result < -640
        result[lost] = np.vectorize(far, otypes=[float])(*[array[lost] for array in arrays])
        return result

    return numpy


def _log_sum_exp(terms: np.ndarray) -> np.ndarray:
    return np.logaddexp.reduce(np.where(np.isnan(terms), -np.inf, terms), axis=-1)


def _select(row: np.ndarray) -> np.ndarray:
    index = row[..., :1]
    valid = (index >= 1) & (index < row.shape[-1]) & (index == np.floor(index))
    chosen = np.take_along_axis(row, np.where(valid, index, 0).astype(int), axis=-1)
    return np.where(valid, chosen, np.nan)[..., 0]


def _choose(row: np.ndarray) -> np.ndarray:
    weights = np.where(np.isnan(row[..., 1:]), -np.inf, row[..., 1:])
    running = np.cumsum(np.exp(weights - weights.max(axis=-1, keepdims=True)), axis=-1)
    chosen = 1.0 + (running < row[..., :1] * running[..., -1:]).sum(axis=-1)
    return np.where(running[..., -1] > 0, chosen, np.nan)


def _normal_misfit(row: np.ndarray) -> np.ndarray:
    size = math.isqrt(2 * row.shape[-1]) - 1
    matrix, gap = np.zeros((size, size)), row[-size:]
    matrix[np.tril_indices(size)] = row[:-size]
    try:
        factor = np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        return np.array(np.nan)
    white = np.linalg.solve(factor, gap)
    return np.asarray(2 * np.log(factor.diagonal()).sum() + white @ white)


def _only_native(row: np.ndarray) -> np.ndarray:
    raise TypeError("this primitive exists only on a tape")


def _stirling_gap(a: np.ndarray) -> np.ndarray:
    small = np.where(a < 1e-300, -np.log(a), special.gammaln(a) - a * np.log(a) + a)
    series = 1 / (12 * a) - 1 / (360 * a**3) + 1 / (1260 * a**5)
    return np.where(a < 100, small, (math.log(2 * math.pi) - np.log(a)) / 2 + series)


def _times(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.where((a == 0) | (b == 0), 0.0, a * b)


total = _define("total", partial(np.sum, axis=-1))
largest = _define("largest", partial(np.max, axis=-1))
smallest = _define("smallest", partial(np.min, axis=-1))
# NaN counts as an impossible term: it is what invalid parameters give.
log_sum_exp = _define("log_sum_exp", _log_sum_exp)
# The row holds two vectors of finite numbers, end to end.
inner = _define("inner", lambda row: np.vecdot(*np.split(row, 2, axis=-1)))
# The row holds an index from 1, then the options. Out of range gives NaN.
select_row = _define("select_row", _select)
# The row holds a uniform number, then log weights. Gives a category from 1.
choose_row = _define("choose_row", _choose, jumps=True)
# The row holds the lower triangle of a covariance S, row by row, then a vector x.
# Gives log det S + x' S^-1 x, or NaN if S is not positive definite.
normal_misfit = _define(
    "normal_misfit", np.vectorize(_normal_misfit, otypes=[float], signature="(n)->()")
)

# The row holds the lower triangle of a matrix. These give the place of a result in a machine's
# memory, and so have no value in NumPy. `factor_entry` takes that place and an entry's number.
cholesky_factor = _define("cholesky_factor", _only_native)
matrix_inverse = _define("matrix_inverse", _only_native)
factor_entry = _define("factor_entry", _only_native)

# As in JAGS, zero times anything is zero, infinity included.
times = _define("times", _times, "a * b", "b", "a")
divide = _define("divide", np.divide, "a / b", "1 / b", "-y / b")
power = _define("power", np.power, "math.pow(a, b)", "b * math.pow(a, b - 1)", "y * log(a)")
where = _define(
    "where", lambda a, b, c: np.where(a != 0, b, c), "b if a != 0 else c",
    "0.0", "float(a != 0)", "float(a == 0)",
)  # fmt: skip
absolute = _define("absolute", np.abs, "abs(a)", "-1.0 if a < 0 else 1.0")
sqrt = _define("sqrt", np.sqrt, "math.sqrt(a)", "0.5 / y")
exp = _define("exp", np.exp, "exp(a)", "y")
expm1 = _define("expm1", np.expm1, "math.expm1(a)", "y + 1")
log = _define("log", np.log, "log(a)", "1 / a")
log1p = _define("log1p", np.log1p, "log1p(a)", "1 / (1 + a)")
log1m = _define("log1m", lambda a: np.log1p(-a), "log1p(-a)", "1 / (a - 1)")
log1mexp = _define(
    "log1mexp", lambda a: np.where(a > -0.693, np.log(-np.expm1(a)), np.log1p(-np.exp(a))),
    "log1mexp(a)", "-1 / math.expm1(-a)",
)  # fmt: skip
softplus = _define(
    "softplus", partial(np.logaddexp, 0), "max(a, 0.0) + log1p_of_share(exp(-abs(a)))", "sigmoid(a)"
)
sigmoid = _define("sigmoid", special.expit, "sigmoid(a)", "y * (1 - y)")
icloglog = _define(
    "icloglog", lambda a: -np.expm1(-np.exp(a)), "-math.expm1(-exp(a))", "exp(a - exp(a))"
)
log_gamma = _define(
    "log_gamma", lambda a: np.where(a < 1e-300, -np.log(a), special.gammaln(a)),
    "log_gamma(a)", "digamma(a)",
)  # fmt: skip
# log_gamma(a) - (a log a - a): what is left when the parts that grow with a are taken out by hand.
stirling_gap = _define("stirling_gap", _stirling_gap, "stirling_gap(a)", "stirling_gap_slope(a)")
ndtr = _define("ndtr", special.ndtr, "ndtr(a)", "0.3989422804014327 * exp(-a * a / 2)")
log_ndtr = _define(
    "log_ndtr",
    special.log_ndtr,
    "log_ndtr(a)",
    "0.3989422804014327 * (1 / _scaled_normal_tail(abs(a)) if a < 0 else exp(-a * a / 2 - y))",
)
ndtri = _define("ndtri", special.ndtri, "ndtri(a)", "2.5066282746310002 * exp(y * y / 2)")
ndtri_exp = _define(
    "ndtri_exp", special.ndtri_exp, "ndtri_exp(a)", "2.5066282746310002 * exp(a + y * y / 2)"
)

sin, cos = _circular("sin", "math.cos(a)"), _circular("cos", "-math.sin(a)")
sinh, cosh = _circular("sinh", "math.cosh(a)"), _circular("cosh", "math.sinh(a)")
tan, tanh = _circular("tan", "1 + y * y"), _circular("tanh", "1 - y * y")
arcsin = _circular("arcsin", "1 / math.sqrt(1 - a * a)")
arccos = _circular("arccos", "-1 / math.sqrt(1 - a * a)")
arctan = _circular("arctan", "1 / (1 + a * a)")
arcsinh = _circular("arcsinh", "1 / math.sqrt(a * a + 1)")
arccosh = _circular("arccosh", "1 / math.sqrt(a * a - 1)")
arctanh = _circular("arctanh", "1 / (1 - a * a)")

floor = _jumping("floor", np.floor, "math.floor(a)", 1)
trunc = _jumping("trunc", np.trunc, "math.trunc(a)", 1)
round_to_even = _jumping(
    "round_to_even", np.rint, "a - math.remainder(a, 1.0) if abs(a) < 1e17 else a", 1
)
less = _jumping("less", np.less, "float(a < b)", 2)
less_equal = _jumping("less_equal", np.less_equal, "float(a <= b)", 2)
equal = _jumping("equal", np.equal, "float(a == b)", 2)

# Constraints: the log of an indicator that a < b, or that a <= b.
require_less = _define(
    "require_less", lambda a, b: np.where(a < b, 0, -np.inf), "0.0 if a < b else -math.inf",
    "0.0", "0.0",
)  # fmt: skip
require_less_equal = _define(
    "require_less_equal", lambda a, b: np.where(a <= b, 0, -np.inf), "0.0 if a <= b else -math.inf",
    "0.0", "0.0",
)  # fmt: skip

_GAMMA_RATIO = "exp((a - 1) * log(b) - b - gammaln(a) - y)"
log_gamma_below = _define(
    "log_gamma_below", _log_tail(special.gammainc, scalar.log_gamma_below),
    "log_gamma_below(a, b)", None, _GAMMA_RATIO,
)  # fmt: skip
log_gamma_above = _define(
    "log_gamma_above", _log_tail(special.gammaincc, scalar.log_gamma_above),
    "log_gamma_above(a, b)", None, f"-{_GAMMA_RATIO}",
)  # fmt: skip
gamma_quantile = _define(
    "gamma_quantile", np.vectorize(scalar.gamma_quantile, otypes=[float]),
    "gamma_quantile(a, b, c)", None, None, None,
)  # fmt: skip
log_betainc = _define(
    "log_betainc", _log_tail(special.betainc, scalar.log_betainc),
    "log_betainc(a, b, c)", None, None,
    "exp((a - 1) * log(c) + (b - 1) * log1p(-c) + gammaln(a + b) - gammaln(a) - gammaln(b) - y)",
)  # fmt: skip
# From the log of the lower tail.
beta_quantile = _define(
    "beta_quantile", np.vectorize(scalar.beta_quantile, otypes=[float]),
    "beta_quantile(a, b, c)", None, None, None,
)  # fmt: skip
ive = _define("ive", special.ive, "ive(a, b)", None, "ive(a + 1, b) + y * (a / b - 1)")
chndtr = _define("chndtr", special.chndtr, "chndtr(a, b, c)", None, None, None)
chndtrix = _define("chndtrix", special.chndtrix, "chndtrix(a, b, c)", None, None, None)
nctdtr = _define("nctdtr", special.nctdtr, "nctdtr(a, b, c)", None, None, None)
nctdtrit = _define("nctdtrit", special.nctdtrit, "nctdtrit(a, b, c)", None, None, None)
poisson_quantile = _count_quantile("poisson_quantile", scalar.POISSON)
binomial_quantile = _count_quantile("binomial_quantile", scalar.BINOMIAL)
negative_binomial_quantile = _count_quantile("negative_binomial_quantile", scalar.NEGATIVE_BINOMIAL)


class Symbolic(ABC):
    """An array whose numbers are not known yet."""

    __array_ufunc__ = None  # makes NumPy leave mixed arithmetic to the methods below

    @abstractmethod
    def record(self, primitive: Primitive, arguments: tuple[Value, ...]) -> Value: ...

    @abstractmethod
    def __add__(self, other: Value) -> Value: ...

    def __radd__(self, other: Value) -> Value:
        return self + other

    def __neg__(self) -> Value:
        return times(-1.0, self)

    def __sub__(self, other: Value) -> Value:
        return self + -other

    def __rsub__(self, other: Value) -> Value:
        return -self + other

    def __mul__(self, other: Value) -> Value:
        return times(self, other)

    def __rmul__(self, other: Value) -> Value:
        return times(other, self)

    def __truediv__(self, other: Value) -> Value:
        return divide(self, other)

    def __rtruediv__(self, other: Value) -> Value:
        return divide(other, self)

    def __pow__(self, other: Value) -> Value:
        return power(self, other)

    def __rpow__(self, other: Value) -> Value:
        return power(other, self)
