"""Search for modes with short chains that start far apart."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from platelet.inference.sampling import bulk, noise
from platelet.inference.sampling.chain import Chain, Window
from platelet.inference.sampling.mass import by_entropy
from platelet.inference.sampling.metric import low_rank_metric
from platelet.inference.sampling.modes import FEWEST_DRAWS, Mode, unexplained
from platelet.inference.sampling.starting import Starts, latin_hypercube
from platelet.inference.sampling.warmup import WarmUp

# In operands evaluated: a few tenths of a second. A change point has a mode wherever the data
# hint at a change, so a density with jumps gets more.
_WORK, _WORK_WITH_JUMPS = 3e8, 3e9
_OVERDRAFT = 5  # times that, past which only a scout that stands higher than the chains goes on
# Sixteen scouts all miss a basin that holds a quarter of the starts once in a hundred runs.
_MOST_SCOUTS, _MOST_SCOUTS_WITH_JUMPS = 16, 64
# A scout that falls from afar overshoots a neighbouring mode, so some start within so many sds.
_NEARBY, _MOST_NEARBY = 12.0, 8
_MOST_CLIMBS = 5
_FAR_BELOW = 300.0  # in the log density
_TUNING_WINDOWS, _EXPLORING_DRAWS = (30, 50), 300
_MOST_EXPLORED = 12


class Scouts:
    def __init__(self, warm_up: WarmUp, starts: Starts, seed: np.random.SeedSequence) -> None:
        self.warm_up, self.starts, self.seed = warm_up, starts, seed
        self.sightings: dict[Mode, int] = {}  # how many scouts ended in each new mode
        self.allowance = _WORK_WITH_JUMPS if warm_up.jumping.any() else _WORK
        self.spent = 0.0
        self.unexplored: list[Window] = []  # of the scouts in modes beyond the last one explored

    def search(self, known: Sequence[Mode]) -> list[Mode]:
        """The modes that are not among the known ones, and may hold some mass."""
        scouts, found = self._set_out(known[0]), list(known)
        windows = bulk.find_bulk(scouts, self._climb, _MOST_CLIMBS)
        ends = sorted(zip(scouts, windows, strict=False), key=lambda e: -e[1].log_density.mean())
        explored = 0
        for scout, window in ends:
            if (home := _home(found, window)) is not None:
                self.sightings[home] = self.sightings.get(home, 0) + 1
            elif not self._is_promising(scout, window, found):
                continue
            elif (explored := explored + 1) > _MOST_EXPLORED:
                self.unexplored.append(window)
            elif mode := self._explore(scout, window, found):
                found.append(mode)
                self.sightings[mode] = 1
        return found[len(known) :]

    def _set_out(self, known: Mode) -> list[Chain]:
        warm_up, first = self.warm_up, self.warm_up.chains[0]
        jumps = warm_up.jumping.any()
        affordable = self.allowance / warm_up.work / bulk.LEAST_ITERATIONS
        count = int(min(affordable, _MOST_SCOUTS_WITH_JUMPS if jumps else _MOST_SCOUTS))
        scouts = [Chain(first.tape, own) for own in self.seed.spawn(count)]
        nearby = scouts[: min(count // 2, _MOST_NEARBY)]
        scouts = self.starts.place_far_out(scouts[len(nearby) :], warm_up.recentred)
        size = warm_up.density.dimension
        shifts = _NEARBY * (2 * latin_hypercube(first.random, len(nearby), size) - 1)
        for scout, shift in zip(nearby, shifts * known.states[:, :size].std(axis=0), strict=True):
            scout.state[:] = scout.random.choice(known.states)
            scout.state[:size] = known.states[:, :size].mean(axis=0) + shift
        for scout in (scouts := scouts + nearby):
            bulk.slide(scout, first.division.continuous, known.heights.min() - _FAR_BELOW)
            scout.divide(first.division)
        return [scout for scout in scouts if np.isfinite(scout.evaluate()[0])]

    @property
    def _is_overdrawn(self) -> bool:
        return self.spent > _OVERDRAFT * self.allowance

    def _climb(self, chains: Sequence[Chain], count: int, depth: int) -> Window | None:
        return None if self._is_overdrawn else self._advance(chains, count, depth)

    def _advance(
        self, chains: Sequence[Chain], count: int, depth: int, halvings: int = 0
    ) -> Window | None:
        warm_up = self.warm_up
        schedule = replace(warm_up.schedule, max_depth=depth, most_halvings=halvings, hops=0)
        window = warm_up.threads.advance(chains, count, replace(schedule, sweeps=1), least=2)
        self.spent += warm_up.work_of(window) * window.log_density.size
        return None if warm_up.clock.stopped else window

    def _is_promising(self, scout: Chain, window: Window, found: Sequence[Mode]) -> bool:
        if self._is_overdrawn and window.log_density.mean() < found[0].heights.max():
            return False
        mass = by_entropy(window, self.warm_up.density.dimension)
        if any(mass.is_negligible_beside(mode.mass) for mode in found):
            return False
        return not _has_overflowed(scout, window.states, found[0])

    def _explore(self, scout: Chain, first: Window, found: Sequence[Mode]) -> Mode | None:
        """Most scouts that look lost are only late, and reach a known mode with more time."""
        places, schedule = scout.division.on_path, self.warm_up.schedule
        # A mode beside a heavier one is soon left, so the scout is put back whenever it leaves.
        seen, returns = [first.states[unexplained(found, first.states, first.log_density)]], 0
        for count in (*_TUNING_WINDOWS, *[FEWEST_DRAWS] * (_EXPLORING_DRAWS // FEWEST_DRAWS)):
            if not (windows := self._advance([scout], count, 8, schedule.most_halvings)):
                return None
            window = windows[0]
            away = unexplained(found, window.states, window.log_density)
            if away.mean() < 0.5 and (returns := returns + 1) > len(seen):
                return None
            if away.all() and count > FEWEST_DRAWS - 1 and len(seen) <= len(_TUNING_WINDOWS):
                states, slopes = (a[None, :, places] for a in (window.states, window.gradients))
                scout.metric = low_rank_metric(states, slopes, scout.metric.scale)
                scout.restart_adaptation(max(scout.average_step, 0.1))
            if away.sum() > count // 4:
                seen.append(window.states[away])
            if not away[-1]:
                scout.state[:] = seen[-1][-1]
        states = np.concatenate([first.states[:0], *seen[1 + len(_TUNING_WINDOWS) :]])
        if len(states) < 2 * FEWEST_DRAWS or _has_overflowed(scout, states, found[0]):
            return None
        mode = Mode(scout, states)
        return mode if mode.is_settled and not noise.is_rough(scout, states) else None


def _has_overflowed(scout: Chain, states: np.ndarray, known: Mode) -> bool:
    return noise.overflows(scout, states[-1]) > noise.overflows(scout, known.states[-1])


def _home(modes: Sequence[Mode], window: Window) -> Mode | None:
    """The mode that holds most of the window's second half, unless half of that lies in none."""
    late = window[len(window.states) // 2 :]
    held = np.array([mode.holds(late.states, late.log_density) for mode in modes])
    return modes[int(held.mean(axis=1).argmax())] if held.any(axis=0).mean() > 0.5 else None
