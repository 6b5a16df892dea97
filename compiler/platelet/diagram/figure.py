"""What a diagram shows, before any format is chosen."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Literal

from platelet.language import tree as t
from platelet.language.jags.printer import relation_text
from platelet.network.graphs import Digraph

Role = Literal["unknown", "observed", "partly observed", "deterministic", "constant", "missing"]
_MOST_STATEMENTS = 40  # in one tooltip


@dataclass(frozen=True, eq=False)
class Plate:
    """One index with its range. Several loops may share it: see `loops.py`."""

    counter: str
    over: t.Expression
    within: frozenset[Plate] = frozenset()  # the plates that a ragged range depends on


Place = tuple[Plate, ...]  # the plates of a node, the fullest first


@dataclass(eq=False)
class Node:
    name: str
    subscripts: tuple[str, ...]  # as text; an empty one stands for several values
    role: Role
    place: Place = ()
    relations: tuple[t.Relation, ...] = ()  # as written
    formulas: tuple[t.Relation, ...] = ()  # the same, with the plates' counters
    # In an overview, one node stands for several.
    siblings: tuple[Node, ...] = ()  # all of them, if they have different names
    hyperparameters: tuple[Node, ...] = ()

    @property
    def members(self) -> tuple[Node, ...]:
        return self.siblings or (self,)

    @property
    def text(self) -> str:
        if self.siblings:
            return ", ".join(sibling.text for sibling in self.siblings)
        return f"{self.name}[{','.join(self.subscripts)}]" if any(self.subscripts) else self.name

    def statements(self) -> list[str]:
        said = [line for node in (*self.members, *self.hyperparameters) for line in node._said()]
        more = len(said) - _MOST_STATEMENTS
        return said[:_MOST_STATEMENTS] + ([f"and {more} more"] if more > 0 else [])

    def _said(self) -> list[str]:
        if not self.relations:
            lack = "has no prior and no value" if self.role == "missing" else "comes from the data"
            return [f"{self.text} {lack}"]
        return [relation_text(relation) for relation in self.relations]


@dataclass(frozen=True)
class Edge:
    parent: Node
    child: Node
    stochastic: bool
    lag: int | None = 0  # how many iterations back the parent is read; None if that varies


@dataclass
class Nest:
    """What lies directly in one plate."""

    nodes: list[Node] = field(default_factory=list)
    plates: dict[Plate, Nest] = field(default_factory=dict)


@dataclass(frozen=True)
class Figure:
    nodes: tuple[Node, ...]
    edges: tuple[Edge, ...]
    focus: frozenset[Node] = frozenset()

    @property
    def size(self) -> int:
        return len(self.nodes) + len(self.edges)

    def arrows(self) -> Iterator[tuple[Edge, str]]:
        """The edges with their labels. All the lags from one node to another share one arrow."""
        alike: dict[tuple[Node, Node], list[Edge]] = {}
        for edge in self.edges:
            alike.setdefault((edge.parent, edge.child), []).append(edge)
        for edges in alike.values():
            lags = {edge.lag for edge in edges}
            yield min(edges, key=lambda edge: edge.lag != 0), "" if lags == {0} else _in_words(lags)

    def only(self, kept: Iterable[Node]) -> Figure:
        chosen = set(kept)
        return Figure(
            tuple(node for node in self.nodes if node in chosen),
            tuple(e for e in self.edges if e.parent in chosen and e.child in chosen),
            self.focus,
        )

    def replaced(self, new: Mapping[Node, Node]) -> Figure:
        """With these nodes in the place of those. Several may become one."""

        def now(node: Node) -> Node:
            return new.get(node, node)

        edges = merged(
            Edge(now(edge.parent), now(edge.child), edge.stochastic, edge.lag)
            for edge in self.edges
            if edge.lag != 0 or now(edge.parent) is not now(edge.child)
        )
        nodes = tuple(dict.fromkeys(map(now, self.nodes)))
        return Figure(nodes, edges, frozenset(map(now, self.focus)))

    def graph(self) -> Digraph[Node]:
        return graph_of(self.nodes, ((edge.parent, edge.child) for edge in self.edges))

    def cycles(self) -> dict[Node, int]:
        """A number that two nodes share if each leads to the other."""
        return {node: k for k, nodes in enumerate(self.graph().components()) for node in nodes}

    def plates(self) -> dict[Plate, list[Node]]:
        found: dict[Plate, list[Node]] = {}
        for node in self.nodes:
            for plate in node.place:
                found.setdefault(plate, []).append(node)
        return found

    def nested(self) -> Nest:
        """For formats whose frames cannot overlap: a plate that crosses another comes twice."""
        top = Nest()
        for node in self.nodes:
            nest = top
            for plate in node.place:
                nest = nest.plates.setdefault(plate, Nest())
            nest.nodes.append(node)
        return top

    def incoming(self) -> dict[Node, list[Edge]]:
        found: dict[Node, list[Edge]] = {node: [] for node in self.nodes}
        for edge in self.edges:
            found[edge.child].append(edge)
        return found

    def outgoing(self) -> dict[Node, list[Edge]]:
        found: dict[Node, list[Edge]] = {node: [] for node in self.nodes}
        for edge in self.edges:
            found[edge.parent].append(edge)
        return found


def graph_of(nodes: Iterable[Node], arrows: Iterable[tuple[Node, Node]]) -> Digraph[Node]:
    graph = Digraph[Node]()
    for node in nodes:
        graph.add_node(node)
    for parent, child in arrows:
        graph.add_edge(parent, child)
    return graph


def _in_words(lags: set[int | None]) -> str:
    steps = sorted(lag for lag in lags if lag is not None)
    if len(steps) < len(lags):
        return "any lag" if 0 in lags else "lag"
    kinds = {"lag": [s for s in steps if s >= 0], "lead": [-s for s in steps[::-1] if s < 0]}
    return ", ".join(f"{word} {', '.join(map(str, own))}" for word, own in kinds.items() if own)


def order_plates(figure: Figure) -> None:
    """List every node's plates in one order, in which a plate precedes those that it contains."""
    members = figure.plates()
    order = sorted(members, key=lambda plate: (-len(members[plate]), len(plate.within)))
    rank = {plate: position for position, plate in enumerate(order)}
    for node in figure.nodes:
        node.place = tuple(sorted(node.place, key=rank.__getitem__))


def natural_order(node: Node) -> list[tuple[int, str]]:
    """A key that puts b2 before b10."""
    parts = re.findall(r"\d+|[^\W\d_]+", node.members[0].text)
    return [(len(part), part) if part.isdigit() else (1000, part.lower()) for part in parts]


def stem(node: Node) -> str:
    """What alpha0, alpha1, alpha[2] and alpha.age have in common."""
    return re.split(r"(?<=.)[\d._]|(?<=[a-z])[A-Z]", node.name, maxsplit=1)[0]


def merged(edges: Iterable[Edge]) -> tuple[Edge, ...]:
    """One edge for each pair of nodes and each lag, stochastic if any of its like is."""
    kept: dict[tuple[Node, Node, int | None], Edge] = {}
    for edge in edges:
        key = (edge.parent, edge.child, edge.lag)
        if edge.stochastic or key not in kept:
            kept[key] = edge
    return tuple(kept.values())
