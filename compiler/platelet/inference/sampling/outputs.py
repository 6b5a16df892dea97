"""From states to the quantities that are kept, with the remaining unknowns drawn on the way."""

from __future__ import annotations

import numpy as np

from platelet.inference.density.build import Choices, Density, Rebuild
from platelet.inference.density.joint import concatenated
from platelet.inference.sampling.mirror import Mirror
from platelet.network.quantities import Quantity

_MOST_INPUTS = 2_000_000  # in one call of the tape
_MOST_CANCELLATION = 1e13  # which leaves three digits


class Outputs:
    """Evaluates the varying elements of the quantities, and watches for lost digits.

    The `extras` have random numbers of their own, so that asking for them changes nothing else.
    """

    def __init__(
        self,
        density: Density,
        quantities: list[Quantity],
        extras: list[Quantity],
        seeds: list[np.random.SeedSequence],
    ) -> None:
        nodes, more = (concatenated(q.nodes[q.varies] for q in own) for own in (quantities, extras))
        watched = density.normals.cancellation
        self.nodes, self.monitored, self.own_width = nodes, nodes.size, nodes.size + more.size
        self.mirror: Mirror | None = None  # which adds the image of each monitored element
        needed = density.circuit.reach(concatenated([nodes, watched]))
        self.work = int(density.circuit.arity(np.flatnonzero(needed)).sum()) // 2
        noise = density.noise_for(concatenated([nodes, more, watched]))
        self.noise = noise[needed[noise]], noise[~needed[noise]]
        self.tape = density.values(concatenated([nodes, more, watched]), concatenated(self.noise))
        self.generators = [np.random.default_rng(seed).spawn(2) for seed in seeds]

    @property
    def width(self) -> int:
        return self.own_width + self.monitored * (self.mirror is not None)

    def __call__(self, chain: int, states: np.ndarray, settings: np.ndarray) -> np.ndarray:
        chunks = []
        for rows in np.array_split(states, 1 + len(states) * self.tape.input_count // _MOST_INPUTS):
            # Keeping clear of 0 keeps every quantile finite.
            uniform = [
                generator.random((len(rows), leaves.size)).clip(2**-54)
                for generator, leaves in zip(self.generators[chain], self.noise, strict=True)
            ]
            inputs = np.column_stack([rows, np.tile(settings, (len(rows), 1))])
            values = self.tape(np.column_stack([inputs, *uniform]))
            if not (values[:, self.own_width :] < _MOST_CANCELLATION).all():
                raise Rebuild(Choices(keep_normals=True))
            chunks.append(values[:, : self.own_width])
            if self.mirror:
                image = self.mirror.monitored_image(inputs, self.generators[chain][0])
                chunks[-1] = np.column_stack([chunks[-1], image])
        return np.concatenate(chunks)
