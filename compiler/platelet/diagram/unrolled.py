"""The figure without plates: a node for each iteration of each statement."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from platelet.diagnostics import ModelError, error
from platelet.diagram.figure import Edge, Figure, Node, Role, merged
from platelet.diagram.roles import Roles, by_data
from platelet.language import tree as t
from platelet.language.jags.printer import expression_text, number_text
from platelet.network.binding import bind
from platelet.network.bound import Block, Frame, Network
from platelet.network.graphs import Digraph
from platelet.network.tracing import NotReady, Tracer, Undefined
from platelet.network.variables import value_reads

MOST_NODES = 500
Subscripts = list[np.ndarray | None]  # None: empty, or not known before sampling


def unrolled(program: t.Program, graph: Digraph[str], network: Network | None) -> Figure:
    # Loops between plain numbers need no data.
    bound = network or bind(program, {}, seed=0)
    for block in bound.blocks:
        if block.loops and len(block.frame) and not block.frame.counters:
            over = _unknown_range(block.loops, bound)
            message = f"cannot unroll this loop: {expression_text(over)} is not known"
            hint = "give its size with --data FILE or --set NAME=VALUE"
            raise ModelError(error("cannot-unroll", message, over.span, hint))
    _require_few(sum(len(block.frame) for block in bound.blocks))
    return _Unroller(bound, Roles(graph, network)).figure()


def _unknown_range(loops: tuple[t.Loop, ...], network: Network) -> t.Expression:
    known = {name for name, variable in network.variables.items() if variable.given.all()}
    known |= {loop.counter for loop in loops}
    doubtful = (x for x in loops if any(r.name not in known for r in t.references(x.over)))
    return next(doubtful, loops[-1]).over


def _require_few(count: int) -> None:
    if count > MOST_NODES:
        message = f"unrolled, the model has {count:,} nodes or more; the limit is {MOST_NODES}"
        hint = "draw it with plates, or shorten its loops, as in --set N=3"
        raise ModelError(error("cannot-unroll", message, hint=hint))


class _Unroller:
    def __init__(self, network: Network, roles: Roles) -> None:
        self.network, self.roles = network, roles
        # An unknown subscript records nodes, which must stay out of the model's own circuit.
        self.tracer = Tracer(network.circuit.copy(), network.variables)
        self.nodes: dict[object, Node] = {}

    def figure(self) -> Figure:
        iterations = [
            (block, row, block.frame[np.array([row])])
            for block in self.network.blocks
            for row in range(len(block.frame))
        ]
        for block, row, frame in iterations:
            shown = _shown(self._subscripts(block.relation.target, frame))
            role = self._role(block, row)
            self.nodes[block.index, row] = Node(block.name, shown, role, (), (block.relation,))
        edges = []
        for block, row, frame in iterations:
            child = self.nodes[block.index, row]
            stochastic = isinstance(block.relation, t.Stochastic)
            reads = [r for r, size in value_reads(block.relation, block.loops) if not size]
            edges += [Edge(p, child, stochastic) for r in reads for p in self._parents(r, frame)]
            if not reads and not stochastic:
                child.role = "constant"
            _require_few(len(self.nodes))
        return Figure(tuple(self.nodes.values()), merged(edges))

    def _role(self, block: Block, row: int) -> Role:
        variable = self.network.variables.get(block.name)
        if variable and self.roles.network and isinstance(block.relation, t.Stochastic):
            for iterations, cells in block.parts:
                if row in iterations:
                    return by_data(variable.given[cells[iterations == row]])
        return self.roles.of_relations([block.relation])

    def _subscripts(self, reference: t.Reference, frame: Frame) -> Subscripts:
        def evaluated(subscript: t.Expression | None) -> np.ndarray | None:
            try:
                with np.errstate(all="ignore"):
                    return self.tracer.whole(subscript, frame).ravel() if subscript else None
            except (ModelError, NotReady, Undefined):
                return None

        return [*map(evaluated, reference.subscripts)] if isinstance(reference, t.Index) else []

    def _parents(self, reference: t.Reference, frame: Frame) -> Iterator[Node]:
        name, index = reference.name, self._subscripts(reference, frame)
        variable, role = self.network.variables.get(name), self.roles.of_top_node(reference)
        if variable is not None:
            cells = _cells(variable.shape, index)
            owned = variable.owner[cells] >= 0
            owners = variable.owner[cells[owned]], variable.owner_iteration[cells[owned]]
            yield from (self.nodes[key] for key in dict.fromkeys(zip(*owners, strict=True)))
            if cells.size and owned.all():
                return
            if self.roles.network and cells.size:
                role = "constant" if variable.given[cells[~owned]].all() else "missing"
        shown = _shown(index)
        yield self.nodes.setdefault((name, shown), Node(name, shown, role))


def _cells(shape: tuple[int, ...], index: Subscripts) -> np.ndarray:
    """Those of the cells asked for that exist."""
    cells = np.zeros(1, int)
    for axis, extent in enumerate(shape):
        chosen = index[axis] if len(index) == len(shape) else None
        chosen = np.arange(1, extent + 1) if chosen is None else chosen
        inside = chosen[(chosen >= 1) & (chosen <= extent)].astype(int)
        cells = (cells[:, None] * extent + inside - 1).ravel()
    return cells


def _shown(index: Subscripts) -> tuple[str, ...]:
    def text(values: np.ndarray | None) -> str:
        if values is None or (np.diff(values) != 1).any():
            return ""
        return ":".join(dict.fromkeys(number_text(values[k]) for k in (0, -1)))

    return tuple(map(text, index))
