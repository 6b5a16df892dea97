"""A round of draws, which grows until the target is met and is thinned to stay within memory."""

from __future__ import annotations

import time
from dataclasses import replace
from functools import partial

import numpy as np

from platelet.inference.sample import Sample, Unknowns, room_for
from platelet.inference.sampling import iterate
from platelet.inference.sampling.frozen import frozen_places
from platelet.inference.sampling.history import History
from platelet.inference.sampling.outputs import Outputs
from platelet.inference.sampling.warmup import WarmUp
from platelet.results.convergence import Convergence, assess

_LEAST_DRAWS = 8  # for each chain, even when the time is up
_MOST_KEPT = 40_000  # over all chains
_CHEAP_WORK = 6e8  # operands evaluated, a fraction of a second
_WORK_PER_VALUE = 600  # of summarising one draw of one element
_LEAST_GROWTH, _MOST_GROWTH = 0.25, 2.0  # the ESS of a short run foretells little


class Round:
    """The draws of all the chains since they were last tuned."""

    def __init__(self, warm_up: WarmUp, outputs: Outputs) -> None:
        self.warm_up, self.outputs, self.settings = warm_up, outputs, warm_up.clock.settings
        chains = warm_up.chains
        self.room = room_for(outputs.width, self.settings)
        self.values = np.zeros((len(chains), 0, outputs.width))
        self.statistics = np.zeros((len(chains), 0, iterate.STATISTICS))
        self.thin, self.seconds = 1, 0.0
        self.history = History(np.array([chain.state for chain in chains]))

    def begin(self) -> Sample:
        """Where draws are cheap, take more than the target asks for.

        A short run can miss a thin tail without any diagnostic showing it.
        """
        settings, outputs = self.settings, self.outputs
        self.warm_up.clock.announce("sampling", 0.0, 1.0 if settings.draws else 0.5)
        work = self.warm_up.work + outputs.work + _WORK_PER_VALUE * outputs.monitored
        total = np.clip(_CHEAP_WORK / work, 1.5 * settings.target_ess, 20 * settings.target_ess)
        count = int(np.clip(total / settings.chains, min(100, self.room), self.room))
        return self.extend(settings.draws or count)

    def grow(self, sample: Sample) -> Sample:
        settings, needed = self.settings, sample.convergence.shortfall(self.settings.target_ess)
        growth = float(np.clip(1.1 * needed - 1, _LEAST_GROWTH, _MOST_GROWTH))
        most = min(self.room, max(_MOST_KEPT, 10 * settings.target_ess) // settings.chains)
        if sample.length * (1 + growth) > most:
            self._halve()
        length, least = self.values.shape[1], np.nanmin(sample.convergence.ess_bulk)
        self.warm_up.clock.announce(
            f"sampling, least ESS {least:,.0f}", 1 / needed, growth / needed
        )
        return self.extend(max(1, min(int(length * growth), self.room - length)))

    def extend(self, count: int) -> Sample:
        began, chains = time.monotonic(), self.warm_up.chains

        def keep(chain: int, states: np.ndarray) -> np.ndarray:
            self.history.add(chain, states)
            return self.outputs(chain, states, self.warm_up.settings)

        schedule = replace(self.warm_up.schedule, target=0.0, thin=self.thin)
        least = 1 if self.values.shape[1] else _LEAST_DRAWS
        more = self.warm_up.threads.advance(chains, count, schedule, least, keep)
        self.values = np.concatenate([self.values, more.states], axis=1)
        self.statistics = np.concatenate([self.statistics, more.statistics], axis=1)
        self.seconds += time.monotonic() - began
        named = {name: self.statistics[..., k] for name, k in iterate.BY_ARVIZ_NAME.items()}
        convergence = assess(self.values[..., : self.outputs.monitored], self.warm_up.threads.count)
        if self.outputs.mirror:
            convergence = _worse(convergence, assess(self.values[..., self.outputs.own_width :]))
        still = ~np.asarray(self.history.moved.any(axis=0))
        find_frozen = partial(frozen_places, self.warm_up.density, chains[0], still)
        unknowns = Unknowns(self.warm_up.density.elements, self.history.states(), find_frozen)
        return Sample(self.values, named, convergence, self.thin, self.seconds, unknowns)

    def _halve(self) -> None:
        """Keep every other draw, and from now on every other iteration."""
        start = self.values.shape[1] % 2
        statistics = self.statistics[:, start + 1 :: 2].copy()
        statistics[..., iterate.DIVERGED] += self.statistics[:, start::2, iterate.DIVERGED]
        self.values, self.statistics = self.values[:, start + 1 :: 2], statistics
        self.thin *= 2


def _worse(a: Convergence, b: Convergence) -> Convergence:
    ess = np.fmin(a.ess_bulk, b.ess_bulk), np.fmin(a.ess_tail, b.ess_tail)
    return Convergence(*ess, np.fmax(a.r_hat, b.r_hat))
