"""Bring chains from their starts to the bulk of the posterior, each under scales of its own."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from platelet.inference.sampling import iterate
from platelet.inference.sampling.chain import Chain, Window
from platelet.inference.sampling.leapfrog import DIVERGENT_ERROR
from platelet.inference.sampling.metric import diagonal_metric

# Scales change by orders of magnitude at first, so they are set often, and paths are kept short.
_FIRST_WINDOWS, _FIRST_DEPTH = (5, 5, 6, 8, 10, 14), 6
_CLIMBING_WINDOW, _CLIMBING_DEPTH = 20, 8
_UNSETTLED = 30  # the factor by which a scale changes in one window, as with units like 1e30
_LEAST_STEP = 0.05  # under a fresh metric; a smaller one only reflects the metric before it
_FIRST_SLIDE, _MOST_SLIDES = 0.05, 60  # growing by 1.2, they go 10,000 in all
_ON_A_WALL = 0.3  # the share of divergent iterations
_LEAST_RISE = DIVERGENT_ERROR  # in the log density: a step of NUTS that gains more diverges
LEAST_ITERATIONS = sum(_FIRST_WINDOWS)

# From the chains, a number of iterations and the greatest depth of a tree; None if time is up.
Advance = Callable[[Sequence[Chain], int, int], Window | None]


def find_bulk(
    chains: Sequence[Chain], advance: Advance, most_climbs: int, brief: bool = False
) -> list[Window]:
    """The last window of each chain, or none. A chain goes on while its log density rises.

    If `brief`, a chain that has settled is spared the later half of the first windows.
    """
    last: dict[Chain, Window] = {}
    plan = [(count, _FIRST_DEPTH) for count in _FIRST_WINDOWS]
    for_all = len(plan) // 2 if brief else len(plan)  # the windows that every chain takes
    for number, (count, depth) in enumerate(
        plan + [(_CLIMBING_WINDOW, _CLIMBING_DEPTH)] * most_climbs, 1
    ):
        if not chains or (window := advance(chains, count, depth)) is None:
            break
        last |= {chain: window[k] for k, chain in enumerate(chains)}
        unsettled = [
            chain for chain in chains if _rescale(chain, last[chain]) | _rises(last[chain])
        ]
        if number > 2:
            for chain in unsettled:
                _leave_wall(chain, last[chain])
        chains = chains if number < for_all else unsettled
    return list(last.values())


def _leave_wall(chain: Chain, window: Window) -> None:
    """A start such as a slope of 2 on a covariate up to 17 has a log density near -1e10."""
    rise = window.log_density[-1] - window.log_density[0]
    if window.statistics[:, iterate.DIVERGED].mean() > _ON_A_WALL and rise > _LEAST_RISE:
        slide(chain, chain.division.continuous, least_gain=_LEAST_RISE)
        chain.divide(chain.division)


def slide(chain: Chain, places: np.ndarray, floor: float = np.inf, least_gain: float = 0.0) -> None:
    """Up to the log density `floor`, by steps that follow only the signs of the gradient (Rprop).

    On a wall like -exp(6 x), NUTS either stands still or is flung past the nearest mode.
    """
    height, gradient = chain.evaluate()
    steps = np.full(places.size, _FIRST_SLIDE)
    for _ in range(_MOST_SLIDES if np.isfinite(height) else 0):
        if height > floor or steps @ np.abs(gradient[places]) < least_gain:
            return
        held, signs = chain.state.copy(), np.sign(np.nan_to_num(gradient[places]))
        chain.state[places] += steps * signs
        there, slope = chain.evaluate()
        if there > height:
            steps *= np.where(np.sign(slope[places]) == signs, 1.2, 0.5)
            height, gradient = there, slope
        else:
            chain.state[:], steps = held, steps / 2


def _rises(window: Window) -> bool:
    """By more than chance, which moves the log density by about sqrt(dimension / 2)."""
    first, second = np.array_split(window.log_density, 2)
    return not second.mean() - first.mean() < 3 + np.sqrt(window.states.shape[1])


def _rescale(chain: Chain, window: Window) -> bool:
    """Says whether a scale is still far from settled."""
    places, before = chain.division.on_path, chain.metric.scale
    states = window.states[:, places]
    chain.metric = diagonal_metric(states[None], window.gradients[None, :, places], before)
    stuck = (states[0] == states[-1]).all()
    chain.restart_adaptation(
        chain.step[iterate.STEP] / 4 if stuck else max(chain.average_step, _LEAST_STEP)
    )
    return bool((np.abs(np.log(chain.metric.scale / before)) > np.log(_UNSETTLED)).any())
