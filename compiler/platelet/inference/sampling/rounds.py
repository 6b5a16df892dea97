"""Draw in growing rounds until the target is met, thinning to stay within memory."""

from __future__ import annotations

import time
from dataclasses import replace
from typing import Literal

import numpy as np

from platelet.inference.sample import APART, Sample, Unknowns, room_for
from platelet.inference.sampling import iterate
from platelet.inference.sampling.history import History
from platelet.inference.sampling.outputs import Outputs
from platelet.inference.sampling.warmup import WarmUp
from platelet.results.convergence import assess

Trouble = Literal["divergence", "mixing"]
_LEAST_DRAWS = 8  # for each chain, even when the time is up
_MOST_KEPT = 40_000  # over all chains
_PATIENCE = 0.04  # the share of the time limit to wait for chains to cross between modes
_CHEAP_WORK = 6e8  # operands evaluated, a fraction of a second
_WORK_PER_VALUE = 600  # of summarising one draw of one element


class Round:
    """The draws of all the chains since they were last tuned."""

    def __init__(self, warm_up: WarmUp, outputs: Outputs) -> None:
        self.warm_up, self.outputs = warm_up, outputs
        chains = warm_up.chains
        self.values = np.zeros((len(chains), 0, outputs.width))
        self.statistics = np.zeros((len(chains), 0, iterate.STATISTICS))
        self.thin, self.seconds = 1, 0.0
        self.history = History(np.array([chain.state for chain in chains]))

    def extend(self, count: int) -> Sample:
        began, chains = time.monotonic(), self.warm_up.chains

        def keep(chain: int, states: np.ndarray) -> np.ndarray:
            self.history.add(chain, states)
            return self.outputs(chain, states, chains[chain].settings)

        pace = replace(self.warm_up.pace, target=0.0, thin=self.thin)
        least = 1 if self.values.shape[1] else _LEAST_DRAWS
        more = self.warm_up.threads.advance(chains, count, pace, least, keep)
        self.values = np.concatenate([self.values, more.states], axis=1)
        self.statistics = np.concatenate([self.statistics, more.statistics], axis=1)
        self.seconds += time.monotonic() - began
        named = {name: self.statistics[..., k] for name, k in iterate.BY_ARVIZ_NAME.items()}
        convergence = assess(self.values[..., : self.outputs.monitored])
        moved = self.history.moved.any(axis=0)
        unknowns = Unknowns(self.warm_up.density.elements, self.history.states(), ~moved)
        return Sample(self.values, named, convergence, self.thin, self.seconds, unknowns)

    def halve(self) -> None:
        """Keep every other draw, and from now on every other iteration."""
        start = self.values.shape[1] % 2
        statistics = self.statistics[:, start + 1 :: 2].copy()
        statistics[..., iterate.DIVERGED] += self.statistics[:, start::2, iterate.DIVERGED]
        self.values, self.statistics = self.values[:, start + 1 :: 2], statistics
        self.thin *= 2


def draw_in_rounds(
    warm_up: WarmUp, outputs: Outputs, stop_on: set[Trouble]
) -> tuple[Sample, Trouble | None]:
    """Ends early, and says why, on one of the troubles that more tuning may cure."""
    clock, settings = warm_up.clock, warm_up.clock.settings
    room = room_for(outputs.width, settings)
    most = min(room, max(_MOST_KEPT, 10 * settings.target_ess) // settings.chains)
    clock.announce("sampling", 0.0, 1.0 if settings.draws else 0.5)
    current = Round(warm_up, outputs)
    kept = current.extend(settings.draws or _first_round(warm_up, outputs, room))
    slow = kept.convergence.shortfall(settings.target_ess) > 8
    while not clock.stopped:
        if "divergence" in stop_on and kept.divergences > 2 + 0.002 * kept.iterations:
            return kept, "divergence"
        needed = kept.convergence.shortfall(settings.target_ess)
        if needed <= 1 or settings.draws:
            break
        if "mixing" in stop_on and (slow or (kept.convergence.r_hat > APART).any()):
            return kept, "mixing"
        if kept.is_stuck_apart(settings.target_ess) and clock.share_of_time > _PATIENCE:
            break
        growth = float(np.clip(1.1 * needed - 1, 0.25, 2))
        if kept.length * (1 + growth) > most:
            current.halve()
        length, least = current.values.shape[1], np.nanmin(kept.convergence.ess_bulk)
        clock.announce(f"sampling, least ESS {least:,.0f}", 1 / needed, growth / needed)
        kept = current.extend(max(1, min(int(length * growth), room - length)))
    return kept, None


def _first_round(warm_up: WarmUp, outputs: Outputs, room: int) -> int:
    """Where draws are cheap, take more than the target asks for.

    A short run can miss a thin tail without any diagnostic showing it.
    """
    settings = warm_up.clock.settings
    work = warm_up.work + outputs.work + _WORK_PER_VALUE * outputs.monitored + 1
    total = np.clip(_CHEAP_WORK / work, 1.5 * settings.target_ess, 20 * settings.target_ess)
    return int(np.clip(total / settings.chains, min(100, room), room))
