"""The graph of variables, which needs no data."""

from __future__ import annotations

from collections.abc import Iterator

from platelet.language import tree as t
from platelet.library.functions import SHAPE_FUNCTIONS
from platelet.network.graphs import Digraph


def variable_graph(program: t.Program) -> Digraph[str]:
    """One node for each name, and an edge from each parent to its child.

    A node has `kind` (stochastic, deterministic, mixed, or constant if nothing defines it),
    `relations` (pairs of a relation and its loops), `uses` (where it is read) and `in_data_block`.
    An edge has `stochastic`. A name that only sets a size has no edges.
    """
    graph: Digraph[str] = Digraph()

    def node(name: str) -> dict:
        if name not in graph:
            graph.add_node(name).update(kind="constant", relations=[], uses=[], in_data_block=False)
        return graph.nodes[name]

    for statements, in_data_block in ((program.data, True), (program.model, False)):
        for relation, loops in t.relations(statements):
            stochastic = isinstance(relation, t.Stochastic)
            kind = "stochastic" if stochastic else "deterministic"
            child = node(relation.target.name)
            if child["in_data_block"] and not in_data_block:
                child["kind"] = "constant"
            child["kind"] = kind if child["kind"] in ("constant", kind) else "mixed"
            child["relations"].append((relation, loops))
            child["in_data_block"] |= in_data_block
            for reference, _ in layout_reads(relation, loops):
                node(reference.name)["uses"].append(reference)
            for reference, shape_only in value_reads(relation, loops):
                node(reference.name)["uses"].append(reference)
                if not shape_only:
                    edge = graph.add_edge(reference.name, relation.target.name)
                    edge["stochastic"] = stochastic or edge.get("stochastic", False)
    for declaration in program.declarations:
        for reference in t.references(*declaration.shape):
            node(reference.name)["uses"].append(reference)
    return graph


def value_reads(
    relation: t.Relation, loops: tuple[t.Loop, ...]
) -> Iterator[tuple[t.Reference, bool]]:
    """The variables on the right side, each with whether only its shape is asked for."""
    return _reads(t.right_side(relation), loops)


def layout_reads(
    relation: t.Relation, loops: tuple[t.Loop, ...]
) -> Iterator[tuple[t.Reference, bool]]:
    """The same for the loop ranges and the subscripts on the left."""
    for depth, loop in enumerate(loops):
        yield from _reads((loop.over,), loops[:depth])
    yield from _reads(t.operands(relation.target), loops)


def _reads(
    expressions: tuple[t.Expression, ...], loops: tuple[t.Loop, ...]
) -> Iterator[tuple[t.Reference, bool]]:
    counters = {loop.counter for loop in loops}
    measured: set[int] = set()
    for part in t.walk(*expressions):
        if isinstance(part, t.Call) and part.function in SHAPE_FUNCTIONS:
            measured.update(map(id, part.arguments))
        elif isinstance(part, t.Name | t.Index) and part.name not in counters:
            yield part, id(part) in measured
