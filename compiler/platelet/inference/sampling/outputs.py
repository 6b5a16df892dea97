"""From states to the quantities that are kept, with the remaining unknowns drawn on the way."""

from __future__ import annotations

import numpy as np

from platelet.inference.density.build import Density
from platelet.inference.density.draft import concatenated
from platelet.network.quantities import Quantity

_MOST_INPUTS = 2_000_000  # in one call of the tape
_NEAR_THE_CUT = {True: 0.8, False: 0.92}  # of the range summed over: while warming up, and after
_MOST_CANCELLATION = 1e13


class CutReached(Exception):
    """Draws of a count came near the end of the range over which it was summed."""

    def __init__(self, factors: dict[str, float]) -> None:
        self.factors = factors


class DigitsLost(Exception):
    """The precisions of the normals that were integrated out lie too far apart."""


class Outputs:
    """Evaluates the varying elements of the quantities, and watches the counts that were cut.

    The `extras` have random numbers of their own, so that asking for them changes nothing else.
    """

    def __init__(
        self,
        density: Density,
        quantities: list[Quantity],
        extras: list[Quantity],
        seeds: list[np.random.SeedSequence],
    ) -> None:
        self.counts = counts = density.counts
        self.cut = counts.summed & np.isfinite(counts.cut_at)
        nodes, more = (concatenated(q.nodes[q.varies] for q in own) for own in (quantities, extras))
        watched = concatenated([counts.leaves[self.cut], density.normals.cancellation])
        self.monitored, self.width = nodes.size, nodes.size + more.size
        needed = density.circuit.reach(concatenated([nodes, watched]))
        self.work = int(density.circuit.arity(np.flatnonzero(needed)).sum()) // 2
        noise = density.noise_for(concatenated([nodes, more, watched]))
        self.noise = noise[needed[noise]], noise[~needed[noise]]
        self.tape = density.values(concatenated([nodes, more, watched]), concatenated(self.noise))
        self.generators = [np.random.default_rng(seed).spawn(2) for seed in seeds]

    def __call__(
        self, chain: int, states: np.ndarray, settings: np.ndarray, warming: bool = False
    ) -> np.ndarray:
        pieces = []
        for rows in np.array_split(states, 1 + len(states) * self.tape.input_count // _MOST_INPUTS):
            # Keeping clear of 0 keeps every quantile finite.
            uniform = [
                generator.random((len(rows), leaves.size)).clip(2**-54)
                for generator, leaves in zip(self.generators[chain], self.noise, strict=True)
            ]
            values = self.tape(np.column_stack([rows, np.tile(settings, (len(rows), 1)), *uniform]))
            self._watch(values[:, self.width :], warming)
            pieces.append(values[:, : self.width])
        return np.concatenate(pieces)

    def _watch(self, watched: np.ndarray, warming: bool) -> None:
        drawn, cancellation = np.split(watched, [self.cut.sum()], axis=1)
        if not (cancellation < _MOST_CANCELLATION).all():
            raise DigitsLost
        first, last = self.counts.first[self.cut], self.counts.cut_at[self.cut]
        near = np.zeros((len(drawn), self.cut.size), bool)
        near[:, self.cut] = drawn > first + _NEAR_THE_CUT[warming] * (last - first)
        if near.any():
            piled = self.counts.names(near.mean(axis=0) > 0.5)
            raise CutReached(
                {
                    name: 4.0 if name in piled else 2.0
                    for name in self.counts.names(near.any(axis=0))
                }
            )
