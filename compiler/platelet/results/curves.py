"""The shape of one element's distribution, in a form that can be read: a curve, bars, or both."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

Density = Callable[[np.ndarray], np.ndarray]

_POINTS = 512
_MOST_BARS = 250
_ATOM_SHARE = 0.05
_REACH = 6  # interquartile ranges beyond the quartiles, past which a tail is left out
LARGEST = 1e200  # the ticks of an axis overflow soon after this, or its inverse


@dataclass(frozen=True)
class Window:
    low: float
    high: float
    log: bool = False

    def scaled(self, values: np.ndarray) -> np.ndarray:
        return np.log10(values) if self.log else values

    def holds(self, values: np.ndarray) -> np.ndarray:
        return (values >= self.low) & (values <= self.high)


@dataclass(frozen=True)
class Shape:
    """On a log axis the curve is the density of log10 x, so that areas are still probabilities."""

    x: np.ndarray = field(default_factory=lambda: np.zeros(0))
    density: np.ndarray = field(default_factory=lambda: np.zeros(0))
    masses: dict[float, float] = field(default_factory=dict)  # of single values
    outside: float = 0.0  # the share of the draws that lies beyond the window
    not_finite: float = 0.0


def window(samples: Sequence[np.ndarray]) -> Window:
    """One that shows the bulk of each sample."""
    usable = [own for sample in samples if (own := sample[np.abs(sample) < LARGEST]).size]
    if not usable:
        return Window(0.0, 1.0)
    log = all(map(_is_positive, usable)) and _span_decades(usable)
    ends = np.array([_extent(np.log10(own[own > 0]) if log else own) for own in usable])
    low, high = ends[:, 0].min(), ends[:, 1].max()
    if log:
        return Window(max(10**low, 1 / LARGEST), max(10**high, 10 / LARGEST), True)
    if high - low <= max(1e-12 * abs(high), 1 / LARGEST):
        margin = max(1.0, 1e-3 * abs(high))
        return Window(low - margin, high + margin)
    return Window(low, high)


def shape(sample: np.ndarray, within: Window, exact: Density | None = None) -> Shape:
    values = sample[np.isfinite(sample)]
    shown = within.holds(values)
    outside, not_finite = (~shown).sum() / sample.size, 1 - values.size / sample.size
    distinct, counts = np.unique(values[shown], return_counts=True)
    whole = bool((distinct == np.round(distinct)).all())
    repeats = whole or distinct.size <= values.size / 20
    if repeats and distinct.size <= _MOST_BARS and not within.log:
        masses = dict(zip(distinct.tolist(), (counts / sample.size).tolist(), strict=True))
        return Shape(masses=masses, outside=outside, not_finite=not_finite)
    if exact:
        x = (np.geomspace if within.log else np.linspace)(within.low, within.high, 2 * _POINTS)
        if not within.log:  # a narrow curve beside a wide one still needs its own points
            x = np.union1d(x, np.quantile(values, np.linspace(0, 1, 200)).clip(x[0], x[-1]))
        x = np.unique(np.round(x)) if whole and distinct.size else x
        with np.errstate(all="ignore"):
            density = np.asarray(exact(x), float) * (x * math.log(10) if within.log else 1)
        return Shape(x, np.where(np.isfinite(density), density, np.nan), {}, outside, not_finite)
    atoms = _are_atoms(counts)
    masses = dict(
        zip(distinct[atoms].tolist(), (counts[atoms] / sample.size).tolist(), strict=True)
    )
    rest = values[~np.isin(values, distinct[atoms]) & ((values > 0) | (not within.log))]
    low, high = within.scaled(np.array([within.low, within.high]))
    x, density = _kernel_density(within.scaled(rest), low, high, 0.7 * (whole and not within.log))
    density *= rest.size / sample.size
    return Shape(10**x if within.log else x, density, masses, outside, not_finite)


def _is_positive(values: np.ndarray) -> bool:
    # Zeros beside denormal numbers have underflowed, as draws from a vague gamma prior do.
    positive = values[values > 0]
    if not positive.size or values.min() < 0:
        return False
    return bool(positive.size == values.size or positive.min() < 1e-250)


def _span_decades(samples: Sequence[np.ndarray]) -> bool:
    middles, highs = np.array([np.quantile(own[own > 0], [0.5, 0.99]) for own in samples]).T
    return bool(highs.max() / 25 > middles.min())


def _are_atoms(counts: np.ndarray) -> np.ndarray:
    """Of the distinct values, those with a probability of their own, such as a spike at zero."""
    return counts > max(20, _ATOM_SHARE * counts.sum())


def _extent(values: np.ndarray) -> tuple[float, float]:
    distinct, counts = np.unique(values, return_counts=True)
    atoms = distinct[_are_atoms(counts)]
    rest = values[~np.isin(values, atoms)]
    ends = [*atoms, *(_bulk(rest) if rest.size else ())]
    return min(ends), max(ends)


def _bulk(values: np.ndarray) -> tuple[float, float]:
    least, low, lower, upper, high, most = np.quantile(values, [0, 0.01, 0.25, 0.75, 0.99, 1])
    reach = _REACH * (upper - lower)
    first, last = max(least, lower - reach), min(most, upper + reach)
    # A tail may be cut, but not a second mode: that has its draws close together.
    inner_low, inner_high = np.quantile(values, [0.02, 0.98])
    if not reach or inner_low - low < 0.3 * (lower - inner_low):
        first = max(least, min(first, low - 3 * (inner_low - low)))
    if not reach or high - inner_high < 0.3 * (inner_high - upper):
        last = min(most, max(last, high + 3 * (high - inner_high)))
    first, last = min(first, np.quantile(values, 0.05)), max(last, np.quantile(values, 0.95))
    return (first, last) if first < last else (least, most)


def _kernel_density(
    values: np.ndarray, low: float, high: float, least_width: float
) -> tuple[np.ndarray, np.ndarray]:
    """Gaussian kernels, reflected at the ends so that a density does not sag at a bound."""
    inside = values[(values >= low) & (values <= high)]
    if inside.size < 2 or np.ptp(inside) <= max(1e-13 * np.abs(inside).max(), 1 / LARGEST):
        return np.zeros(0), np.zeros(0)
    first, span = inside.min(), np.ptp(inside)
    unit = (inside - first) / span
    counts, edges = np.histogram(unit, _POINTS, (0, 1))
    # Silverman's rule, with a spread from the densest quarter so that modes are not smeared.
    ordered, quarter = np.sort(unit), max(1, unit.size // 4)
    spread = min(unit.std(), 1.2 * (ordered[quarter:] - ordered[:-quarter]).min() / 0.637)
    spread = max(spread, min(unit.std(), 0.05))
    width = _POINTS * max(spread * unit.size**-0.2, least_width / span, 1 / _POINTS)
    reach = min(_POINTS, math.ceil(4 * width))
    kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / width) ** 2)
    smooth = np.convolve(np.pad(counts, reach, "symmetric"), kernel / kernel.sum(), "valid")
    return first + span * (edges[:-1] + edges[1:]) / 2, smooth * _POINTS / span / values.size
