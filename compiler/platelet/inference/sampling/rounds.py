"""Draw in growing rounds until the target is met, thinning to stay within memory."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from platelet import limits
from platelet.diagnostics import ModelError, error
from platelet.inference.sampling import iterate
from platelet.inference.sampling.outputs import Outputs
from platelet.inference.sampling.warmup import WarmUp
from platelet.results.convergence import Convergence, assess
from platelet.settings import Settings

Trouble = Literal["divergence", "mixing"]
APART = 1.2  # the R-hat of chains that do not overlap
_LEAST_DRAWS = 8  # for each chain, even when the time is up
_MOST_KEPT = 40_000  # over all chains
_PATIENCE = 0.04  # the share of the time limit to wait for chains to cross between modes
_CHEAP_WORK = 6e8  # operands evaluated, a fraction of a second
_WORK_PER_VALUE = 600  # of summarising one draw of one element


@dataclass(frozen=True)
class Kept:
    values: np.ndarray  # (chain, draw, output)
    statistics: np.ndarray
    thin: int
    convergence: Convergence

    @property
    def length(self) -> int:
        return int(self.values.shape[1])

    @property
    def iterations(self) -> int:
        return self.thin * int(self.statistics[..., 0].size)

    @property
    def divergences(self) -> int:
        return int(self.statistics[..., iterate.DIVERGED].sum())

    def is_stuck_apart(self, target: float) -> bool:
        """Whether the chains disagree on an element for which each alone has met the target."""
        r_hat = np.nan_to_num(self.convergence.r_hat)
        if not (r_hat > APART).any():
            return False
        alone = (assess(chain[None, :, [r_hat.argmax()]]) for chain in self.values)
        return all(own.shortfall(target) <= 1 for own in alone)

    def thinned(self) -> Kept:
        start = self.length % 2
        statistics = self.statistics[:, start + 1 :: 2].copy()
        statistics[..., iterate.DIVERGED] += self.statistics[:, start::2, iterate.DIVERGED]
        return Kept(self.values[:, start + 1 :: 2], statistics, 2 * self.thin, self.convergence)


def room_for(width: int, settings: Settings) -> int:
    """How many draws of each chain fit in memory. Too few is an error."""
    room = limits.STORED_VALUES // (settings.chains * max(1, width))
    wanted = settings.draws or 2 * settings.target_ess / settings.chains
    if wanted > room:
        message = (
            f"{wanted * settings.chains:,.0f} draws of {width:,} elements are more than "
            f"the {limits.STORED_VALUES:,} numbers that platelet holds in memory"
        )
        hint = "monitor fewer nodes, ask for fewer draws, or save .csv in place of .nc"
        raise ModelError(error("too-large", message, hint=hint))
    return room


def draw_in_rounds(
    warm_up: WarmUp, outputs: Outputs, stop_on: set[Trouble]
) -> tuple[Kept, Trouble | None]:
    """Ends early, and says why, on one of the troubles that more tuning may cure."""
    team, settings = warm_up.team, warm_up.team.settings
    room = room_for(outputs.width, settings)
    most = min(room, max(_MOST_KEPT, 10 * settings.target_ess) // settings.chains)
    team.announce("sampling", 0.0, 1.0 if settings.draws else 0.5)
    kept = _extended(None, settings.draws or _first_round(warm_up, outputs, room), warm_up, outputs)
    slow = kept.convergence.shortfall(settings.target_ess) > 8
    while not team.stopped:
        if "divergence" in stop_on and kept.divergences > 2 + 0.002 * kept.iterations:
            return kept, "divergence"
        needed = kept.convergence.shortfall(settings.target_ess)
        if needed <= 1 or settings.draws:
            break
        if "mixing" in stop_on and (slow or (kept.convergence.r_hat > APART).any()):
            return kept, "mixing"
        if kept.is_stuck_apart(settings.target_ess) and team.share_of_time > _PATIENCE:
            break
        growth = float(np.clip(1.1 * needed - 1, 0.25, 2))
        if kept.length * (1 + growth) > most:
            kept = kept.thinned()
        count = max(1, min(int(kept.length * growth), room - kept.length))
        team.announce("sampling", 1 / needed, growth / needed)
        kept = _extended(kept, count, warm_up, outputs)
    return kept, None


def _first_round(warm_up: WarmUp, outputs: Outputs, room: int) -> int:
    """Where draws are cheap, take more than the target asks for.

    A short run can miss a thin tail without any diagnostic showing it.
    """
    settings = warm_up.team.settings
    work = warm_up.work + outputs.work + _WORK_PER_VALUE * outputs.monitored + 1
    total = np.clip(_CHEAP_WORK / work, 1.5 * settings.target_ess, 20 * settings.target_ess)
    return int(np.clip(total / settings.chains, min(100, room), room))


def _extended(kept: Kept | None, count: int, warm_up: WarmUp, outputs: Outputs) -> Kept:
    chains, thin = warm_up.chains, kept.thin if kept else 1
    more = warm_up.team.advance(
        chains,
        count,
        replace(warm_up.pace, target=0.0, thin=thin),
        least=1 if kept else _LEAST_DRAWS,
        keep=lambda k, states: outputs(k, states, chains[k].settings),
    )
    values, statistics = more.states, more.statistics
    if kept:
        values = np.concatenate([kept.values, values], axis=1)
        statistics = np.concatenate([kept.statistics, statistics], axis=1)
    return Kept(values, statistics, thin, assess(values[..., : outputs.monitored]))
