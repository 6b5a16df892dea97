"""What the numbers in a distribution mean: dnorm(0, 0.01) has a standard deviation of 10."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from platelet.checks.places import UNTRACEABLE
from platelet.circuit.graph import UNSET, Circuit
from platelet.circuit.values import known
from platelet.language import tree as t
from platelet.library import DISTRIBUTIONS, Distribution
from platelet.library.distribution import Unsupported
from platelet.network.bound import Frame, Variable
from platelet.network.tracing import Tracer

Moments = tuple[float, float]  # the mean and the variance; NaN where one does not exist
_TAILS = np.array([0.025, 0.5, 0.975])
_MOST_ENUMERATED = 100_000  # values, where a row has no quantile function: some milliseconds
_SECOND_IS_A_PRECISION = {
    "dnorm": "a standard deviation of", "dlnorm": "a standard deviation, on the log scale, of",
    "dt": "a scale of", "dnt": "a scale of",
}  # fmt: skip


def _student(mu: float, tau: float, k: float) -> Moments:
    return mu if k > 1 else math.nan, k / (k - 2) / tau if k > 2 else math.nan


def _weibull(shape: float, rate: float) -> Moments:
    first, second = (math.gamma(1 + n / shape) * rate ** (-n / shape) for n in (1, 2))
    return first, second - first**2


def _pareto(alpha: float, c: float) -> Moments:
    mean = alpha * c / (alpha - 1) if alpha > 1 else math.nan
    return mean, mean**2 / (alpha * (alpha - 2)) if alpha > 2 else math.nan


MOMENTS: dict[str, Callable[..., Moments]] = {
    "dnorm": lambda mu, tau: (mu, 1 / tau),
    "dlnorm": lambda mu, tau: (
        math.exp(mu + 0.5 / tau), math.expm1(1 / tau) * math.exp(2 * mu + 1 / tau),
    ),
    "dt": _student,
    "dlogis": lambda mu, tau: (mu, math.pi**2 / (3 * tau**2)),
    "ddexp": lambda mu, tau: (mu, 2 / tau**2),
    "dunif": lambda a, b: ((a + b) / 2, (b - a) ** 2 / 12),
    "dbeta": lambda a, b: (a / (a + b), a * b / ((a + b) ** 2 * (a + b + 1))),
    "dexp": lambda rate: (1 / rate, rate**-2),
    "dgamma": lambda shape, rate: (shape / rate, shape / rate**2),
    "dweib": _weibull,
    "dpar": _pareto,
    "dchisqr": lambda k: (k, 2 * k),
    "dbern": lambda p: (p, p * (1 - p)),
    "dbin": lambda p, n: (n * p, n * p * (1 - p)),
    "dpois": lambda mean: (mean, mean),
    "dnegbin": lambda p, r: (r * (1 - p) / p, r * (1 - p) / p**2),
}  # fmt: skip


def figure(value: float) -> str:
    """Three digits, without an exponent where that is as short."""
    return (
        f"{float(f'{value + 0.0:.3g}'):.6g}".replace("e-0", "e-")
        .replace("e+0", "e")
        .replace("+", "")
    )


def number_of(expression: t.Expression, variables: Mapping[str, Variable]) -> float | None:
    """The value of an expression of numbers and data, if it is the same in every iteration."""
    for reference in t.references(expression):
        if reference.name not in variables or (variables[reference.name].nodes != UNSET).any():
            return None
    with suppress(*UNTRACEABLE, Unsupported), np.errstate(all="ignore"):
        value = known(Tracer(Circuit(), variables).value(expression, Frame()))
        if value.size == 1 and np.isfinite(value).all():
            return float(value.item())
    return None


def meaning(relation: t.Stochastic, variables: Mapping[str, Variable]) -> list[str]:
    """As much as the known arguments tell, in a sentence or two."""
    call, bounds = relation.distribution, relation.bounds
    row = DISTRIBUTIONS.get(call.function)
    if (
        row is None
        or not row.is_scalar
        or row.function
        or len(call.arguments) != len(row.parameters)
    ):
        return []
    numbers = [number_of(argument, variables) for argument in call.arguments]
    limits: list[float | None] = [-math.inf, math.inf]
    if bounds and bounds.kind == "T":
        sides = zip((bounds.lower, bounds.upper), limits, strict=True)
        limits = [number_of(side, variables) if side else open_ for side, open_ in sides]
    said, given = [], [number for number in (*numbers, *limits) if number is not None]
    is_whole = limits == [-math.inf, math.inf] and (not bounds or bounds.kind == "T")
    if len(given) == len(numbers) + 2 and row.proper and (not bounds or bounds.kind == "T"):
        said += _summary(row, given[:-2], given[-2], given[-1], with_moments=is_whole)
    words = _SECOND_IS_A_PRECISION.get(row.name)
    is_said = said and is_whole and row.name == "dnorm"
    if words and (tau := numbers[1]) and tau > 0 and t.name_span(call) and not is_said:
        said.append(f"The precision {figure(tau)} is {words} {figure(tau**-0.5)}.")
    return said


def _summary(
    row: Distribution, numbers: Sequence[float], lower: float, upper: float, with_moments: bool
) -> list[str]:
    is_long = not row.quantile and max(numbers, default=0) > _MOST_ENUMERATED
    if is_long or any(domain.rank for domain in row.parameters.values()):
        return []
    parameters = [np.full(_TAILS.size, number) for number in numbers]
    after = math.ceil(lower) - 1 if row.discrete and lower > -math.inf else lower
    try:
        with np.errstate(
            all="ignore"
        ):  # without `draw`, sampling inverts the distribution function
            low, median, high = replace(row, draw=None).sample(
                lambda _: _TAILS, parameters, after, upper
            )
    except Unsupported:
        return []
    if np.isnan([low, median, high]).any():
        return []
    parts = [f"median {figure(median)}", f"95% from {figure(low)} to {figure(high)}"]
    with suppress(ArithmeticError, ValueError):  # past the largest number, the quantiles must do
        if with_moments and row.name in MOMENTS:
            mean, variance = MOMENTS[row.name](*numbers)
            moments = {"mean": mean, "sd": math.sqrt(variance)}
            parts = parts[figure(mean) == figure(median) :]
            parts[:0] = [
                f"no {name}" if math.isnan(value) else f"{name} {figure(value)}"
                for name, value in moments.items()
            ]
    text = ", ".join(parts)
    return [f"**{text[0].upper()}{text[1:]}.**"]
