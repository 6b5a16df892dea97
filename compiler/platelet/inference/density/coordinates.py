"""Give each continuous parameter unconstrained coordinates."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from platelet.circuit import primitives as p
from platelet.circuit.graph import groups, places_in
from platelet.circuit.primitives import Value
from platelet.circuit.tape import depths
from platelet.circuit.values import Nodes, broadcast, join, known, maximum, minimum, wrap
from platelet.inference.density.joint import Factor, Joint, concatenated
from platelet.inference.density.transforms import (
    AroundZero,
    Definite,
    FromAbove,
    Interval,
    Simplex,
    Transform,
    ZeroSum,
    has_far_end,
)
from platelet.network.bound import Term


@dataclass(frozen=True)
class Coordinates:
    """Elements of a term that share a transform."""

    term: Term
    cells: np.ndarray
    leaves: np.ndarray
    transform: Transform
    # The prior's rough location and scale, in the coordinates of `natural`.
    location: Value
    scale: Value
    natural: Transform
    # The same in the coordinates of `transform`, if they vary and so are worth standardising by.
    guide: tuple[Value, Value] | None

    @property
    def unknowns(self) -> np.ndarray:
        """The leaves of `own_cells`."""
        return np.asarray(self.term.leaves.ravel()[places_in(self.term.cells, self.own_cells)])

    @property
    def own_cells(self) -> np.ndarray:
        """For each coordinate, the element that it moves most directly."""
        if isinstance(self.transform, Definite):
            rows, columns = np.tril_indices(self.transform.size, -1)
            diagonal = np.diagonal(self.cells, axis1=1, axis2=2)
            return np.column_stack([diagonal, self.cells[:, rows, columns]]).ravel()
        return self.cells[..., : self.leaves.shape[-1]].ravel()


def place_coordinates(joint: Joint, switched: np.ndarray) -> list[Coordinates]:
    """`switched` are the effects that are standardised although a discrete unknown governs them."""
    continuous = [term for term in joint.unknown if not term.row.discrete]
    discrete = concatenated(term.leaves for term in joint.unknown if term.row.discrete)
    # A coordinate that moved with a discrete unknown would tie that unknown to all its readers.
    roots = [term.all_parent_ids() for term in continuous]
    smooth = depths(joint.circuit, concatenated(roots), discrete[joint.is_free(discrete)]) == 0
    placers = {
        "real": _intervals,
        "simplex": _simplexes,
        "definite": _matrices,
        "zero-sum": _zero_sums,
    }
    placed: list[Coordinates] = []
    for term in continuous:
        leaves = term.leaves.reshape(len(term), -1)
        steady = smooth[term.parent_ids()].all(axis=1) & ~joint.tied[leaves].any(axis=1)
        following = np.isin(leaves[:, 0], switched)
        for rows in groups(steady + 2 * following):
            if following[rows[0]]:
                own = _intervals(joint, term[rows], True)
                placed += (replace(c, guide=c.guide or (c.location, c.scale)) for c in own)
            else:
                placed += placers[term.row.space](joint, term[rows], bool(steady[rows[0]]))
    return placed


def _define(
    joint: Joint, term: Term, unknowns: np.ndarray, shape: tuple[int, ...], transform: Transform
) -> np.ndarray:
    leaves = joint.circuit.leaves(shape)
    value, jacobian = transform.forward(Nodes(joint.circuit, leaves))
    joint.define(unknowns, value)
    if isinstance(jacobian, Nodes):
        joint.factors.append(Factor(term, jacobian.ids, "jacobian"))
    return leaves


def _intervals(joint: Joint, term: Term, steady: bool) -> Iterator[Coordinates]:
    circuit, row = joint.circuit, term.row
    own = row.bounds(term.parameters)
    lower, upper = joint.lower.value(circuit, term.leaves), joint.upper.value(circuit, term.leaves)
    for bounds in (own, term.truncation, term.censoring) if steady else ():
        if bounds:
            lower, upper = maximum(lower, bounds[0]), minimum(upper, bounds[1])
    *ends, locations, scales = (
        joint.ids(value, term.leaves.shape).ravel()
        for value in (lower, upper, *own, *_typical(term))
    )
    numbers = [circuit.values(ids) for ids in ends]
    natural = (numbers[0] == numbers[2]) & (numbers[1] == numbers[3])
    far = has_far_end(numbers[0], numbers[1])
    varying = circuit.op[scales] != p.CONSTANT
    flags = np.column_stack([~np.isinf(numbers).T, natural & ~far, varying, far, numbers[1] > 0])
    flags[:, -1] &= far
    free = np.flatnonzero(joint.is_free(term.leaves.ravel()))
    for members in groups(flags[free] @ (1 << np.arange(flags.shape[1]))):
        rows = free[members]
        *closed, is_natural, varies, is_far, straddles = flags[rows[0]]
        sides = [
            wrap(circuit, ids[rows]) if c else None for ids, c in zip(ends, closed, strict=True)
        ]
        transform, support = Interval(*sides[:2]), Interval(*sides[2:])
        if is_far:
            transform = (AroundZero if straddles else FromAbove)(*sides[:2])
        location, scale = wrap(circuit, locations[rows]), wrap(circuit, scales[rows])
        guide = None
        if steady and varies:
            guide = (
                (location, scale) if is_natural else transform.guide(*support.bell(location, scale))
            )
        part = term[rows] if row.is_scalar else term
        leaves = _define(joint, part, term.leaves.ravel()[rows], rows.shape, transform)
        cells = term.cells.ravel()[rows]
        yield Coordinates(part, cells, leaves, transform, location, scale, support, guide)


def _typical(term: Term) -> tuple[Value, Value]:
    if term.row.conditional:
        return term.row.conditional(term.value, *term.parameters)
    assert term.row.typical
    return term.row.typical(*term.parameters)


def _present(
    joint: Joint, term: Term, size: Value, alone: float
) -> Iterator[tuple[Term, np.ndarray, Value]]:
    """Groups of iterations with the same elements present, and `size` there. The rest are zero."""
    size = broadcast(size, term.leaves.shape)
    present = known(size) != 0
    joint.define(term.leaves[~present], 0.0)
    for rows in groups(present):
        columns = np.flatnonzero(present[rows[0]])
        if columns.size == 1:
            joint.define(term.leaves[rows][:, columns], alone)
        elif columns.size:
            yield term[rows], columns, size[rows][:, columns]


def _simplexes(joint: Joint, term: Term, steady: bool) -> Iterator[Coordinates]:
    for part, columns, alpha in _present(joint, term, term.parameters[0], 1.0):
        transform, shape = Simplex(), (len(part), columns.size - 1)
        leaves = _define(joint, part, part.leaves[:, columns], shape, transform)
        scale = p.sqrt((1 + 1 / alpha[:, :-1]) / alpha[:, :-1] + 1 / p.total(alpha)[:, None])
        typical = transform.backward(alpha), scale
        guide = typical if steady and isinstance(alpha, Nodes) else None
        yield Coordinates(
            part, part.cells[:, columns], leaves, transform, *typical, transform, guide
        )


def _zero_sums(joint: Joint, term: Term, steady: bool) -> Iterator[Coordinates]:
    for part, columns, scale in _present(joint, term, _typical(term)[1], 0.0):
        transform, shape = ZeroSum(), (len(part), columns.size - 1)
        leaves = _define(joint, part, part.leaves[:, columns], shape, transform)
        typical = 0.0, scale[:, :-1]
        guide = typical if steady and isinstance(scale, Nodes) else None
        yield Coordinates(
            part, part.cells[:, columns], leaves, transform, *typical, transform, guide
        )


def _matrices(joint: Joint, term: Term, steady: bool) -> Iterator[Coordinates]:
    size = term.leaves.shape[-1]
    transform, shape = Definite(size), (len(term), size * (size + 1) // 2)
    leaves = _define(joint, term, term.leaves, shape, transform)
    location = join([_typical(term)[0] / 2, np.zeros(shape[1] - size)])
    yield Coordinates(term, term.cells, leaves, transform, location, 0.5, transform, None)
