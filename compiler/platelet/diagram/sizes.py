"""Names that only say how many elements there are, and so get no node."""

from __future__ import annotations

from collections.abc import Iterator

from platelet.diagram.figure import Figure
from platelet.language import tree as t
from platelet.network.graphs import Digraph
from platelet.network.variables import layout_reads


class Sizes:
    """`K` is a size in `1:K`, in `p[1:K]` and in `rep(0, K)`, and a value in `1 / K`."""

    def __init__(self, graph: Digraph[str]) -> None:
        self.varying = {name for name, kind in graph.having("kind") if kind in _RANDOM}
        pending = list(self.varying)
        while pending:
            fresh = set(graph.children[pending.pop()]) - self.varying
            self.varying |= fresh
            pending += fresh
        self.varying -= {name for name, fixed in graph.having("in_data_block") if fixed}
        statements = [pair for _, pairs in graph.having("relations") for pair in pairs]
        self.bounds = {r.name for _, loops in statements for r in _in_ranges(loops)}
        self.names = {r.name for pair in statements for r, _ in layout_reads(*pair)}
        self.reads = {
            id(reference): reference.name
            for relation, _ in statements
            for reference in self._in_formula(relation)
            if reference.name not in self.varying
        }
        self.names.update(self.reads.values())

    def _in_formula(self, relation: t.Relation) -> Iterator[t.Reference]:
        for part in t.walk(*t.right_side(relation)):
            match part:
                case t.Binary(":"):
                    yield from t.references(part)
                case t.Call("rep", (_, times)):
                    yield from t.references(times)
                case t.Index():  # as in N[T], the last of T years
                    yield from (r for r in t.references(*t.operands(part)) if r.name in self.bounds)

    def __contains__(self, reference: t.Reference) -> bool:
        return id(reference) in self.reads

    def without_computed(self, figure: Figure) -> Figure:
        """Leave out `last <- T - 1` if it only ends a loop, and then T as well."""
        incoming, outgoing = figure.incoming(), figure.outgoing()
        pending = [node for node in figure.nodes if node.name in self.names]
        gone = set()
        while pending:
            node = pending.pop()
            fixed = node.role in ("constant", "deterministic") and node.name not in self.varying
            if fixed and node not in gone and all(e.child in gone for e in outgoing[node]):
                gone.add(node)
                pending += (edge.parent for edge in incoming[node])
        return figure.only(set(figure.nodes) - gone)


_RANDOM = ("stochastic", "mixed")


def _in_ranges(loops: tuple[t.Loop, ...]) -> Iterator[t.Reference]:
    """The names in the ranges themselves: of `1:n[g[i]]`, only `n`."""
    inner = {id(r) for loop in loops for a in t.references(loop.over) for r in _subscripts(a)}
    return (r for loop in loops for r in t.references(loop.over) if id(r) not in inner)


def _subscripts(reference: t.Reference) -> Iterator[t.Reference]:
    return t.references(*t.operands(reference))
