"""What readers expect of an arrangement, and which nodes belong together."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

from platelet.diagram.figure import Edge, Figure, Node, graph_of, natural_order, stem


class Pair(NamedTuple):
    """What it costs, in the units of `cost.py`, if two nodes are swapped or in different rows."""

    order: float
    row: float


# Numbered siblings keep their order even at the price of a crossing.
_NUMBERED, _NAMED = Pair(150, 105), Pair(30, 45)
# Unknowns in one formula, unknown parameters of one distribution, and other parents.
_TERMS, _PARAMETERS, _AS_READ = Pair(28, 45), Pair(12, 45), Pair(12, 8)
_COUSINS, _LONGEST_SERIES = Pair(25, 85), 4
Pairs = dict[tuple[Node, Node], Pair]


def side_by_side(figure: Figure) -> Pairs:
    """Pairs that should stand in one row, the first on the left, with how much that matters."""
    pairs: Pairs = {}
    incoming, outgoing = figure.incoming(), figure.outgoing()
    parents = [[edge.parent for edge in edges if edge.lag == 0] for edges in incoming.values()]
    children = [[edge.child for edge in edges if edge.lag == 0] for edges in outgoing.values()]
    for child, family in zip(incoming, parents, strict=True):  # as its formula reads them
        for alike in _alike(family, by_stem=False):
            weight = _TERMS if child.role == "deterministic" else _PARAMETERS
            weight = weight if alike[0].role == "unknown" else _AS_READ
            pairs |= {p: weight for p in pairwise(alike) if p[::-1] not in pairs}
    for series in _alike(list(figure.nodes), by_stem=True):  # as x1 and x2, of no common family
        if len(series) <= _LONGEST_SERIES and all(map(_is_numbered, series)):
            ordered = pairwise(sorted(series, key=natural_order))
            pairs |= {p: _COUSINS for p in ordered if p[::-1] not in pairs}
    for family in parents + children:
        for alike in _alike(family, by_stem=True):
            for first, second in pairwise(sorted(alike, key=natural_order)):
                numbered = _is_numbered(first) and _is_numbered(second)
                if numbered:
                    pairs.pop((second, first), None)
                if (second, first) not in pairs:
                    pairs[first, second] = _NUMBERED if numbered else _NAMED
    joined = {frozenset((edge.parent, edge.child)) for edge in figure.edges}
    return {pair: weight for pair, weight in pairs.items() if frozenset(pair) not in joined}


def _is_numbered(node: Node) -> bool:
    return any(map(str.isdigit, node.text[1:]))


def _alike(family: list[Node], by_stem: bool) -> list[list[Node]]:
    groups = defaultdict(list)
    for node in dict.fromkeys(family):
        groups[node.role, node.place, by_stem and stem(node)].append(node)
    return list(groups.values())


def stiffness(edge: Edge) -> float:
    """What a point of an arrow's length costs. A mean stands right above its outcome."""
    if not edge.stochastic:
        return 0.8
    is_mean = edge.parent.role == "deterministic" and edge.parent.place == edge.child.place != ()
    return 1.6 if is_mean else 1.0


def level_cost(edge: Edge, is_leaf: bool) -> float:
    """The cost of an arrow that points sideways. Constants and by-products may stand aside."""
    if edge.parent.role == "constant":
        return 22.0
    return 45.0 if is_leaf and edge.child.role == "deterministic" else 125.0


def groups(figure: Figure, pairs: Pairs) -> list[frozenset[Node]]:
    """The sets of nodes that are worth moving as one."""
    links = [(e.parent, e.child) for e in figure.edges if e.parent is not e.child]
    hanging = _hanging(figure, links)
    cells = defaultdict(list)
    for node in figure.nodes:
        cells[node.place].append(node)
    siblings = [pair for pair, weight in pairs.items() if weight in (_NUMBERED, _NAMED)]
    cores: list[Iterable[Node]] = [
        *([node] for node in figure.nodes),
        *figure.plates().values(),
        *cells.values(),
        *(group for joined in (siblings, list(pairs), links) for group in _connected(joined)),
        *links,
    ]
    found = [frozenset(core).union(*(hanging[node] for node in core)) for core in cores]
    found += map(frozenset, figure.plates().values())
    return [group for group in dict.fromkeys(found) if len(group) > 1]


def _connected(links: list[tuple[Node, Node]]) -> list[set[Node]]:
    return graph_of((), [*links, *((b, a) for a, b in links)]).components()


def _hanging(figure: Figure, links: list[tuple[Node, Node]]) -> dict[Node, set[Node]]:
    """For each node, the small trees that are joined to the rest through it alone."""
    neighbours = graph_of(figure.nodes, [*links, *((b, a) for a, b in links)]).children
    hanging: dict[Node, set[Node]] = {node: set() for node in figure.nodes}
    for _ in range(4):  # levels of such a tree
        for leaf in [node for node, own in neighbours.items() if len(own) == 1]:
            for holder in neighbours.pop(leaf):
                hanging[holder] |= {leaf, *hanging[leaf]}
                del neighbours[holder][leaf]
    return hanging
