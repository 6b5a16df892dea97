"""Tell a true jump of the density from a mere kink, such as a broken stick written with step()."""

from __future__ import annotations

import numpy as np

from platelet.inference.density.build import Density
from platelet.inference.sampling.chain import Chain

_PROBES = 6  # for each variable
_GRID = 24
_ZOOMS = 16  # each by a factor of 4; a floor under a probability makes a very steep kink
_SMALLEST_JUMP = 0.01


def true_jumps(density: Density, chain: Chain, states: np.ndarray) -> np.ndarray:
    """A mask of the coordinates of the variables at which the density is seen to jump."""
    held, states = chain.state.copy(), states.reshape(-1, states.shape[-1])
    names = np.concatenate(
        [np.full(c.leaves.size, c.term.variable.name) for c in density.coordinates]
    )
    jumping = np.zeros(density.dimension, bool)
    for name in dict.fromkeys(names[density.may_jump]):
        own = np.flatnonzero(density.may_jump & (names == name))
        for place in chain.random.choice(own, _PROBES, replace=own.size < _PROBES):
            seen = states[:, place]
            margin = np.ptp(seen) / 2 + 1e-9
            if _jumps_between(
                chain, chain.random.choice(states), place, seen.min() - margin, seen.max() + margin
            ):
                jumping[own] = True
                break
    chain.state[:] = held
    return jumping


def _jumps_between(chain: Chain, state: np.ndarray, place: int, low: float, high: float) -> bool:
    """Zoom in on where the slopes explain the rise least. Only a jump survives that."""
    chain.state[:] = state
    for points in (_GRID, *[5] * _ZOOMS):
        grid, heights, slopes = np.linspace(low, high, points), [], []
        for position in grid:
            chain.state[place] = position
            height, gradient = chain.evaluate()
            heights.append(height)
            slopes.append(gradient[place])
        if not np.isfinite(heights).all():
            return True
        unexplained = np.abs(
            np.diff(heights) - np.diff(grid) * (np.array(slopes[1:]) + slopes[:-1]) / 2
        )
        if unexplained.max() < _SMALLEST_JUMP:
            return False
        low, high = grid[unexplained.argmax() :][:2]
    return True
