"""What a row of the table of distributions holds, and what follows from it.

Formulas take values with any number of leading axes, followed by the parameter's own axes.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from platelet.circuit import primitives as p
from platelet.circuit.graph import WHOLE
from platelet.circuit.linalg import cholesky, diagonal, is_symmetric, running_total, transpose
from platelet.circuit.primitives import Value
from platelet.circuit.values import Nodes, column, is_constant, known, maximum, minimum, stack

INF = math.inf
Formula = Callable[..., Value]
Noise = Callable[[tuple[int, ...]], Value]  # fresh uniform numbers: one array of this shape each


class Unsupported(Exception):
    """A use of a row that platelet cannot compute. The message says which."""


@dataclass(frozen=True)
class Domain:
    description: str
    lower: float = -INF
    upper: float = INF
    strict: bool = False  # the lower bound itself is excluded
    whole: bool = False
    rank: int = 0  # scalar, vector or matrix
    definite: bool = False  # symmetric and positive definite


REAL = Domain("a number")
POSITIVE = Domain("positive", 0, strict=True)
NONNEGATIVE = Domain("zero or more", 0)
PROBABILITY = Domain("between 0 and 1", 0, 1)
COUNT = Domain("a whole number, zero or more", 0, whole=True)
VECTOR = Domain("a vector", rank=1)
POSITIVE_VECTOR = Domain("a vector of positive numbers", 0, strict=True, rank=1)
WEIGHTS = Domain("a vector of numbers that are zero or more", 0, rank=1)
DEFINITE = Domain("a symmetric positive definite matrix", rank=2, definite=True)


class Condition(NamedTuple):
    """small < large, or small <= large, with `rank` axes to each instance."""

    small: Value
    large: Value
    strict: bool
    meaning: str
    rank: int = 0

    def constraint(self) -> Value:
        result = (p.require_less if self.strict else p.require_less_equal)(self.small, self.large)
        for _ in range(self.rank):
            result = p.total(result)
        return result


@dataclass(frozen=True, eq=False)
class Distribution:
    name: str
    about: str
    parameters: dict[str, Domain]
    # The log density of (x, *parameters), where those are valid and x is in the support.
    density: Formula
    # Inclusive bounds of each element, or a formula for them.
    support: tuple[float, float] | Formula = (-INF, INF)
    discrete: bool = False
    # (log P(X <= x), log P(X > x)), for x in the support.
    tails: Formula | None = None
    # From (log of the lower tail, log of the upper tail, *parameters).
    quantile: Formula | None = None
    # From (noise, *parameters), where inverting the distribution function will not do.
    draw: Formula | None = None
    # A rough location and scale, on the log or logit scale if the support is bounded.
    typical: Formula | None = None
    # The same for each element of x given those that come before it, from (x, *parameters).
    conditional: Formula | None = None
    # For a normal distribution, from (x, *parameters): independent residuals, and their precisions.
    # A scalar one takes (mean, precision), and its residual is the mean less f(x).
    residuals: Formula | None = None
    # From (x, *the other parameters): the most that the log density is for any first parameter.
    peak: Formula | None = None
    # What the parameters must meet together, and what x must meet beyond its bounds.
    requires: Callable[..., Sequence[Condition]] | None = None
    constrains: Callable[..., Sequence[Condition]] | None = None
    # The shape of x from the shapes of the parameters, or None if those do not fit together.
    shape: Callable[..., tuple[int, ...] | None] | None = None
    space: Literal["real", "simplex", "definite", "zero-sum", "fixed-sum"] = "real"
    # For a node that its parameters decide: its value, and the interval (above, at most) to which
    # an observed value confines the first parameter.
    function: Formula | None = None
    confines: Formula | None = None
    variadic: bool = False
    proper: bool = True
    has_gap: bool = False  # in its support, which a sampler would not cross
    truncatable: bool = True
    aliases: tuple[str, ...] = ()
    module: str = "bugs"
    log_function: str | None = None  # its module's own name for logdensity.NAME
    # The PyMC distribution in terms of the parameters' names, where PyMC has an equal.
    pymc: str | None = None

    @property
    def is_scalar(self) -> bool:
        return self.shape is None

    def domains(self, count: int) -> list[tuple[str, Domain]]:
        return list(self.parameters.items()) * (count if self.variadic else 1)

    def bounds(self, parameters: Sequence[Value]) -> tuple[Value, Value]:
        return self.support(*parameters) if callable(self.support) else self.support

    def parameter_conditions(self, parameters: Sequence[Value]) -> Iterator[Condition]:
        for (name, domain), value in zip(self.domains(len(parameters)), parameters, strict=True):
            meaning = f"{name} must be {domain.description}"
            if domain.lower > -INF:
                yield Condition(domain.lower, value, domain.strict, meaning, domain.rank)
            if domain.upper < INF:
                yield Condition(value, domain.upper, False, meaning, domain.rank)
            if domain.whole and (whole := whole_part(value)) is not value:
                yield Condition(value - whole, 1e-9, False, meaning, domain.rank)
            if domain.definite and not is_symmetric(value):
                gap = p.absolute(value - transpose(value))
                yield Condition(gap, 1e-7 * (1 + p.absolute(value)), False, meaning, 2)
        yield from self.requires(*parameters) if self.requires else ()

    def value_conditions(self, x: Value, parameters: Sequence[Value]) -> Iterator[Condition]:
        lower, upper = self.bounds(parameters)
        rank = 0 if self.is_scalar else 1 + (self.space == "definite")
        if is_bound(lower):
            yield Condition(lower, x, False, "the value is below the support", rank)
        if is_bound(upper):
            yield Condition(x, upper, False, "the value is above the support", rank)
        # An unknown is definite by its transform.
        if self.space == "definite" and isinstance(x, np.ndarray):
            meaning, gap = f"the value must be {DEFINITE.description}", np.abs(x - transpose(x))
            yield Condition(gap, 1e-7 * (1 + np.abs(x)), False, meaning, 2)
            yield Condition(0.0, diagonal(cholesky(x)), True, meaning, 1)
        yield from self.constrains(x, *parameters) if self.constrains else ()

    def log_density(self, x: Value, parameters: Sequence[Value]) -> Value:
        """Minus infinity where x is outside the support or a parameter is invalid."""
        conditions = [*self.parameter_conditions(parameters), *self.value_conditions(x, parameters)]
        return constrained(self.density(x, *parameters), conditions)

    def log_tails(self, x: Value, parameters: Sequence[Value]) -> tuple[Value, Value]:
        """For any x, infinite ones included."""
        if self.tails is None:
            values, masses = self._enumerated(parameters)
            below = p.log_sum_exp(p.where(p.less_equal(values, column(x)), masses, -INF))
            return below, p.log_sum_exp(p.where(p.less(column(x), values), masses, -INF))
        lower, upper = self.bounds(parameters)
        x = whole_part(x) if self.discrete else x
        none = (p.less if self.discrete else p.less_equal)(x, lower)
        every = p.less_equal(upper, x)
        if not is_bound(lower):
            none = known(x) == -INF
        if not is_bound(upper):
            every = known(x) == INF
        below, above = self.tails(x, *parameters)
        return (
            p.where(none, -INF, p.where(every, 0.0, below)),
            p.where(none, 0.0, p.where(every, -INF, above)),
        )

    def log_mass(self, after: Value, upto: Value, parameters: Sequence[Value]) -> Value:
        """log P(after < X <= upto), from whichever tail keeps the digits."""
        low_below, low_above = self.log_tails(after, parameters)
        high_below, high_above = self.log_tails(upto, parameters)
        between = p.where(
            p.less(low_below, low_above),
            high_below + p.log1mexp(low_below - high_below),
            low_above + p.log1mexp(high_above - low_above),
        )
        open_below, open_above = known(low_below) == -INF, known(high_above) == -INF
        return p.where(open_below, high_below, p.where(open_above, low_above, between))

    def invert(self, below: Value, above: Value, parameters: Sequence[Value]) -> Value:
        if self.quantile:
            return self.quantile(below, above, *parameters)
        values, masses = self._enumerated(parameters)
        short = p.less(running_total(p.exp(masses)), column(p.exp(below) * (1 - 1e-13)))
        past = p.less(column(p.exp(above) * (1 + 1e-13)), running_total(p.exp(masses[..., ::-1])))
        steps = p.where(p.less(below, above), p.total(short), p.total(past) - 1)
        return values[0] + minimum(maximum(steps, 0.0), len(values) - 1.0)

    def sample(
        self, noise: Noise, parameters: Sequence[Value], after: Value = -INF, upto: Value = INF
    ) -> Value:
        """A draw confined to after < X <= upto. NaN where the parameters are invalid."""
        confined = is_bound(after) or is_bound(upto)
        if self.draw and not (confined and self.proper):
            x = self.draw(noise, *parameters)
        else:
            u = noise(())
            below, above = p.log(u), p.log1m(u)
            if confined:
                mass = self.log_mass(after, upto, parameters)
                below = minimum(log_add(self.log_tails(after, parameters)[0], below + mass), 0.0)
                above = minimum(log_add(self.log_tails(upto, parameters)[1], above + mass), 0.0)
            x = self.invert(below, above, parameters)
        valid = p.equal(constrained(0.0, list(self.parameter_conditions(parameters))), 0.0)
        for _ in range(0 if self.is_scalar else 1 + (self.space == "definite")):
            valid = column(valid)
        return p.where(valid, x, np.nan)

    def _enumerated(self, parameters: Sequence[Value]) -> tuple[np.ndarray, Value]:
        lower, upper = self.bounds(parameters)
        if not self.discrete or not is_constant(upper).all():
            raise Unsupported(f"the distribution function of {self.name} is not available here")
        first = known(lower, 0.0).min()
        values = first + np.arange(np.nan_to_num(known(upper).max() - first).clip(0) + 1.0)
        spread = [
            value[(..., None, *[slice(None)] * domain.rank)]
            for value, domain in zip(parameters, self.parameters.values(), strict=True)
        ]
        return values, self.log_density(values, spread)


def is_bound(bound: Value) -> bool:
    return not np.isinf(known(bound)).all()


def constrained(density: Value, conditions: Sequence[Condition]) -> Value:
    constraints = [condition.constraint() for condition in conditions]
    constraints = [
        constraint
        for constraint in constraints
        if isinstance(constraint, p.Symbolic) or constraint.any()
    ]
    if not constraints:
        return density
    closed = p.total(stack(constraints))
    return p.where(known(closed) == -INF, -INF, density + closed)


def log_add(a: Value, b: Value) -> Value:
    return p.log_sum_exp(stack([a, b]))


def log_rising(a: Value, b: Value) -> Value:
    """log_gamma(a + b) - log_gamma(a), with its digits kept however vast a is."""
    rise = b * p.log(a + b) + p.times(a, p.log1p(b / a)) - b
    return p.where(p.equal(b, 0), 0.0, rise + p.stirling_gap(a + b) - p.stirling_gap(a))


def log_beta(a: Value, b: Value) -> Value:
    powers = p.times(a, p.log1p(b / a)) + p.times(b, p.log1p(a / b))
    return p.stirling_gap(a) + p.stirling_gap(b) - p.stirling_gap(a + b) - powers


def beta_tails(x: Value, rest: Value, a: Value, b: Value) -> tuple[Value, Value]:
    """`rest` is 1 - x. Where either has rounded to 1, its tail comes from the other."""
    below, above = p.log_betainc(a, b, x), p.log_betainc(b, a, rest)
    return (
        p.where(p.less(rest, 1e-10) * p.less(above, -1e-12), p.log1mexp(above), below),
        p.where(p.less(x, 1e-10) * p.less(below, -1e-12), p.log1mexp(below), above),
    )


def log_choose(n: Value, k: Value) -> Value:
    return p.log_gamma(n + 1) - p.log_gamma(k + 1) - p.log_gamma(n - k + 1)


def log_gamma_density(log_x: Value, shape: Value, log_mean: Value) -> Value:
    """The terms of the plain formula grow with the shape and cancel.

    Past a shape of 1e13 a sampler would climb their rounding errors. These grow as its root.
    """
    ratio = log_x - log_mean
    return p.times(shape - 1, ratio) - shape * p.expm1(ratio) - log_mean - p.stirling_gap(shape)


def is_effect(x: Value, *parameters: Value) -> bool:
    """Whether an unknown has unknown parameters, which no data then keep from growing vast."""
    return isinstance(x, Nodes) and any(isinstance(value, Nodes) for value in parameters)


def standard_normal(noise: Noise, shape: tuple[int, ...] = ()) -> Value:
    return p.ndtri(noise(shape))


def log_standard_gamma(noise: Noise, shape: Value, axes: tuple[int, ...] = ()) -> Value:
    """The log of a gamma draw, which stays finite at the tiniest shapes."""
    u = noise(axes)
    boosted = p.log(p.gamma_quantile(shape + 1, p.log(u), p.log1m(u)))
    return boosted + p.log(noise(axes)) / maximum(shape, 0.0)


def whole_part(x: Value) -> Value:
    if isinstance(x, Nodes) and (x.circuit.facts[x.ids] & WHOLE).all():
        return x
    return p.floor(x + 1e-9)
