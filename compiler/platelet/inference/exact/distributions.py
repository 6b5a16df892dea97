"""Distributions in closed form. Each object holds one for every element of its arrays."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from platelet.circuit import special

Pair = tuple[np.ndarray, np.ndarray]
# SciPy's series for the incomplete gamma function stops short in the tails of larger shapes.
# There the cube root of a gamma variable is normal to more digits than are reported.
_HUGE_SHAPE = 3e5
_UNDERFLOW = -600.0


class Univariate(ABC):
    """Of a variable Z. Arguments broadcast against the elements, which are the last axis."""

    positive = True
    depth = np.inf  # how far below its peak the log density of log Z is still right

    @abstractmethod
    def names(self) -> list[str]: ...

    @abstractmethod
    def moments(self, power: float) -> Pair:
        """The mean and sd of Z^power; NaN where they do not exist."""

    @abstractmethod
    def mode(self, power: float) -> np.ndarray:
        """The Z at which the density of Z^power is greatest."""

    @abstractmethod
    def quantiles(self, levels: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def tails(self, z: np.ndarray) -> Pair:
        """P(Z <= z) and P(Z > z), each with its own digits."""

    @abstractmethod
    def log_density(self, z: np.ndarray) -> np.ndarray: ...

    def element(self, index: int) -> Self:
        return self


@dataclass(frozen=True)
class _Closed(Univariate):
    def element(self, index: int) -> Self:
        own: dict[str, Any] = {f.name: getattr(self, f.name)[[index]] for f in fields(self)}
        return replace(self, **own)

    def _named(self, family: str) -> list[str]:
        columns = [[f"{f.name}={v:.10g}" for v in getattr(self, f.name)] for f in fields(self)]
        return [f"{family}({', '.join(row)})" for row in zip(*columns, strict=True)]


def gamma_tails(shape: np.ndarray, log_x: np.ndarray) -> Pair:
    """Of the gamma distribution with rate 1. The log keeps the x that a tiny shape calls for."""
    shape, log_x = np.broadcast_arrays(shape, log_x)
    below, above, usual = np.empty(shape.shape), np.empty(shape.shape), shape <= _HUGE_SHAPE
    huge, gap = shape[~usual], log_x[~usual] - np.log(shape[~usual])
    score = (np.expm1(gap / 3) + 1 / (9 * huge)) * 3 * np.sqrt(huge)  # Wilson and Hilferty's
    below[~usual], above[~usual] = special.ndtr(score), special.ndtr(-score)
    a, x = shape[usual], np.exp(log_x[usual])
    below[usual], above[usual] = special.gammainc(a, x), special.gammaincc(a, x)
    tiny = log_x < _UNDERFLOW
    below[tiny] = np.exp(shape[tiny] * log_x[tiny] - special.gammaln(shape[tiny] + 1))
    above[tiny] = 1 - below[tiny]
    return below, above


def gamma_log_quantile(shape: np.ndarray, score: np.ndarray) -> np.ndarray:
    """The log of the quantile that lies as far out as this score of a normal distribution."""
    share = special.ndtr(-np.abs(score))
    modest = np.minimum(shape, _HUGE_SHAPE)
    x = np.where(score < 0, special.gammaincinv(modest, share), special.gammainccinv(modest, share))
    tiny = (special.log_ndtr(score) + special.gammaln(shape + 1)) / shape
    huge = np.log(shape) + 3 * np.log1p(score / (3 * np.sqrt(shape)) - 1 / (9 * shape))
    return np.where(shape > _HUGE_SHAPE, huge, np.where(tiny < _UNDERFLOW, tiny, np.log(x)))


def log_gamma_density_of_log(shape: np.ndarray, log_x: np.ndarray) -> np.ndarray:
    """Written around the peak, where the terms of the usual formula cancel."""
    gap = log_x - np.log(shape)
    return shape * (gap - np.expm1(gap) + np.log(shape) - 1) - special.gammaln(shape)


def gamma_power(shape: np.ndarray, power: float) -> Pair:
    """The mean of a power of a gamma variable with rate 1, and its variance over mean^2."""
    mean = np.where(shape + power > 0, special.poch(shape, power), np.nan)
    spread = special.poch(shape + power, power) / mean - 1
    spread = np.where(shape > 1e7 * power**2, power**2 / shape, spread)
    return mean, np.where(shape + 2 * power > 0, spread, np.nan)


@dataclass(frozen=True)
class Gamma(_Closed):
    shape: np.ndarray
    rate: np.ndarray

    def names(self) -> list[str]:
        return self._named("gamma")

    def moments(self, power: float) -> Pair:
        mean, spread = gamma_power(self.shape, power)
        mean = mean / self.rate**power
        return mean, mean * np.sqrt(spread)

    def mode(self, power: float) -> np.ndarray:
        return np.maximum(self.shape - power, 0) / self.rate

    def quantiles(self, levels: np.ndarray) -> np.ndarray:
        return np.exp(gamma_log_quantile(self.shape, special.ndtri(levels))) / self.rate

    def tails(self, z: np.ndarray) -> Pair:
        return gamma_tails(self.shape, np.log(np.maximum(z, 0) * self.rate))

    def log_density(self, z: np.ndarray) -> np.ndarray:
        inside = log_gamma_density_of_log(self.shape, np.log(z * self.rate)) - np.log(z)
        at_zero = special.xlogy(self.shape - 1, 0) + np.log(self.rate)
        return np.where(z > 0, inside, np.where(z == 0, at_zero, -np.inf))


def _beta_tails(a: np.ndarray, b: np.ndarray, x: np.ndarray, rest: np.ndarray) -> Pair:
    """From whichever of x and rest = 1 - x has more digits."""
    return (
        np.where(x < rest, special.betainc(a, b, x), special.betaincc(b, a, rest)),
        np.where(x < rest, special.betaincc(a, b, x), special.betainc(b, a, rest)),
    )


def _beta_quantiles(a: np.ndarray, b: np.ndarray, levels: np.ndarray) -> np.ndarray:
    a, b, levels = np.broadcast_arrays(a, b, levels)
    x = special.betaincinv(a, b, levels)
    # SciPy's inverse can stop far from the root when one parameter is huge. Bisect log x there.
    off = ~(np.abs(special.betainc(a, b, x) - levels) < 1e-8)
    a, b, levels = a[off], b[off], levels[off]
    low, high = np.full(a.size, -750.0), np.zeros(a.size)
    for _ in range(64 * bool(a.size)):
        middle = (low + high) / 2
        short = special.betainc(a, b, np.exp(middle)) < levels
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    x[off] = np.exp(low)
    return np.asarray(x)


@dataclass(frozen=True)
class BetaPrime(_Closed):
    """scale times the ratio of two independent gamma variables with rate 1 and shapes a and b."""

    a: np.ndarray
    b: np.ndarray
    scale: np.ndarray

    def names(self) -> list[str]:
        return self._named("scaled beta prime")

    def moments(self, power: float) -> Pair:
        (above, one), (below, other) = gamma_power(self.a, power), gamma_power(self.b, -power)
        mean = above * below * self.scale**power
        return mean, mean * np.sqrt(one + other + one * other)

    def mode(self, power: float) -> np.ndarray:
        return self.scale * np.maximum(self.a - power, 0) / np.maximum(self.b + power, 0)

    def quantiles(self, levels: np.ndarray) -> np.ndarray:
        share = _beta_quantiles(self.a, self.b, levels)
        return self.scale * share / _beta_quantiles(self.b, self.a, 1 - levels)

    def tails(self, z: np.ndarray) -> Pair:
        odds = np.maximum(z, 0) / self.scale
        return _beta_tails(self.a, self.b, 1 / (1 + 1 / odds), 1 / (1 + odds))

    def log_density(self, z: np.ndarray) -> np.ndarray:
        odds = z / self.scale
        inside = special.xlogy(self.a - 1, 1 / (1 + 1 / odds)) - (self.b + 1) * np.log1p(odds)
        return np.where(
            z < 0, -np.inf, inside - special.betaln(self.a, self.b) - np.log(self.scale)
        )


@dataclass(frozen=True)
class Beta(_Closed):
    """Takes no power but 1."""

    a: np.ndarray
    b: np.ndarray

    def names(self) -> list[str]:
        return self._named("beta")

    def moments(self, power: float) -> Pair:
        both = self.a + self.b
        return self.a / both, np.sqrt(self.a * self.b / (both + 1)) / both

    def mode(self, power: float) -> np.ndarray:
        # A flat or U-shaped density has no one mode.
        a, b = self.a - 1, self.b - 1
        edge = np.where((a < 0) & (b < 0) | (a == b), np.nan, a > b)
        return np.where((a > 0) & (b > 0), a / (a + b), edge)

    def quantiles(self, levels: np.ndarray) -> np.ndarray:
        return _beta_quantiles(self.a, self.b, levels)

    def tails(self, z: np.ndarray) -> Pair:
        return _beta_tails(self.a, self.b, z.clip(0, 1), (1 - z).clip(0, 1))

    def log_density(self, z: np.ndarray) -> np.ndarray:
        inside = special.xlogy(self.a - 1, z) + special.xlog1py(self.b - 1, -z)
        return np.where((z < 0) | (z > 1), -np.inf, inside - special.betaln(self.a, self.b))


@dataclass(frozen=True)
class Normal(_Closed):
    """Takes no power but 1."""

    mean: np.ndarray
    sd: np.ndarray
    positive = False

    def names(self) -> list[str]:
        return self._named("normal")

    def moments(self, power: float) -> Pair:
        return self.mean, self.sd

    def mode(self, power: float) -> np.ndarray:
        return self.mean

    def quantiles(self, levels: np.ndarray) -> np.ndarray:
        return self.mean + self.sd * special.ndtri(levels)

    def tails(self, z: np.ndarray) -> Pair:
        score = (z - self.mean) / self.sd
        return special.ndtr(score), special.ndtr(-score)

    def log_density(self, z: np.ndarray) -> np.ndarray:
        return -(((z - self.mean) / self.sd) ** 2) / 2 - np.log(self.sd * np.sqrt(2 * np.pi))
