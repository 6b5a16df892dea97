"""Cut the statements into pieces, each of which is one PyMC variable or one tensor operation."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from functools import partial

import numpy as np

from platelet.circuit import primitives as p
from platelet.circuit.graph import groups
from platelet.circuit.values import is_constant, known, stack
from platelet.diagnostics import ModelError
from platelet.export.pymc.code import Shape
from platelet.export.pymc.literal.arrays import Arrays
from platelet.export.pymc.literal.expressions import Expressions
from platelet.export.pymc.literal.grid import Grid, arrange
from platelet.export.pymc.literal.reads import cells_read, is_fixed
from platelet.export.pymc.literal.subscripts import squeezed
from platelet.inference.density.censoring import confine
from platelet.inference.density.draft import Draft
from platelet.inference.density.sums import solve_sums, unsolved
from platelet.inference.density.walls import bound_by_walls
from platelet.language import tree as t
from platelet.library.distribution import INF
from platelet.network.bound import Block, Frame, Network, Term, Variable
from platelet.network.relations import is_computed
from platelet.network.tracing import Tracer, each_shape
from platelet.network.variables import value_reads


class Role(IntEnum):
    NOTHING = 0  # observations that say nothing, or that a censored piece stands for
    OBSERVED = 1
    CENSORED = 2  # unknowns that only their bounds inform, and that are integrated out
    FREE = 3
    CONSTANT = 4  # in an array that has unknowns too
    COMPUTED = 5
    SOLVED = 6  # the parts that observed sums decide
    DENSITY = 7  # of those parts
    CONFINING = 8  # observed dinterval or dround of unknowns that stay


WRITING = (Role.FREE, Role.CONSTANT, Role.COMPUTED, Role.SOLVED)


@dataclass(frozen=True, eq=False)
class Piece:
    role: Role
    block: Block
    passes: np.ndarray  # in the order of the grid
    shape: Shape
    variable: Variable
    cells: np.ndarray  # (passes, *own)
    terms: tuple[Term, ...] = ()
    # If censored: whether it has a lower and an upper bound, and the passes that set them.
    sides: tuple[bool, bool] = (False, False)
    source: tuple[Block, np.ndarray] | None = None

    @property
    def frame(self) -> Frame:
        return self.block.frame[self.passes]

    @property
    def extents(self) -> Shape:
        return self.shape + self.cells.shape[1:]

    @property
    def leaves(self) -> np.ndarray:
        return self.variable.nodes[self.cells].reshape(self.extents)

    @property
    def is_whole(self) -> bool:
        if self.extents != squeezed(self.variable.shape):
            return False
        return bool((self.cells.ravel() == np.arange(self.variable.size)).all())


class Plan:
    """The native passes find the bounds and the solved parts, so the two engines agree on them."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.tracer = Tracer(network.circuit.copy(), network.variables)
        self.draft = draft = Draft.of(network)
        confine(draft)
        solve_sums(draft)
        bound_by_walls(draft)
        self.terms: dict[Block, list[Term]] = defaultdict(list)
        for term in network.terms:
            self.terms[term.block].append(term)
        # For each pass of each block: its role, then whatever else sets passes apart.
        self._keys = {b: np.zeros((len(b.frame), 5), int) for b in network.blocks if b.parts}
        self._source_pass = {b: np.zeros(len(keys), int) for b, keys in self._keys.items()}
        for block in self._keys:
            self._assign_roles(block)
        solved = [piece for term in network.terms for piece in self._solved(term)]
        self._integrate_censored()
        self.pieces = [piece for block in self._keys for piece in self._cut(block)] + solved

    def _assign_roles(self, block: Block) -> None:
        variable, keys = self.network.variables[block.name], self._keys[block]
        if is_computed(block.relation) and not is_fixed(variable):
            for passes, cells in block.parts:
                open_ = ~variable.given[cells].reshape(len(cells), -1)[:, 0]
                role = Role.CONSTANT if is_fixed(variable, cells[open_]) else Role.COMPUTED
                keys[passes[open_], 0] = role
        for term in self.terms[block]:
            if term.row.confines:
                settled = np.logical_and.reduce(
                    np.broadcast_arrays(*[_all_constant(value) for value in term.parameters])
                )
                keys[term.passes, 0] = np.where(settled, Role.NOTHING, Role.CONFINING)
            elif not term.row.function:
                keys[term.passes, 0] = Role.OBSERVED if term.observed else Role.FREE
                keys[term.passes, 1] = term.truncation is not None
            if term.row.space == "simplex" and not term.observed:
                absent = np.broadcast_to(known(term.parameters[0]) == 0, term.cells.shape)
                keys[term.passes, 2] = [hash(row.tobytes()) for row in absent]

    def _solved(self, term: Term) -> Iterator[Piece]:
        if not (term.observed and term.row.variadic):
            return
        draft, circuit = self.draft, self.network.circuit
        ids = draft.ids(stack(term.on(draft.circuit).parameters), (len(term), len(term.parameters)))
        decided = (draft.circuit.op[ids] == p.LEAF) & ~draft.is_free(ids)
        if (
            stuck := (decided.sum(axis=1) != 1) & (draft.circuit.op[ids] != p.CONSTANT).any(axis=1)
        ).any():
            raise ModelError(unsolved(term[stuck]))
        rows = np.flatnonzero(decided.any(axis=1))
        leaves, passes, found = ids[decided], term.passes[rows], 0
        for part in self.network.terms:
            if part.observed or not part.row.is_scalar:
                continue
            place = np.full(circuit.size, -1)
            place[part.leaves] = np.arange(len(part))
            if (own := place[leaves] >= 0).any():
                self._keys[part.block][part.passes[place[leaves[own]]], 0] = Role.DENSITY
                each = next(c for q, c in term.block.parts if passes[own][0] in q).shape[1:]
                count = int(np.prod(each))
                if (np.unique(passes[own], return_counts=True)[1] != count).any():
                    raise ModelError(unsolved(term))
                cells = part.cells[place[leaves[own]]].reshape(-1, *each)
                found += int(own.sum())
                yield _arranged(Role.SOLVED, term.block, passes[own][::count], part.variable, cells)
        if found < leaves.size:
            raise ModelError(unsolved(term))

    def _integrate_censored(self) -> None:
        candidates = [
            term
            for term in self.network.terms
            if not term.observed and term.row.tails and term.row.quantile
        ]
        confining = [term for term in self.network.terms if term.row.confines]
        if not confining and not any(term.censoring for term in candidates):
            return
        readers = self._readers()
        for term in candidates:
            count = readers[term.variable.name][term.cells]
            free = self._keys[term.block][term.passes, 0] == Role.FREE
            if term.censoring:
                after, upto = (known(bound) for bound in term.censoring)
                self._censor(term, free & (count == 0), after - term.row.discrete, upto)
            for other in () if term.censoring or term.truncation else confining:
                self._censor_by(term, free & (count == 1), other)

    def _readers(self) -> dict[str, np.ndarray]:
        """How many passes read each element, at least."""
        counts = {name: np.zeros(v.size, int) for name, v in self.network.variables.items()}
        for block in self._keys:
            for reference, shape_only in value_reads(block.relation, block.loops):
                if not shape_only and not is_fixed(self.network.variables[reference.name]):
                    for rows, cells in cells_read(self.tracer, reference, block.frame):
                        np.add.at(counts[reference.name], cells, 1 + (len(cells) < len(rows)))
        return counts

    def _censor_by(self, term: Term, alone: np.ndarray, other: Term) -> None:
        assert isinstance(other.block.relation, t.Stochastic) and other.row.confines
        written = other.block.relation.distribution.arguments[0]
        if getattr(written, "name", None) != term.variable.name:
            return
        if term.row.discrete and not other.row.discrete:
            return
        subject = self.draft.ids(other.on(self.draft.circuit).parameters[0], (len(other),))
        place = np.full(self.draft.circuit.size, -1)
        place[subject] = np.arange(len(other))
        rows = place[term.leaves]
        other = other.on(self.tracer.circuit)
        ends = other.row.confines(other.value, *other.parameters)  # type: ignore[misc]
        after, upto = (np.broadcast_to(known(end), len(other))[rows] for end in ends)
        if term.row.discrete:  # as in the native engine, a count needs known cut points
            alone = alone & ~np.isnan(after) & ~np.isnan(upto)
        done = self._censor(term, alone & (rows >= 0), after, upto)
        self._keys[term.block][term.passes[done], 4] = other.block.index + 1
        self._source_pass[term.block][term.passes[done]] = other.passes[rows[done]]
        self._keys[other.block][other.passes[rows[done]], 0] = Role.NOTHING

    def _censor(
        self, term: Term, chosen: np.ndarray, after: np.ndarray, upto: np.ndarray
    ) -> np.ndarray:
        lower, upper = (-INF, INF) if callable(term.row.support) else term.row.support
        sides = np.broadcast_arrays(~(after <= lower - term.row.discrete), ~(upto >= upper), chosen)
        chosen = chosen & (sides[0] | sides[1])
        keys = self._keys[term.block]
        keys[term.passes[chosen], 0] = Role.CENSORED
        keys[term.passes[chosen], 2], keys[term.passes[chosen], 3] = (s[chosen] for s in sides[:2])
        return chosen

    def _cut(self, block: Block) -> Iterator[Piece]:
        keys, variable = self._keys[block], self.network.variables[block.name]
        for passes, cells in _merged(block.parts):
            own = keys[passes]
            for rows in groups(own) if (own != own[0]).any() else [np.arange(len(passes))]:
                role, _, after, upto, source = own[rows[0]].tolist()
                for part in self._of_one_shape(block, passes, rows, role):
                    piece = _arranged(Role(role), block, passes[part], variable, cells[part])
                    terms = [u[np.isin(u.passes, piece.passes)] for u in self.terms[block]]
                    origin = self.network.blocks[source - 1], self._source_pass[block][piece.passes]
                    yield Piece(
                        piece.role, block, piece.passes, piece.shape, variable, piece.cells,
                        tuple(term for term in terms if len(term)),
                        (bool(after), bool(upto)), origin if source else None,
                    )  # fmt: skip

    def _of_one_shape(
        self, block: Block, passes: np.ndarray, rows: np.ndarray, role: int
    ) -> list[np.ndarray]:
        if role == Role.NOTHING:
            return []
        right = t.right_side(block.relation)
        shaping = (getattr(x, "operator", getattr(x, "function", "")) for x in t.walk(*right))
        if role == Role.CONSTANT or len(rows) == 1 or not {":", "rep"} & set(shaping):
            return [rows]
        frame = Frame(rows, block.frame[passes[rows]].counters)
        return [part.passes for part, _ in each_shape(frame, partial(self._rehearse, right))]

    def _rehearse(self, right: tuple[t.Expression, ...], frame: Frame) -> None:
        arrays = Arrays(self.network, self.tracer)
        expressions = Expressions(arrays, Grid(arrays.script, frame, squeezed((len(frame),))))
        for expression in right:
            expressions.value(expression)


def _all_constant(value: p.Value) -> np.ndarray:
    return is_constant(value).reshape(len(value), -1).all(axis=1)


def _merged(parts: list[tuple[np.ndarray, np.ndarray]]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    for shape in dict.fromkeys(cells.shape[1:] for _, cells in parts):
        alike = [part for part in parts if part[1].shape[1:] == shape]
        passes, cells = (np.concatenate(column) for column in zip(*alike, strict=True))
        yield np.sort(passes), cells[np.argsort(passes)]


def _arranged(
    role: Role, block: Block, passes: np.ndarray, variable: Variable, cells: np.ndarray
) -> Piece:
    rows, shape = arrange(block.frame[passes], cells)
    return Piece(role, block, passes[rows], squeezed(shape), variable, cells[rows])
