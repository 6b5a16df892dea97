"""A first arrangement, which annealing improves: rows by rank, and an order from the plates."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from statistics import fmean

import networkx as nx

from platelet.diagram.figure import Figure, Nest, Node

_SWEEPS = 4


def flow(figure: Figure) -> nx.DiGraph:
    """The arrows that should point down the page: all but lags, and what still closes a cycle."""
    graph = nx.DiGraph()
    graph.add_nodes_from(figure.nodes)
    graph.add_edges_from((e.parent, e.child) for e in figure.edges if e.lag == 0)
    roots = [node for node in figure.nodes if not graph.in_degree(node)]
    graph.add_edges_from(("start", node) for node in (*roots, *figure.nodes))
    finished = nx.dfs_postorder_nodes(graph, "start") if figure.nodes else ()
    order = {node: position for position, node in enumerate(finished)}
    graph.remove_edges_from([(a, b) for a, b in graph.edges if order[a] <= order[b]])
    graph.remove_nodes_from(["start"])
    return graph


def ranks(graph: nx.DiGraph) -> dict[Node, int]:
    """Each node is below its parents, and as near to its children as that allows."""
    order = list(nx.topological_sort(graph))
    rank: dict[Node, int] = {}
    for node in order:
        rank[node] = 1 + max((rank[parent] for parent in graph.predecessors(node)), default=-1)
    for node in reversed(order):
        rank[node] = min((rank[child] - 1 for child in graph.successors(node)), default=rank[node])
    return rank


def positions(figure: Figure, rank: dict[Node, int], room: dict[Node, float]) -> dict[Node, float]:
    """Pack the rows, with each plate in a column of its own, and sort by the neighbours' mean."""
    neighbours = defaultdict(list)
    for edge in figure.edges:
        neighbours[edge.parent].append(edge.child)
        neighbours[edge.child].append(edge.parent)
    top, wish = figure.nested(), dict.fromkeys(figure.nodes, 0.0)
    for _ in range(_SWEEPS):
        x: dict[Node, float] = {}
        _pack(top, defaultdict(float), wish, rank, room, x)
        rows = defaultdict(list)
        for node in figure.nodes:
            rows[rank[node]].append(node)
        if not top.plates:
            middles = {row: fmean(x[node] for node in nodes) for row, nodes in rows.items()}
            x = {node: at - middles[rank[node]] for node, at in x.items()}
        wish = {node: fmean(x[other] for other in (node, *neighbours[node])) for node in x}
    middle = fmean(x.values())
    return {node: at - middle for node, at in x.items()}


def _pack(
    nest: Nest,
    filled: dict[int, float],
    wish: dict[Node, float],
    rank: dict[Node, int],
    room: dict[Node, float],
    x: dict[Node, float],
) -> None:
    parts: list[Node | Nest] = [*nest.nodes, *nest.plates.values()]
    for part in sorted(parts, key=lambda part: fmean(wish[node] for node in _nodes(part))):
        if isinstance(part, Node):
            x[part] = filled[rank[part]] + room[part] / 2
            filled[rank[part]] += room[part]
            continue
        own = [rank[node] for node in _nodes(part)]
        rows = range(min(own), max(own) + 1)
        filled.update(dict.fromkeys(rows, max(filled[row] for row in rows)))
        _pack(part, filled, wish, rank, room, x)
        filled.update(dict.fromkeys(rows, max(filled[row] for row in rows)))


def _nodes(part: Node | Nest) -> Iterator[Node]:
    if isinstance(part, Node):
        yield part
        return
    yield from part.nodes
    for inner in part.plates.values():
        yield from _nodes(inner)
