"""Integrals of a density that is given by its log, on panels that adapt to it.

The variable is the log of a positive quantity. A peak may be 1e-5 wide (10^9 counts) and a tail
10^4 long (no count, and a vague prior). scipy.integrate would take longer to import than this
takes to run.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre

from platelet.inference.exact.distributions import Pair

Curve = Callable[[np.ndarray], np.ndarray]
FAR = 1e9  # stands for infinity

_NODES, _WEIGHTS = legendre.leggauss(12)
_PROBES = np.concatenate([[1e-9 - 1], _NODES, [1 - 1e-9]])
_LAST_COEFFICIENTS = (legendre.legvander(_NODES, 11) * _WEIGHTS[:, None])[:, -2:] * 11
_GRID = np.concatenate([-np.geomspace(FAR, 2, 30), [0], np.geomspace(2, FAR, 30)])
_DEPTH = 60  # a panel whose log mass is this far below the greatest is left out
_STEEPEST = 5  # the most by which the log density may vary in a panel
_MOST_PANELS = 5000
# So near its top, a smooth curve is a parabola: the vertex is within 1e-6 sds of the peak.
_PARABOLIC_DROP = 4e-6


class Divergent(Exception):
    """The integral is infinite."""


class Unresolved(Exception):
    """Floating-point numbers cannot give the integral to four digits."""


def rule(left: np.ndarray, right: np.ndarray) -> Pair:
    """The nodes and weights of each panel, along a new last axis."""
    half = (right - left)[..., None] / 2
    return left[..., None] + half * (1 + _NODES), half * _WEIGHTS


def _probed(log_f: Curve, edges: np.ndarray) -> np.ndarray:
    values = log_f(edges[:-1, None] + np.diff(edges)[:, None] * (1 + _PROBES) / 2)
    return np.where(values < np.inf, values, -np.inf)


def adapt(log_f: Curve, seeds: np.ndarray, lower: float, upper: float) -> np.ndarray:
    """The edges of panels that hold all the mass. `seeds` are places where there may be a peak."""
    for end in {lower, upper} & {-FAR, FAR}:
        far, nearer = log_f(np.array([end, end / 2]))
        if far - nearer > -50:
            raise Divergent
    edges = np.unique(np.concatenate([_GRID, seeds[~np.isnan(seeds)]]).clip(lower, upper))
    while 1 < edges.size < _MOST_PANELS:
        values, width = _probed(log_f, edges), np.diff(edges)
        top = values.max(axis=1)
        mass = top + np.log(width)
        mass -= mass.max()
        steep = ~(top - values.min(axis=1) <= _STEEPEST)
        wiggle = np.abs((values[:, 1:-1] - top[:, None]) @ _LAST_COEFFICIENTS).max(axis=1)
        rough = (wiggle > 1e-5 + 1e-14 * np.abs(top)) & (mass > -25)
        # A narrow peak shows at first only as a local maximum, however low.
        beside = np.pad(top, 1, constant_values=-np.inf)
        summit = (top >= np.maximum(beside[:-2], beside[2:])) & (top > -np.inf)
        wanting = (steep & (summit | (mass > -_DEPTH))) | rough
        split = wanting & (width > 1e-12 * np.maximum(1, np.abs(edges[1:])))
        if split.any():
            inner = edges[:-1][split, None] + width[split, None] * [0.25, 0.5, 0.75]
            edges = np.union1d(edges, inner)
            continue
        # What stays unresolved, such as the pole of a beta prior, must be next to nothing.
        held = np.logaddexp.reduce(values[:, 1:-1] + np.log(_WEIGHTS), axis=1) + np.log(width)
        lost = np.exp(held[wanting] - np.logaddexp.reduce(held)).sum()
        if lost > 1e-5 or not abs(top.max()) < 1e12:
            break
        kept = np.flatnonzero(mass > -_DEPTH)
        return edges[kept[0] : kept[-1] + 2]
    raise Unresolved


class Panels:
    """A normalised density."""

    def __init__(self, log_f: Curve, seeds: np.ndarray, lower: float, upper: float) -> None:
        self._log_f, self.lower, self.upper = log_f, lower, upper
        self.edges = adapt(log_f, seeds, lower, upper)
        self._tops = _probed(log_f, self.edges).max(axis=1)
        self._shift = self._tops.max()
        self._masses = self._between(self.edges[:-1], self.edges[1:])
        self._shift += np.log(self._masses.sum())
        self._masses /= self._masses.sum()
        self._before = np.concatenate([[0], np.cumsum(self._masses)])
        self._after = np.concatenate([np.cumsum(self._masses[::-1])[::-1], [0]])

    def log_density(self, t: np.ndarray) -> np.ndarray:
        values = self._log_f(t) - self._shift
        return np.where((t >= self.lower) & (t <= self.upper) & (values < np.inf), values, -np.inf)

    def tails(self, t: np.ndarray) -> Pair:
        t = t.clip(self.edges[0], self.edges[-1])
        panel = (np.searchsorted(self.edges, t) - 1).clip(0)
        return (
            self._before[panel] + self._between(self.edges[panel], t),
            self._after[panel + 1] + self._between(t, self.edges[panel + 1]),
        )

    def quantiles(self, levels: np.ndarray) -> np.ndarray:
        panel = (np.searchsorted(self._before, levels) - 1).clip(0, self._masses.size - 1)
        low, high = self.edges[panel], self.edges[panel + 1]
        return invert(lambda t: (self.tails(t)[0], self.log_density(t)), levels, low, high)

    def rough_quantiles(self, levels: np.ndarray) -> np.ndarray:
        """Each lies in the right panel."""
        return np.asarray(np.interp(levels, self._before, self.edges))

    def moments(self, log_h: Curve) -> tuple[float, float]:
        """The mean of a positive function, and its variance over mean^2. NaN for infinite ones."""
        edges, orders = self.edges, 0
        for order in (1, 2):
            try:
                own = adapt(_tilted(self._log_f, log_h, order), edges, self.lower, self.upper)
            except Divergent:
                break
            edges, orders = np.union1d(edges, own), order
        t, weights = rule(edges[:-1], edges[1:])
        log_weights, values = (np.log(weights) + self.log_density(t)).ravel(), log_h(t).ravel()
        log_weights -= np.logaddexp.reduce(log_weights)
        log_mean = np.logaddexp.reduce(log_weights + values)
        # Deviations from the mean, because E[h^2] - E[h]^2 has no digit left at 10^9 counts.
        gap = values - log_mean
        log_deviation = np.maximum(gap, 0) + np.log(-np.expm1(-np.abs(gap)))
        spread = np.exp(log_weights + 2 * log_deviation).sum()
        return (np.exp(log_mean) if orders else np.nan), (spread if orders == 2 else np.nan)

    def draw(self, generator: np.random.Generator, count: int) -> np.ndarray:
        """A panel by its mass, then a point in it by rejection."""
        panel = generator.choice(self._masses.size, count, p=self._masses)
        drawn, pending = np.empty(count), np.arange(count)
        while pending.size:
            own = panel[pending]
            drawn[pending] = generator.uniform(self.edges[own], self.edges[own + 1])
            # The margin covers a maximum that lies between the probes.
            gap = self._tops[own] + 0.25 - self._log_f(drawn[pending])
            pending = pending[~(generator.standard_exponential(pending.size) > gap)]
        return drawn

    def _between(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        t, weights = rule(left, right)
        return np.asarray((weights * np.exp(self.log_density(t))).sum(axis=-1))


def _tilted(log_f: Curve, log_h: Curve, order: int) -> Curve:
    return lambda t: log_f(t) + order * log_h(t)


def invert(
    cdf_and_log_density: Callable[[np.ndarray], Pair],
    levels: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
) -> np.ndarray:
    """Newton's method, with bisection wherever a step would leave the bracket."""
    x = (low + high) / 2
    for _ in range(100):
        cdf, log_density = cdf_and_log_density(x)
        excess = cdf - levels
        low, high = np.where(excess < 0, x, low), np.where(excess < 0, high, x)
        step = x - excess * np.exp(-log_density)
        close = np.abs(excess) < 1e-6 * np.minimum(levels, 1 - levels)
        x = np.where((step >= low) & (step <= high), step, np.where(close, x, (low + high) / 2))
        if close.all():
            break
    return x


def peak(curve: Curve, grid: np.ndarray) -> float:
    """Where the curve is highest: -inf or inf if it rises, or is level, to an end of the grid."""
    values = curve(grid)
    level = values >= values.max() - 1e-7
    if level[0] or level[-1]:
        return -np.inf if level[0] else np.inf
    for _ in range(11):
        best = int(np.clip(values.argmax(), 1, grid.size - 2))
        left, centre, right = grid[best - 1 : best + 2]
        left_drop, right_drop = values[best] - values[[best - 1, best + 1]]
        if min(left_drop, right_drop) > 0 and left_drop + right_drop < _PARABOLIC_DROP:
            pulls = np.array([left_drop * (right - centre), right_drop * (centre - left)])
            return float(centre + pulls @ [right - centre, left - centre] / (2 * pulls.sum()))
        grid = np.concatenate([np.linspace(left, centre, 4, False), np.linspace(centre, right, 5)])
        values = curve(grid)
    return float(grid[values.argmax()])
