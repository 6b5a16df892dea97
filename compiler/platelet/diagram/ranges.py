"""For an overview: one plate for nearly equal ranges, and one node for the parts of an array.

    z[1] ~ ...   for (t in 1:(T - 1)) { z[t + 1] ~ ... }   for (t in 1:T) { y[t] ~ ... }

becomes z[t] and y[t], both in the plate t = 1, …, T.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable
from dataclasses import replace

from platelet.diagram.figure import Edge, Figure, Node, Plate, order_plates
from platelet.diagram.plates import common_subscripts
from platelet.diagram.subscripts import reindexed, shifted
from platelet.language import tree as t
from platelet.language.jags.printer import expression_text


def wider_plates(figure: Figure) -> dict[Plate, Plate]:
    """The plate that takes the place of each."""
    plates, wider = list(figure.plates()), dict[Plate, Plate]()

    def within(plate: Plate) -> frozenset[Plate]:
        return frozenset(wider.get(outer, outer) for outer in plate.within)

    # A ragged range is compared once the plates that it depends on are settled.
    for depth in sorted({len(plate.within) for plate in plates}):
        alike: dict[Hashable, list[Plate]] = defaultdict(list)
        for plate in (plate for plate in plates if len(plate.within) == depth):
            alike[_index(plate), within(plate)].append(plate)
        for own in alike.values():
            # Equal ranges were kept apart for a reason: see `loops.py`.
            first_of_each = {plate.over: plate for plate in reversed(own)}
            firsts = [plate for plate in own if first_of_each[plate.over] is plate]
            for group in [firsts, *([plate] for plate in own if plate not in firsts)]:
                whole = Plate(group[0].counter, _widest(group), within(group[0]))
                wider |= dict.fromkeys(group, whole)
    return wider


def _index(plate: Plate) -> Hashable:
    """What plates share if their ranges differ only by a few steps at either end."""
    match plate.over:
        case t.Binary(":", first, last) if shifted(last)[0] is not None:
            return plate.counter, shifted(first)[0], shifted(last)[0]
    return plate


def _widest(plates: list[Plate]) -> t.Expression:
    if len(plates) == 1:
        return plates[0].over
    ranges = [plate.over for plate in plates if isinstance(plate.over, t.Binary)]
    first = min((over.left for over in ranges), key=lambda end: shifted(end)[1])
    last = max((over.right for over in ranges), key=lambda end: shifted(end)[1])
    return replace(ranges[0], left=first, right=last)


def widened(figure: Figure, wider: dict[Plate, Plate]) -> Figure:
    """Move the nodes into the wider plates, where z[t + 1] is called z[t] if that fits."""
    offsets = {n: {wider[p]: _offset(n, p, wider[p]) for p in n.place} for n in figure.nodes}
    cycle = figure.cycles()

    def relagged(edge: Edge) -> Edge:
        # Outside a recurrence, an offset was no lag before, and is none now.
        if edge.lag is None or (edge.lag == 0 and cycle[edge.parent] != cycle[edge.child]):
            return edge
        own, other = offsets[edge.child], offsets[edge.parent]
        return replace(edge, lag=edge.lag + sum(own[p] - other[p] for p in own if p in other))

    def moved(node: Node) -> Node:
        node, own = replace(node, place=tuple(offsets[node])), offsets[node]
        for plate in (plate for plate in own if own[plate]):
            node.formulas = reindexed(node.formulas, plate.counter, own[plate])
            node.subscripts = common_subscripts([formula.target for formula in node.formulas])
        return node

    figure = replace(figure, edges=tuple(map(relagged, figure.edges)))
    figure = figure.replaced({node: moved(node) for node in figure.nodes})
    order_plates(figure)
    return figure


def _offset(node: Node, plate: Plate, wider: Plate) -> int:
    """The 1 of z[t + 1], if all its elements lie within the wider range. Otherwise 0."""
    ends = (shifted(s) for formula in node.formulas for s in t.operands(formula.target))
    offsets = {by for base, by in ends if isinstance(base, t.Name) and base.name == plate.counter}
    match plate.over, wider.over, [*offsets]:
        case t.Binary(":", first, last), t.Binary(":", least, most), [by] if by == int(by):
            starts_within = shifted(least)[1] <= shifted(first)[1] + by
            return int(by) if starts_within and shifted(last)[1] + by <= shifted(most)[1] else 0
    return 0


def whole_arrays(figure: Figure) -> dict[Node, Node]:
    """One node for z[1] and z[t], if the plate of z[t] has room for both."""
    parts: dict[Hashable, list[Node]] = defaultdict(list)
    for node in sorted(figure.nodes, key=lambda node: -len(node.place)):
        if node.relations and node.place:
            parts[node.name, node.role].append(node)
    homes: dict[Node, list[Node]] = defaultdict(list)
    for node in figure.nodes:
        hosts = (host for host in parts.get((node.name, node.role), ()) if _has_room(host, node))
        homes[next(hosts, node)].append(node)
    new: dict[Node, Node] = {}
    for host, guests in homes.items():
        if len(guests) > 1:
            relations = tuple(r for guest in guests for r in guest.relations)
            formulas = tuple(r for guest in guests for r in guest.formulas)
            alike = [r.target for g in guests if g.place == host.place for r in g.formulas]
            shown = common_subscripts(alike)
            whole = replace(host, subscripts=shown, relations=relations, formulas=formulas)
            new |= dict.fromkeys(guests, whole)
    return new


def joined(figure: Figure, wholes: dict[Node, Node]) -> Figure:
    """Where z[t] has an arrow, that of z[1] is only its first instance, and is dropped."""

    def ends(edge: Edge) -> tuple[Node, Node]:
        return wholes.get(edge.parent, edge.parent), wholes.get(edge.child, edge.child)

    def is_general(edge: Edge) -> bool:
        return ends(edge)[0].place == edge.parent.place

    general = {ends(edge) for edge in figure.edges if is_general(edge)}
    edges = tuple(edge for edge in figure.edges if is_general(edge) or ends(edge) not in general)
    return replace(figure, edges=edges).replaced(wholes)


def _has_room(host: Node, guest: Node) -> bool:
    """Whether the host's further plates start or end at the very element that the guest is."""
    if not set(guest.place) <= set(host.place) or len(guest.subscripts) != len(host.subscripts):
        return False
    for plate in set(host.place) - set(guest.place):
        if plate.counter not in host.subscripts or not isinstance(plate.over, t.Binary):
            return False
        ends = [expression_text(end).replace(" ", "") for end in t.operands(plate.over)]
        if guest.subscripts[host.subscripts.index(plate.counter)] not in ends:
            return False
    return True
