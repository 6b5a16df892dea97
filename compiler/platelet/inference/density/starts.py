"""Starting points, as a tape from random numbers: near the priors' centres, or the user's inits."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from platelet.circuit import primitives as p
from platelet.circuit.graph import UNSET, Circuit
from platelet.circuit.primitives import Value
from platelet.circuit.tape import Tape, build_tape, defining
from platelet.circuit.values import Nodes, broadcast, clip, ids_of, minimum
from platelet.inference.density.coordinates import Coordinates
from platelet.inference.density.discrete import Counts
from platelet.inference.density.joint import concatenated
from platelet.inference.density.transforms import Interval, Transform
from platelet.library.distribution import INF, Noise
from platelet.network.bound import Term
from platelet.network.densities import draw

Inits = Mapping[str, np.ndarray]
_VAST, _NEARBY = 1e4, 100.0  # the width of a range, and a reach that most scouts stay under


def start_tape(
    circuit: Circuit,
    coordinates: list[Coordinates],
    counts: Counts,
    inits: Inits,
    outputs: np.ndarray,
) -> Tape:
    """Its inputs are three settings, and then uniform numbers.

    The *jitter* is how far to stray from the centre of a prior, in units of its scale. That unit
    is at most 1, or at most the *reach* for an unknown without bounds. The *share* of the vague
    priors start near 1 and not at their centre.
    """
    builder = _Starts(circuit, inits, [circuit.leaves((3,))])
    # A start must read a summed-out parent's own start, and not its draw from the posterior.
    with defining(circuit, [(counts.leaves, np.array(UNSET))]):
        starts = [(c.leaves, broadcast(builder.continuous(c), c.leaves.shape)) for c in coordinates]
        for number, term in enumerate(counts.terms):
            own = counts.term == number
            if own.any():
                value = builder.discrete(term)[np.isin(term.leaves, counts.leaves[own])]
                first, last = counts.first[own], counts.last[own]
                starts.append((counts.leaves[own], clip(_first_finite(value, first), first, last)))
    definitions = [(leaves, ids_of(circuit, value)) for leaves, value in starts]
    return build_tape(circuit, concatenated(builder.inputs), outputs, definitions=definitions)


def _is_unbounded(transform: Transform) -> bool:
    return isinstance(transform, Interval) and transform.lower is None and transform.upper is None


def _first_finite(value: Value, otherwise: Value) -> Value:
    return p.where(p.less(p.absolute(value), INF), value, otherwise)


@dataclass
class _Starts:
    circuit: Circuit
    inits: Inits
    inputs: list[np.ndarray]

    def uniform(self, shape: tuple[int, ...]) -> Value:
        self.inputs.append(self.circuit.leaves(shape))
        return Nodes(self.circuit, self.inputs[-1])

    def given(self, term: Term, cells: np.ndarray) -> np.ndarray | None:
        values = self.inits.get(term.variable.name)
        return None if values is None else np.ravel(values)[cells]

    def continuous(self, c: Coordinates) -> Value:
        jitter, share, reach = (Nodes(self.circuit, leaf) for leaf in self.inputs[0])
        shake = jitter * (2 * self.uniform(c.leaves.shape) - 1)
        step = shake * minimum(c.scale, reach if _is_unbounded(c.natural) else 1.0)
        start = c.location + step
        if isinstance(c.transform, Interval) and isinstance(c.natural, Interval):
            vague = p.less(self.uniform(()), share) * p.less_equal(1.0, c.scale)
            if c.natural.lower is not None and c.natural.upper is not None:
                # From the middle of a vast range, a short search would never arrive.
                is_vast = p.less(_VAST, c.natural.upper - c.natural.lower)
                vague = vague + is_vast * p.less(1.0, reach) * p.less(reach, _NEARBY)
            x = p.where(vague, _moderate(c.natural, c.location, shake), c.natural.forward(start)[0])
            # A centre outside the bounds, or on one of them, gives way to a point just inside.
            one_sided = (c.transform.lower is None) != (c.transform.upper is None)
            inside = shake + p.log(minimum(c.scale, 1.0)) if one_sided else shake
            start = c.transform.backward(x)
            start = p.where(p.less(p.absolute(start), INF), start, inside)
        start = _first_finite(start, shake)
        if (given := self.given(c.term, c.cells)) is not None:
            start = _first_finite(c.transform.backward(given), start)
        return start

    def discrete(self, term: Term) -> Value:
        noise: Noise = lambda shape: self.uniform((len(term), *shape))  # noqa: E731
        start = draw(term, noise, -INF, INF)
        given = self.given(term, term.cells)
        return start if given is None else _first_finite(np.floor(given), start)


def _moderate(support: Interval, location: Value, shake: Value) -> Value:
    """A value of about 1 in size, since the centre of a vague prior can be absurd."""
    if support.lower is None or support.upper is None:
        bounded = support.lower is not None or support.upper is not None
        return support.forward((clip(location, -1.0, 1.0) if bounded else location) + shake)[0]
    margin = minimum((support.upper - support.lower) / 2, 1.0) * p.sigmoid(shake + 2)
    central = support.forward(location + shake)[0]
    near_zero = clip(shake, support.lower + margin, support.upper - margin)
    return p.where(p.less(4.0, support.upper - support.lower), near_zero, central)
