"""Learn from pooled draws what the NUTS path moves, and in which coordinates.

In order: the large counts that join it, a `warp` of heavy tails, a `shear` along sparse
regressions, and a `metric` for what those leave. None of them changes the posterior.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from platelet.inference.density.build import Density
from platelet.inference.sampling.chain import Chain
from platelet.inference.sampling.division import Division
from platelet.inference.sampling.large_counts import (
    counts_worth_rounding,
    smooth_counts,
    tight_sums,
)
from platelet.inference.sampling.metric import low_rank_metric
from platelet.inference.sampling.modes import Mode, nearest
from platelet.inference.sampling.shear import NO_SHEAR
from platelet.inference.sampling.shearing import Shearing, sheared
from platelet.inference.sampling.tails import choose_warp, heavy_tails, warped
from platelet.inference.sampling.threads import Threads
from platelet.inference.sampling.warp import NO_WARP

# The variance that rounding may add to the log weight at first, and the acceptance to hold it to.
_ROUNDING_VARIANCE, _ROUNDING_ACCEPTANCE = 0.3, (0.5, 0.8)


class Geometry:
    """States and gradients are (chain, draw, place) arrays."""

    def __init__(self, density: Density, chains: Sequence[Chain], threads: Threads) -> None:
        self.chains, self.threads, self.shearing = chains, threads, Shearing(threads, chains)
        self._smooth_counts = smooth_counts(density, chains[0].tape)
        self._rounding_variance = _ROUNDING_VARIANCE

    def gradients_at(self, states: np.ndarray) -> np.ndarray:
        slopes = self.threads.each(lambda k: self.chains[k].survey(states[k])[1], len(states))
        return np.stack(slopes)

    def learn(
        self, states: np.ndarray, gradients: np.ndarray, steps: float, modes: Sequence[Mode]
    ) -> None:
        """A path has been taking `steps` gradients, and the chains hop between the `modes`."""
        first = self.chains[0]
        if modes:  # the distance between modes is no width
            homes = nearest(modes, np.concatenate(states)).reshape(states.shape[:2])
            busiest = homes == np.bincount(homes.ravel()).argmax()
            states, gradients = states[busiest][None], gradients[busiest][None]
        scale = np.ones(first.state.size)
        scale[first.division.on_path] = first.metric.scale
        division = self._with_large_counts(states, gradients)
        places = division.on_path
        if not places.size:
            return
        path = states[..., places], division.following.along_path(gradients)[..., places]
        warp, shear, size = NO_WARP, NO_SHEAR, division.continuous.size
        if not modes:  # far from its centre, a warp would make another mode very narrow
            warp = choose_warp(*(own[..., :size] for own in path))
        path = warped(warp, *path)
        if not division.counts.size:
            shear = self.shearing.choose(states, *path, steps)
        residuals, slopes = sheared(shear, *path)
        metric = low_rank_metric(residuals, slopes, scale[places])
        if not division.counts.size:
            metric = self.shearing.with_wide_directions(metric, shear, slopes)
        for chain in self.chains:
            chain.division, chain.warp, chain.shear, chain.metric = division, warp, shear, metric

    def has_unwarped_tails(self, states: np.ndarray) -> bool:
        """Whether the path has a heavy tail that a new warp would draw in."""
        first = self.chains[0]
        places = first.division.continuous
        if not (heavy := heavy_tails(first.warp, states[..., places])).any():
            return False
        warp = choose_warp(states[..., places], self.gradients_at(states)[..., places])
        return bool((heavy & ~heavy_tails(warp, states[..., places])).any())

    def note_rounding(self, accepted: float) -> None:
        """The share of the paths whose rounded counts were accepted decides how many may join."""
        if self.chains[0].division.counts.size:
            too_few, plenty = _ROUNDING_ACCEPTANCE
            self._rounding_variance *= 0.2 if accepted < too_few else 2 if accepted > plenty else 1

    def _with_large_counts(self, states: np.ndarray, gradients: np.ndarray) -> Division:
        division, counts = self.chains[0].division, self._smooth_counts
        if not counts.size:
            return division
        with np.errstate(all="ignore"):
            sums, places = division.sites.sums, division.site_places
            following = tight_sums(sums, places, counts, states, gradients)
            counts = np.setdiff1d(counts, following.follower)
            slopes = following.along_path(gradients)[..., counts]
        chosen = counts_worth_rounding(slopes, self._rounding_variance)
        return division.with_counts_on_path(counts[chosen], following, gradients)
