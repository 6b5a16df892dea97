"""The distribution of a node: offset + factor * Z^power, where that of Z is known."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from platelet.inference.exact.distributions import Beta, BetaPrime, Gamma, Normal, Univariate
from platelet.results.summary import PERCENTS, Row

LEVELS = np.array(PERCENTS) / 100
_MOST_LISTED = 6


@dataclass(frozen=True)
class Marginals:
    """One for each element of the distribution."""

    distribution: Univariate
    offset: np.ndarray
    factor: np.ndarray
    power: float

    @classmethod
    def of(
        cls, distribution: Univariate, offset: np.ndarray, factor: np.ndarray, power: float
    ) -> Marginals:
        """With as much as possible moved into the parameters, where users look for it."""
        if abs(power) != 1:
            return cls(distribution, offset, factor, power)
        size, sign = np.abs(factor) ** power, np.sign(factor)
        match distribution:
            case Gamma(shape, rate):
                return cls(Gamma(shape, rate / size), offset, sign, power)
            case BetaPrime(a, b, scale) if power < 0:
                return cls(BetaPrime(b, a, 1 / (scale * size)), offset, sign, -power)
            case BetaPrime(a, b, scale):
                return cls(BetaPrime(a, b, scale * size), offset, sign, power)
            case Normal(mean, sd):
                return cls(Normal(offset + factor * mean, size * sd), 0 * offset, sign**2, power)
            case Beta(a, b):
                mirrored = Beta(np.where(factor < 0, b, a), np.where(factor < 0, a, b))
                return cls(mirrored, offset + np.minimum(factor, 0), size, power)
        return cls(distribution, offset, factor, power)

    def rows(self) -> list[Row]:
        mean, sd = self.distribution.moments(self.power)
        rising = self._at(self.distribution.quantiles(LEVELS[:, None]))
        # The levels are symmetric, so a falling map only turns them round.
        quantiles = np.where(self.factor * self.power > 0, rising, rising[::-1])
        figures = (
            self.offset + self.factor * mean, np.abs(self.factor) * sd, quantiles.T,
            self._at(self.distribution.mode(self.power)),
        )  # fmt: skip
        return [
            Row(mean, sd, tuple(own), mode=mode, distribution=name)
            for mean, sd, own, mode, name in zip(
                *(figure.tolist() for figure in figures), self._names(), strict=True
            )
        ]

    def log_density(self, index: int, points: np.ndarray) -> np.ndarray:
        distribution, factor = self.distribution.element(index), self.factor[index]
        with np.errstate(all="ignore"):
            raised = (np.ravel(points).astype(float) - self.offset[index]) / factor
            if self.power == 1:
                found = distribution.log_density(raised)
            else:
                z = np.where(raised > 0, raised, 1) ** (1 / self.power)
                stretch = np.log(np.abs(z / (raised * self.power)))
                found = np.where(raised > 0, distribution.log_density(z) + stretch, -np.inf)
        return np.reshape(found - np.log(abs(factor)), np.shape(points))

    def density(self, index: int, points: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):
            return np.asarray(np.exp(self.log_density(index, points)))

    def _at(self, z: np.ndarray) -> np.ndarray:
        return np.asarray(self.offset + self.factor * z**self.power)

    def _names(self) -> list[str]:
        names = self.distribution.names()
        raised = "Z" if self.power == 1 else f"Z^{self.power:g}"
        for k in np.flatnonzero((self.offset != 0) | (self.factor != 1) | (self.power != 1)):
            offset, factor = self.offset[k], self.factor[k]
            scaled = {1: raised, -1: f"-{raised}"}.get(factor, f"{factor:.10g} {raised}")
            shift = f" {'+' if offset > 0 else '-'} {abs(offset):.10g}" if offset else ""
            names[k] = f"{scaled}{shift}, where Z ~ {names[k]}"
        return names


def discrete_row(values: np.ndarray, masses: np.ndarray) -> Row:
    """For finite values, which may repeat, with their probabilities."""
    values, which = np.unique(values[masses > 0], return_inverse=True)
    masses = np.bincount(which, masses[masses > 0]) / masses.sum()
    pairs = zip(values[:_MOST_LISTED] + 0.0, masses, strict=False)
    listed = ", ".join(f"P({value:.10g}) = {mass:.4g}" for value, mass in pairs)
    name = (
        f"discrete on {values.size} values" if values.size > _MOST_LISTED else f"discrete: {listed}"
    )
    mode = float(values[masses.argmax()])
    if values.size == 1:
        return replace(Row.fixed(mode), mode=mode, distribution=name)
    mean = float(values @ masses)
    quantiles = values[np.searchsorted(np.cumsum(masses), LEVELS - 1e-12)]
    sd = float(np.sqrt((values - mean) ** 2 @ masses))
    return Row(mean, sd, tuple(quantiles.tolist()), mode=mode, distribution=name)
