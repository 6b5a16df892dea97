"""A first arrangement, which annealing improves: rows by rank, and an order from the plates."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby
from statistics import fmean

from platelet.diagram.figure import Figure, Nest, Node, graph_of

_SWEEPS = 4


def flow(figure: Figure) -> list[tuple[Node, Node]]:
    """The arrows that should point down the page, each after those that lead to it: all but those
    that close a cycle, which are its lags if it has any."""
    cycle = figure.cycles()
    arrows = [
        (e.parent, e.child) for e in figure.edges if e.lag == 0 or cycle[e.parent] != cycle[e.child]
    ]
    children = {child for _, child in arrows}
    graph = graph_of(sorted(figure.nodes, key=children.__contains__), arrows)
    order = {node: k for k, node in enumerate(reversed(graph.finishing_order()))}
    return sorted(((a, b) for a, b in arrows if order[a] < order[b]), key=lambda ab: order[ab[0]])


def ranks(figure: Figure) -> dict[Node, int]:
    """Each node is below its parents, and as near to its children as that allows."""
    arrows, rank = flow(figure), dict.fromkeys(figure.nodes, 0)
    for parent, child in arrows:
        rank[child] = max(rank[child], rank[parent] + 1)
    for parent, own in groupby(reversed(arrows), key=lambda arrow: arrow[0]):
        rank[parent] = min(rank[child] for _, child in own) - 1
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
