"""Fold a figure until it shows only the model's structure, and say what was folded.

What remains is true: a node lies in the plates of its indices, and an arrow says that something in
the child depends on something in the parent, directly or through deterministic nodes.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace

from platelet.diagram import ranges, views
from platelet.diagram.figure import Edge, Figure, Node, natural_order
from platelet.language import tree as t
from platelet.language.jags.printer import expression_text
from platelet.library import DISTRIBUTIONS

# Counts of nodes. The public models that have more than the second after folding fill a page.
_MOST_WITH_CONSTANTS, _MOST_ON_A_PAGE = 22, 45
_OUTCOMES = ("observed", "partly observed")


def overview(figure: Figure, outcomes_known: bool) -> tuple[Figure, list[str]]:
    folder = _Folder(figure)
    folder.leave_out_predictions(outcomes_known)
    folder.collapse_deterministic()
    folder.join_ranges()
    folder.fold_siblings(_by_recurrence)
    folder.fold_parameters()
    if len(folder.figure.nodes) > _MOST_WITH_CONSTANTS:
        folder.leave_out("constants left out", lambda node: node.role == "constant")
        folder.fold_parameters()
    # Then ever looser kinship: the same children, and the same distance from the outcomes.
    for kinship in (_by_children, _by_depth):
        if len(folder.figure.nodes) > _MOST_ON_A_PAGE:
            folder.fold_siblings(kinship)
    return folder.figure, folder.summary()


Kinship = Callable[[Figure], dict[Node, Hashable]]


class _Folder:
    def __init__(self, figure: Figure) -> None:
        self.figure = figure
        self.notes: dict[str, list[str]] = defaultdict(list)

    def summary(self) -> list[str]:
        lines = [f"{what}: {', '.join(dict.fromkeys(names))}" for what, names in self.notes.items()]
        nodes = self.figure.nodes
        if siblings := [node.text for node in nodes if node.siblings]:
            lines.append(f"drawn as one node: {'; '.join(siblings)}")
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

    def leave_out_predictions(self, outcomes_known: bool) -> None:
        """Whatever no outcome depends on. Without data, any `~` may be one."""
        nodes = self.figure.nodes
        outcomes = [node for node in nodes if node.role in _OUTCOMES]
        if not (outcomes and outcomes_known):
            outcomes = [n for n in nodes if n.role in ("unknown", *_OUTCOMES)] or list(nodes)
        graph, needed = self.figure.graph(), {*outcomes, *self.figure.focus}
        for nodes_in_a_cycle in graph.components():  # children come first
            if any(n in needed or needed & graph.children[n].keys() for n in nodes_in_a_cycle):
                needed |= nodes_in_a_cycle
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
        wider = ranges.wider_plates(self.figure)
        for plate in (plate for plate in wider if plate.over != wider[plate].over):
            old, new = expression_text(plate.over), expression_text(wider[plate].over)
            self.notes["plates widened"].append(f"{plate.counter} in {old} to {new}")
        self.figure = ranges.widened(self.figure, wider)
        wholes = ranges.whole_arrays(self.figure)
        for whole in wholes.values():
            self.notes["parts of an array drawn as one node"].append(whole.name)
        self.figure = ranges.joined(self.figure, wholes)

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
        self.figure = self.figure.replaced(new)

    def fold_siblings(self, kinship: Kinship) -> None:
        families = defaultdict(list)
        for node, kin in kinship(self.figure).items():
            if node not in self.figure.focus:
                families[kin, node.role, node.place].append(node)
        new: dict[Node, Node] = {}
        for family in (family for family in families.values() if len(family) > 1):
            members = sorted((m for node in family for m in node.members), key=natural_order)
            given = sorted((h for node in family for h in node.hyperparameters), key=natural_order)
            siblings = tuple(replace(member, hyperparameters=()) for member in members)
            whole = replace(siblings[0], siblings=siblings, hyperparameters=tuple(given))
            new |= dict.fromkeys(family, whole)
        self.figure = self.figure.replaced(new)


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
    return {
        n: (_ends(incoming[n], "parent"), _ends(outgoing[n], "child"), _is_parameter(n))
        for n in figure.nodes
    }


def _by_recurrence(figure: Figure) -> dict[Node, Hashable]:
    """States that feed each other, as the stages of a population do, with the
    latent counts that only add to them."""
    graph, kin = figure.graph(), dict[Node, Hashable]()
    for number, states in enumerate(graph.components()):
        while len(states) > 1 and not states <= kin.keys():
            kin |= dict.fromkeys(states, number)
            below = states.union(*(graph.children[node] for node in states))
            places = {node.place for node in states}
            states = states | {
                parent
                for node in states
                for parent in graph.parents[node]
                if parent.role == "unknown" and not _is_parameter(parent)
                if parent.place in places and graph.children[parent].keys() <= below
            }
    return {node: kin.get(node, node) for node in figure.nodes}


def _by_children(figure: Figure) -> dict[Node, Hashable]:
    return {node: _ends(edges, "child") or node for node, edges in figure.outgoing().items()}


def _by_depth(figure: Figure) -> dict[Node, Hashable]:
    graph, depth = figure.graph(), dict[Node, int]()
    for nodes in graph.components():  # children come first
        below = [depth.get(child, -1) for node in nodes for child in graph.children[node]]
        depth |= dict.fromkeys(nodes, 1 + max(below, default=-1))
    return {node: depth[node] for node in figure.nodes}
