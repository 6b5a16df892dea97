"""Check the bound on the mass that cut sums leave out. See `density.cuts`."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from platelet.circuit.machine import Machine
from platelet.circuit.tape import totals_and_gradients
from platelet.inference.density.build import Choices, Density, Rebuild
from platelet.inference.density.joint import concatenated
from platelet.inference.sampling.chain import Chain

# Of the posterior mass. The warm-up is stricter, so that a run seldom fails the test at its end.
MOST_LEFT_OUT, MOST_LEFT_OUT_IN_WARM_UP = 1e-3, 1e-4
_FEWEST_STATES, _MOST_STATES, _SHARE_OF_STATES = 16, 256, 1 / 8
_LONGEST_BLIND_SUM = 10_000


class LeftOut:
    def __init__(self, density: Density, chain: Chain) -> None:
        self.density, self.chain = density, chain
        self.counts = concatenated(density.cuts.counts)

    @cached_property
    def _bound(self) -> Machine:
        return self.density.upper_bound().machine()

    def check(self, states: np.ndarray, settings: np.ndarray, most: float) -> None:
        """Raises `Rebuild` if, over these (chain, draw, place) states, more than `most` is lost."""
        if not self.counts.size:
            return
        cuts, chain = self.density.cuts, self.chain
        states = np.concatenate(states)
        count = int(np.clip(_SHARE_OF_STATES * len(states), _FEWEST_STATES, _MOST_STATES))
        states = states[np.unique(np.linspace(0, len(states) - 1, count).astype(int))]
        overflows = sum(own.size for own in cuts.allowed)
        rest = np.tile(np.append(settings, np.ones(overflows)), (len(states), 1))
        upper, slopes = totals_and_gradients(self._bound, np.column_stack([states, rest]))
        with np.errstate(all="ignore"):
            if np.expm1(upper - chain.survey(states)[0]).mean() <= most:
                return
        # The slope by a factor on some weights is the share of the sum that those hold.
        shares = slopes[:, -overflows:].mean(axis=0)[concatenated(cuts.places)]
        leaves, which = np.unique(self.counts, return_inverse=True)
        shares = np.bincount(which, shares)
        widening = np.select(
            [shares > 0.5, shares > 0.01, shares > most / 20 / leaves.size], [4, 2, 1.5], 1
        )
        if not ((widening > 1).any() and np.isfinite(upper).all()):
            widening[:] = 4
        raise Rebuild(Choices(dict(zip(leaves.tolist(), widening.tolist(), strict=True))))

    def suspect_the_cuts(self) -> None:
        """When no start has a density, it may be the cuts and not the model that rule it out."""
        if self.counts.size and self.density.cuts.longest < _LONGEST_BLIND_SUM:
            raise Rebuild(Choices(dict.fromkeys(self.counts.tolist(), 4.0)))
