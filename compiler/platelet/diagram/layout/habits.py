"""What readers expect of an arrangement, and which nodes belong together."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import networkx as nx

from platelet.diagram.figure import Edge, Figure, Node, natural_order, stem


class Pair(NamedTuple):
    """What it costs, in the units of `cost.py`, if two nodes are swapped or in different rows."""

    order: float
    row: float


# Numbered siblings keep their order even at the price of a crossing.
_NUMBERED, _NAMED = Pair(150, 105), Pair(30, 45)
_AS_READ, _CONSTANTS_AS_READ = Pair(12, 45), Pair(12, 8)
Pairs = dict[tuple[Node, Node], Pair]


def side_by_side(figure: Figure) -> Pairs:
    """Pairs that should stand in one row, the first on the left, with how much that matters."""
    pairs: Pairs = {}
    incoming, outgoing = figure.incoming(), figure.outgoing()
    parents = [[edge.parent for edge in edges if edge.lag == 0] for edges in incoming.values()]
    children = [[edge.child for edge in edges if edge.lag == 0] for edges in outgoing.values()]
    for family in parents:  # in the order in which the formula reads them
        for alike in _alike(family, by_stem=False):
            weight = _CONSTANTS_AS_READ if alike[0].role == "constant" else _AS_READ
            pairs |= {p: weight for p in pairwise(alike) if p[::-1] not in pairs}
    for family in parents + children:
        for alike in _alike(family, by_stem=True):
            for first, second in pairwise(sorted(alike, key=natural_order)):
                numbered = all(any(map(str.isdigit, n.text[1:])) for n in (first, second))
                if numbered:
                    pairs.pop((second, first), None)
                if (second, first) not in pairs:
                    pairs[first, second] = _NUMBERED if numbered else _NAMED
    joined = {frozenset((edge.parent, edge.child)) for edge in figure.edges}
    return {pair: weight for pair, weight in pairs.items() if frozenset(pair) not in joined}


def _alike(family: list[Node], by_stem: bool) -> list[list[Node]]:
    groups = defaultdict(list)
    for node in dict.fromkeys(family):
        groups[node.role, node.place, by_stem and stem(node)].append(node)
    return list(groups.values())


def level_cost(edge: Edge, is_leaf: bool) -> float:
    """The cost of an arrow that points sideways. Constants and by-products may stand aside."""
    if edge.parent.role == "constant":
        return 22.0
    return 45.0 if is_leaf and edge.child.role == "deterministic" else 125.0


def groups(figure: Figure, pairs: Pairs) -> list[frozenset[Node]]:
    """The sets of nodes that are worth moving as one."""
    graph = nx.Graph((e.parent, e.child) for e in figure.edges if e.parent is not e.child)
    graph.add_nodes_from(figure.nodes)
    hanging = _hanging(graph)
    cells = defaultdict(list)
    for node in figure.nodes:
        cells[node.place].append(node)
    siblings = nx.Graph(pair for pair, weight in pairs.items() if weight.order >= _NAMED.order)
    cores = [
        *([node] for node in figure.nodes),
        *figure.plates().values(),
        *cells.values(),
        *nx.connected_components(siblings),
        *nx.connected_components(nx.Graph(list(pairs))),
        *nx.connected_components(graph),
        *graph.edges,
    ]
    found = [frozenset(core).union(*(hanging[node] for node in core)) for core in cores]
    found += map(frozenset, figure.plates().values())
    return [group for group in dict.fromkeys(found) if len(group) > 1]


def _hanging(graph: nx.Graph) -> dict[Node, set[Node]]:
    """For each node, the small trees that are joined to the rest through it alone."""
    hanging: dict[Node, set[Node]] = {node: set() for node in graph}
    for leaf, holder in _leaves(graph.copy()):
        hanging[holder] |= {leaf, *hanging[leaf]}
    return hanging


def _leaves(graph: nx.Graph) -> Iterator[tuple[Node, Node]]:
    for _ in range(4):  # levels of such a tree
        for leaf in [node for node, degree in graph.degree if degree == 1]:
            for holder in list(graph[leaf]):
                yield leaf, holder
                graph.remove_node(leaf)
