"""Sort draws into modes, and weigh those.

A *mode* here is any region that draws of the other regions do not reach. It may turn out to be no
more than a long tail, and then hopping to it does no harm.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from platelet.circuit.special import softmax
from platelet.inference.sampling import hopping
from platelet.inference.sampling.chain import Chain
from platelet.inference.sampling.hopping import Mixtures
from platelet.inference.sampling.mass import LogMass, Normal, by_importance, fit_normal

FEWEST_DRAWS = 30  # to describe a mode by
_UNSETTLED = 5  # times the usual spread of the log density, as when a chain is still climbing
# One mode puts a quarter of its heights in the middle fifth of their range, unless it has so few
# dimensions that the range is short.
_VALLEY, _SHORT_RANGE = 0.08, 8.0
# A draw may lie beyond a mode's own by this share of the distance from their median to their end.
# Among fewer coordinates, chance takes none so far.
_MARGIN, _MANY_COORDINATES = 0.5, 30


@dataclass(frozen=True, eq=False)
class Mode:
    chain: Chain  # lends its machine and its random numbers
    states: np.ndarray

    @cached_property
    def _surveyed(self) -> tuple[np.ndarray, np.ndarray]:
        return self.chain.survey(self.states)

    @cached_property
    def normal(self) -> Normal:
        continuous = self.chain.division.dimension
        return fit_normal(self.states[:, :continuous], self._surveyed[1][:, :continuous])

    @cached_property
    def mass(self) -> LogMass:
        return by_importance(self.chain, self.normal, self.states, self.heights)

    @property
    def heights(self) -> np.ndarray:
        return self._surveyed[0]

    @property
    def is_settled(self) -> bool:
        """In a normal posterior the log density has an sd of sqrt(dimension / 2)."""
        return bool(self.heights.std() < _UNSETTLED * (1 + np.sqrt(self.states.shape[1])))

    def parts(self) -> list[Mode]:
        """Draws that crossed between two modes of different heights describe neither."""
        low, high = np.quantile(self.heights, [0.05, 0.95])
        if not high - low > _SHORT_RANGE:
            return [self]
        level = (self.heights - (low + high) / 2) / (high - low)
        sides = level > 0, level <= 0
        if (np.abs(level) < 0.1).mean() > _VALLEY or min(map(sum, sides)) < 2 * FEWEST_DRAWS:
            return [self]
        return [Mode(self.chain, self.states[side]) for side in sides]

    def holds(self, states: np.ndarray, heights: np.ndarray) -> np.ndarray:
        """Which draws are like its own: in each coordinate, and in the log density.

        A spike or a ridge can lie within the range of the coordinates, but not of the density.
        """
        inside, size = np.ones(len(states), bool), self.chain.division.dimension
        margin = _MARGIN * min(1, np.log1p(size) / np.log(_MANY_COORDINATES))
        places = self.states[:, :size], states[:, :size]
        for own, other in (places, (self.heights[:, None], heights[:, None])):
            middle = np.median(own, axis=0)  # a long tail on one side says nothing of the other
            low, high = (
                end + margin * (end - middle) for end in (own.min(axis=0), own.max(axis=0))
            )
            inside &= ((other >= low) & (other <= high)).all(axis=1)
        return inside


def unexplained(modes: Sequence[Mode], states: np.ndarray, heights: np.ndarray) -> np.ndarray:
    """A mask of the draws that lie in none of the modes."""
    return ~np.any([mode.holds(states, heights) for mode in modes], axis=0)


def nearest(modes: Sequence[Mode], states: np.ndarray) -> np.ndarray:
    states = states[:, : modes[0].normal.centre.size]
    return np.asarray(np.argmax([mode.normal.log_density(states) for mode in modes], axis=0))


def shares(modes: Sequence[Mode]) -> np.ndarray:
    return np.asarray(softmax(np.nan_to_num([mode.mass.estimate for mode in modes], nan=-np.inf)))


def largest_shares(modes: Sequence[Mode]) -> np.ndarray:
    """The most that each can hold: its upper bound against the lower bounds of the others."""
    bounds = np.sort([(mode.mass.least, mode.mass.most) for mode in modes], axis=1)
    least, most = np.nan_to_num(bounds, nan=-np.inf).T
    return np.asarray(softmax(np.where(np.eye(len(modes)), most, least), axis=1).diagonal())


def packed(blocks: Sequence[tuple[np.ndarray, Sequence[Normal]]]) -> Mixtures:
    """For the compiled steps, from the nodes of each block and its components."""
    table = np.zeros((len(blocks), hopping.BLOCK_FIELDS), np.int32)
    sizes, counts = ([len(block[k]) for block in blocks] for k in (0, 1))
    table[:, hopping.SIZE], table[:, hopping.COMPONENTS] = sizes, counts
    table[:, hopping.FIRST_PLACE] = np.cumsum(sizes) - sizes
    table[:, hopping.FIRST_COMPONENT] = np.cumsum(counts) - counts
    normals = [normal for _, own in blocks for normal in own]
    numbers = [
        np.concatenate([[m.log_volume], normal.centre, m.scale, m.stretch, m.basis.ravel()])
        for normal in normals
        for m in [normal.metric]
    ]
    components = np.zeros((len(normals), hopping.COMPONENT_FIELDS), np.int32)
    components[:, hopping.FIRST_NUMBER] = np.cumsum([0, *map(len, numbers)])[:-1]
    components[:, hopping.RANK] = [len(normal.metric.basis) for normal in normals]
    nodes = np.concatenate([own for own, _ in blocks]).astype(np.int32)
    scratch = np.zeros(3 * max(sizes))
    return Mixtures(len(blocks), table, nodes, components, np.concatenate(numbers), scratch)
