"""Decide when a shear is worth estimating, and whether it is worth its cost. See `curvature`."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from platelet.inference.sampling.chain import Chain
from platelet.inference.sampling.iterate import SAMPLER
from platelet.inference.sampling.metric import Metric, widened
from platelet.inference.sampling.shear import NO_SHEAR, Shear, shear_rows
from platelet.inference.sampling.threads import Threads

if TYPE_CHECKING:
    from platelet.inference.sampling.curvature import Pattern

_LONG_PATH = 24  # gradients; independent normals take 7 to 31, by their number
_FEWEST_COORDINATES = 100  # the draws of a warm-up give a dense metric for fewer
_DRAWS = 8  # at which the Hessian is taken
_PATIENCE = 2  # the chains take this many gradients for each that is spent here
_RIDGES = (0.1, 0.01, 0.001)  # each lets a direction be three times wider than the last
_LEAST_GAIN = 1 / 3  # of the misfit


class Shearing:
    def __init__(self, threads: Threads, chains: Sequence[Chain]) -> None:
        self.threads, self.chains = threads, chains
        self.gradients_taken = 0.0  # by the chains, since the last estimate
        self._pattern: Pattern | None = None
        self._is_dense = False
        self._inverse: Callable[[np.ndarray], np.ndarray] | None = None  # of the last Hessian

    def choose(
        self, states: np.ndarray, draws: np.ndarray, slopes: np.ndarray, steps: float
    ) -> Shear:
        """From a window's states, with the path's positions and gradients, and its mean length."""
        places, current = self.chains[0].division.continuous, self.chains[0].shear
        needed = current.count > 0 or (steps > _LONG_PATH and places.size > _FEWEST_COORDINATES)
        cost = _DRAWS * self._pattern.probes if self._pattern else places.size
        if self._is_dense or not needed or self.gradients_taken < _PATIENCE * cost:
            return current
        self.gradients_taken = 0.0
        with np.errstate(all="ignore"):
            best, least = current, _misfit(*sheared(current, draws, slopes))
            plain, last = _misfit(draws, slopes), np.inf
            for shear in self._estimates(np.concatenate(states), slopes):
                if not (misfit := _misfit(*sheared(shear, draws, slopes))) < last:
                    break
                if (last := misfit) < least:
                    best, least = shear, misfit
        return best if least < plain * (1 if current.count else 1 - _LEAST_GAIN) else NO_SHEAR

    def with_wide_directions(self, metric: Metric, shear: Shear, slopes: np.ndarray) -> Metric:
        """`slopes` are the gradients by the residuals.

        Its ridge hides from a shear the few widest directions, such as the one in which an
        intercept trades with all its random effects.
        """
        if not self._inverse:
            return metric
        from platelet.inference.sampling.curvature import widest_directions

        with np.errstate(all="ignore"):
            found = widest_directions(self._inverse, shear, metric.scale, self.chains[0].random)
            return widened(metric, found * metric.scale, slopes)

    def _estimates(self, states: np.ndarray, slopes: np.ndarray) -> Iterator[Shear]:
        from platelet.inference.sampling.curvature import Curvature  # SciPy is slow to import

        first, unit = self.chains[0], (slopes**2).mean(axis=(0, 1)) ** -0.5
        unit = np.where(np.isfinite(unit) & (unit > 0), unit, 1.0)
        curvature = Curvature(self.threads, self.chains, first.division.continuous, unit)
        states = states[np.linspace(0, len(states) - 1, _DRAWS).astype(int)]
        self._pattern = pattern = self._pattern or curvature.pattern(states[-1])
        self._is_dense = pattern is None
        if pattern:
            mean = curvature.mean(pattern, states)
            self._inverse = curvature.inverse(pattern, mean)
            yield from filter(None, (curvature.shear(pattern, mean, r) for r in _RIDGES))


def sheared(
    shear: Shear, draws: np.ndarray, gradients: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The residuals of (chain, draw, coordinate) draws, and the gradients by them."""
    if shear.count:
        draws, gradients = draws.copy(), gradients.copy()
        SAMPLER[shear_rows](shear, draws, gradients, draws[..., 0].size, draws.shape[-1])
    return draws, gradients


def _misfit(draws: np.ndarray, gradients: np.ndarray) -> float:
    """The Fisher divergence from independent normals at their best scales, for each coordinate."""
    variances = draws.var(axis=1).mean(axis=0) * gradients.var(axis=1).mean(axis=0)
    return max(0.0, float(np.sqrt(variances).mean()) - 1)
