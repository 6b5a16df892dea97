"""The order of the pieces, and of the passes of those that read one another."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence

import networkx as nx
import numpy as np

from platelet.circuit.graph import ragged
from platelet.export.pymc.literal.pieces import WRITING, Piece, Plan, Role
from platelet.export.pymc.literal.reads import cells_read, is_fixed
from platelet.language import tree as t
from platelet.network.bound import Frame
from platelet.network.variables import value_reads

_LIKELIHOOD = (Role.OBSERVED, Role.CENSORED, Role.DENSITY, Role.CONFINING)


class Order:
    def __init__(self, plan: Plan) -> None:
        self.plan, self.pieces = plan, plan.pieces
        self.number = {piece: k for k, piece in enumerate(self.pieces)}
        # For each element, the piece that writes it and its row there.
        self._writers: dict[str, np.ndarray] = {}
        for piece in self.pieces:
            if piece.role in WRITING:
                size, rows = piece.variable.size, np.arange(len(piece.passes))
                own = self._writers.setdefault(piece.variable.name, np.full((2, size), -1))
                own[0, piece.cells] = self.number[piece]
                own[1, piece.cells.reshape(len(rows), -1)] = rows[:, None]
        self.graph = nx.DiGraph()
        self.graph.add_nodes_from(self.pieces)
        for piece in self.pieces:
            for _, writer, _ in self._reads(piece):
                read = [self.pieces[k] for k in np.unique(writer[writer >= 0])]
                self.graph.add_edges_from((parent, piece) for parent in read)
        self.graph.remove_edges_from((p, p) for p in self.pieces if p.role == Role.SOLVED)

    def _reads(self, piece: Piece) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Rows of the piece, with the pieces and the rows that they read."""
        for reference, frame in _references(piece) if piece.role != Role.CONSTANT else ():
            variable = self.plan.network.variables[reference.name]
            if reference.name not in self._writers:
                continue
            found = list(cells_read(self.plan.tracer, reference, frame))
            if not all(is_fixed(variable, cells) for _, cells in found):
                for rows, cells in found:
                    writer, row = self._writers[reference.name][:, cells.reshape(len(cells), -1)]
                    yield rows, writer, row

    def predictive(self) -> set[Piece]:
        """The unknowns that no data inform, and what is computed from them."""
        likelihood = [
            piece
            for piece in self.pieces
            if piece.role in _LIKELIHOOD or any(term.censoring for term in piece.terms)
        ]
        informed = _reached(self.graph.reverse(copy=False), likelihood)
        return _reached(
            self.graph, [p for p in self.pieces if p.role == Role.FREE and p not in informed]
        )

    def groups(self, pieces: Iterable[Piece]) -> Iterator[tuple[list[Piece], bool]]:
        """Groups that need one another, in the model's order if possible; and which are cycles."""
        graph = self.graph.subgraph(pieces)
        condensed = nx.condensation(graph)
        members = {
            k: sorted(own, key=self.number.__getitem__) for k, own in condensed.nodes("members")
        }
        first = {k: self.number[own[0]] for k, own in members.items()}
        for k in nx.lexicographical_topological_sort(condensed, key=first.__getitem__):
            yield members[k], len(members[k]) > 1 or graph.has_edge(*members[k], *members[k])

    def steps(
        self, pieces: Sequence[Piece], waits: Callable[[np.ndarray, np.ndarray], np.ndarray]
    ) -> list[np.ndarray]:
        """The earliest step of each pass. `waits` says, from the positions in `pieces` of a
        parent and its child, whether the child needs a later step."""
        first = np.cumsum([0, *(len(piece.passes) for piece in pieces)])
        position = np.full(len(self.pieces) + 1, -1)
        position[[self.number[piece] for piece in pieces]] = np.arange(len(pieces))
        edges = [np.zeros((3, 0), int)]
        for k, piece in enumerate(pieces):
            for rows, writer, row in self._reads(piece) if piece.role != Role.SOLVED else ():
                origin, row, reader = np.broadcast_arrays(position[writer], row, rows[:, None])
                origin, row, reader = (each[origin >= 0] for each in (origin, row, reader))
                later = waits(origin, np.full(origin.size, k))
                edges.append(np.stack([first[origin] + row, first[k] + reader, later]))
        parent, child, length = np.concatenate(edges, axis=1)
        return np.split(_longest_paths(parent, child, length, first[-1]), first[1:-1])


def _references(piece: Piece) -> Iterator[tuple[t.Reference, Frame]]:
    sources = [(piece.block, piece.frame)]
    if piece.source:
        sources.append((piece.source[0], piece.source[0].frame[piece.source[1]]))
    for block, frame in sources:
        for reference, shape_only in value_reads(block.relation, block.loops):
            if not shape_only:
                yield reference, frame
    if piece.role == Role.DENSITY:
        yield piece.block.relation.target, piece.frame


def _reached(graph: nx.DiGraph, sources: list[Piece]) -> set[Piece]:
    return {piece for layer in nx.bfs_layers(graph, sources) for piece in layer}


def _longest_paths(
    parent: np.ndarray, child: np.ndarray, length: np.ndarray, size: int
) -> np.ndarray:
    order = np.argsort(parent, kind="stable")
    begin = np.searchsorted(parent[order], np.arange(size + 1))
    waiting, step = np.bincount(child, minlength=size), np.zeros(size, int)
    frontier = np.flatnonzero(waiting == 0)
    while frontier.size:
        row, offset = ragged(begin[frontier + 1] - begin[frontier])
        out = order[begin[frontier][row] + offset]
        np.maximum.at(step, child[out], step[parent[out]] + length[out])
        reached, times = np.unique(child[out], return_counts=True)
        waiting[reached] -= times
        frontier = reached[waiting[reached] == 0]
    return step
