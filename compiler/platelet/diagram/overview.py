"""Fold a figure until it shows only the model's structure, and say what was folded.

What remains is true: a node lies in the plates of its indices, and an arrow says that something in
the child depends on something in the parent, directly or through deterministic nodes.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace

import networkx as nx

from platelet.diagram import views
from platelet.diagram.figure import Edge, Figure, Node, Plate, merged, natural_order, order_plates
from platelet.diagram.plates import common_subscripts
from platelet.diagram.subscripts import shifted
from platelet.language import tree as t
from platelet.language.jags.printer import expression_text
from platelet.library import DISTRIBUTIONS

# Counts of nodes. The public models that have more than the second after folding fill a page.
_MOST_WITH_CONSTANTS, _MOST_ON_A_PAGE = 22, 45
_OUTCOMES = ("observed", "partly observed")


def overview(figure: Figure) -> tuple[Figure, list[str]]:
    folder = _Folder(figure)
    folder.leave_out_predictions()
    folder.collapse_deterministic()
    folder.join_ranges()
    folder.join_pieces()
    folder.fold_parameters()
    if len(folder.figure.nodes) > _MOST_WITH_CONSTANTS:
        folder.leave_out("constants left out", lambda node: node.role == "constant")
        folder.fold_parameters()
    # Then ever looser kinship: the same children, and the same distance from the outcomes.
    for kinship in (_by_children, _by_depth):
        if len(folder.figure.nodes) > _MOST_ON_A_PAGE:
            folder.fold_siblings(kinship)
    return folder.figure, folder.account()


Kinship = Callable[[Figure], dict[Node, Hashable]]


class _Folder:
    def __init__(self, figure: Figure) -> None:
        self.figure = figure
        self.notes: dict[str, list[str]] = defaultdict(list)

    def account(self) -> list[str]:
        lines = [f"{what}: {', '.join(dict.fromkeys(names))}" for what, names in self.notes.items()]
        nodes = self.figure.nodes
        if siblings := [node.text for node in nodes if node.siblings]:
            lines.append(f"siblings drawn as one node: {'; '.join(siblings)}")
        if governed := [
            f"{', '.join(other.text for other in node.hyperparameters)} into {node.text}"
            for node in nodes
            if node.hyperparameters
        ]:
            lines.append(f"hyperparameters folded: {'; '.join(governed)}")
        return lines

    def leave_out(self, why: str, unwanted: Callable[[Node], bool]) -> None:
        gone = [n for n in self.figure.nodes if unwanted(n) and n not in self.figure.focus]
        for node in gone:
            self.notes[why] += (member.name for member in node.members)
        self.figure = self.figure.only(set(self.figure.nodes) - set(gone))

    def leave_out_predictions(self) -> None:
        """Whatever no outcome depends on. With no known outcome, any `~` may be one."""
        nodes = self.figure.nodes
        outcomes = [node for node in nodes if node.role in _OUTCOMES]
        outcomes = outcomes or [node for node in nodes if node.role == "unknown"] or list(nodes)
        graph = _graph(self.figure).reverse()
        needed = {
            n for layer in nx.bfs_layers(graph, [*outcomes, *self.figure.focus]) for n in layer
        }
        self.leave_out(
            "predictions and derived quantities left out",
            lambda node: node not in needed and node.role not in ("constant", "missing"),
        )

    def collapse_deterministic(self) -> None:
        before = self.figure
        if any(node.role in ("unknown", *_OUTCOMES) for node in before.nodes):
            self.figure = views.collapsed(before)
        kept, outgoing = set(self.figure.nodes), self.figure.outgoing()
        for node in (node for node in before.nodes if node not in kept):
            self.notes["deterministic nodes drawn as arrows"].append(node.name)

        def is_detail(node: Node) -> bool:
            """A covariate stays. A setting of a prior does not, nor a fixed first element."""
            is_covariate = node.place and outgoing[node] and not node.relations
            return node.role == "constant" and not is_covariate

        if any(node.role != "constant" for node in kept):
            self.leave_out("constants left out", is_detail)

    def join_ranges(self) -> None:
        """Draw t = 2, …, T and t = 1, …, T - 1 as one plate, t = 1, …, T."""
        members = self.figure.plates()
        wider: dict[Plate, Plate] = {}
        # A ragged range is compared once the plates that it depends on are settled.
        for depth in sorted({len(plate.within) for plate in members}):
            alike: dict[Hashable, list[Plate]] = defaultdict(list)
            for plate in (plate for plate in members if len(plate.within) == depth):
                within = frozenset(wider.get(outer, outer) for outer in plate.within)
                alike[_index(plate), within].append(plate)
            for plates in alike.values():
                # Equal ranges were kept apart for a reason: see `loops.py`.
                first_of_each = {plate.over: plate for plate in reversed(plates)}
                joined = [p for p in plates if first_of_each[p.over] is p]
                for group in [joined, *([p] for p in plates if p not in joined)]:
                    within = frozenset(wider.get(outer, outer) for outer in group[0].within)
                    whole = Plate(group[0].counter, _widest(group), within)
                    wider |= dict.fromkeys(group, whole)
                    for plate in (plate for plate in group if plate.over != whole.over):
                        self.notes["plates widened"].append(
                            f"{plate.counter} in {expression_text(plate.over)} "
                            f"to {expression_text(whole.over)}"
                        )
        self._replace(
            {n: replace(n, place=tuple(wider[p] for p in n.place)) for n in self.figure.nodes}
        )
        order_plates(self.figure)

    def join_pieces(self) -> None:
        """One node for z[1] and z[t], if the plate of z[t] has room for both."""
        pieces: dict[Hashable, list[Node]] = defaultdict(list)
        for node in self.figure.nodes:
            if node.relations and node.place:
                pieces[node.name, node.role].append(node)
        homes: dict[Node, list[Node]] = defaultdict(list)
        for node in self.figure.nodes:
            hosts = sorted(pieces.get((node.name, node.role), ()), key=lambda n: -len(n.place))
            homes[next((host for host in hosts if _has_room(host, node)), node)].append(node)
        new = {}
        for host, guests in homes.items():
            if len(guests) > 1:
                self.notes["pieces drawn as one node"].append(host.name)
                relations = tuple(r for guest in guests for r in guest.relations)
                formulas = tuple(r for guest in guests for r in guest.formulas)
                alike = [r.target for g in guests if g.place == host.place for r in g.formulas]
                shown = common_subscripts(alike)
                whole = replace(host, subscripts=shown, relations=relations, formulas=formulas)
                new |= dict.fromkeys(guests, whole)
        self._replace(new)

    def fold_parameters(self) -> None:
        """Each fold can make room for the other, as with two random effects of one variance."""
        count = None
        while count != len(self.figure.nodes):
            count = len(self.figure.nodes)
            self.fold_hyperparameters()
            self.fold_siblings(_by_parents_and_children)

    def fold_hyperparameters(self) -> None:
        """An unknown with no parents, whose one child is a parameter too, goes into that child."""
        incoming, outgoing = self.figure.incoming(), self.figure.outgoing()
        given: dict[Node, list[Node]] = defaultdict(list)
        for node in self.figure.nodes:
            children = {edge.child for edge in outgoing[node]}
            if node.role != "unknown" or incoming[node] or node in self.figure.focus:
                continue
            if len(children) == 1 and not node.hyperparameters:
                child = children.pop()
                is_state = any(edge.lag != 0 for edge in incoming[child] + outgoing[child])
                if outgoing[child] and not is_state and _is_parameter(child):
                    given[child].append(node)
        self.figure = self.figure.only(set(self.figure.nodes).difference(*given.values()))
        new = {}
        for child, parents in given.items():
            folded = [*child.hyperparameters, *(m for parent in parents for m in parent.members)]
            new[child] = replace(child, hyperparameters=tuple(sorted(folded, key=natural_order)))
        self._replace(new)

    def fold_siblings(self, kinship: Kinship) -> None:
        families = defaultdict(list)
        for node, kin in kinship(self.figure).items():
            if node not in self.figure.focus:
                families[kin, node.role, node.place].append(node)
        new = {}
        for family in (family for family in families.values() if len(family) > 1):
            members = sorted((m for node in family for m in node.members), key=natural_order)
            given = sorted((h for node in family for h in node.hyperparameters), key=natural_order)
            siblings = tuple(replace(member, hyperparameters=()) for member in members)
            whole = replace(siblings[0], siblings=siblings, hyperparameters=tuple(given))
            new |= dict.fromkeys(family, whole)
        self._replace(new)

    def _replace(self, new: dict[Node, Node]) -> None:
        def now(node: Node) -> Node:
            return new.get(node, node)

        old = self.figure
        edges = merged(
            Edge(now(edge.parent), now(edge.child), edge.stochastic, edge.lag)
            for edge in old.edges
            if edge.lag != 0 or now(edge.parent) is not now(edge.child)
        )
        nodes = tuple(dict.fromkeys(map(now, old.nodes)))
        self.figure = Figure(nodes, edges, frozenset(map(now, old.focus)))


def _graph(figure: Figure) -> nx.DiGraph:
    graph = nx.DiGraph((edge.parent, edge.child) for edge in figure.edges)
    graph.add_nodes_from(figure.nodes)
    return graph


def _index(plate: Plate) -> Hashable:
    """What plates share if their ranges differ only by a few steps at either end."""
    match plate.over:
        case t.Binary(":", first, last) if shifted(last)[0] is not None:
            return plate.counter, shifted(first)[0], shifted(last)[0]
    return plate


def _widest(plates: list[Plate]) -> t.Expression:
    ranges = [plate.over for plate in plates if isinstance(plate.over, t.Binary)]
    if len(plates) == 1:
        return plates[0].over
    first = min((over.left for over in ranges), key=lambda end: shifted(end)[1])
    last = max((over.right for over in ranges), key=lambda end: shifted(end)[1])
    return replace(ranges[0], left=first, right=last)


def _has_room(host: Node, guest: Node) -> bool:
    """Whether the host's further plates start at the very element that the guest is."""
    if not set(guest.place) <= set(host.place) or len(guest.subscripts) != len(host.subscripts):
        return False
    for plate in set(host.place) - set(guest.place):
        if plate.counter not in host.subscripts or not isinstance(plate.over, t.Binary):
            return False
        first = expression_text(plate.over.left).replace(" ", "")
        if guest.subscripts[host.subscripts.index(plate.counter)] != first:
            return False
    return True


def _is_parameter(node: Node) -> bool:
    """A discrete unknown is a latent state or count, whose parents are the model's point."""
    rows = (
        DISTRIBUTIONS.get(relation.distribution.function)
        for member in node.members
        for relation in member.relations
        if isinstance(relation, t.Stochastic)
    )
    return node.role == "unknown" and not any(row and row.discrete for row in rows)


def _ends(edges: Iterable[Edge], end: str) -> frozenset[tuple[Node, int | None]]:
    return frozenset((getattr(edge, end), edge.lag) for edge in edges)


def _by_parents_and_children(figure: Figure) -> dict[Node, Hashable]:
    incoming, outgoing = figure.incoming(), figure.outgoing()
    return {n: (_ends(incoming[n], "parent"), _ends(outgoing[n], "child")) for n in figure.nodes}


def _by_children(figure: Figure) -> dict[Node, Hashable]:
    return {node: _ends(edges, "child") or node for node, edges in figure.outgoing().items()}


def _by_depth(figure: Figure) -> dict[Node, Hashable]:
    cycles = nx.condensation(_graph(figure).reverse())
    layers = enumerate(nx.topological_generations(cycles))
    depth = {cycle: number for number, layer in layers for cycle in layer}
    return {node: depth[cycles.graph["mapping"][node]] for node in figure.nodes}
