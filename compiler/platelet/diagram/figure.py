"""What a diagram shows, before any format is chosen."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Literal

from platelet.syntax import tree as t
from platelet.syntax.printer import relation_text

Role = Literal["unknown", "observed", "partly observed", "deterministic", "constant", "missing"]
_MOST_STATEMENTS = 40  # in one tooltip


@dataclass(frozen=True)
class Plate:
    """Loops with one header, inside the same plates, share a plate."""

    counter: str
    over: t.Expression


Place = tuple[Plate, ...]  # outermost first


@dataclass(eq=False)
class Node:
    name: str
    subscripts: tuple[str, ...]  # as text; an empty one stands for several values
    role: Role
    place: Place = ()
    relations: tuple[t.Relation, ...] = ()

    @property
    def text(self) -> str:
        return f"{self.name}[{','.join(self.subscripts)}]" if any(self.subscripts) else self.name

    def statements(self) -> list[str]:
        if not self.relations:
            lack = "has no prior and no value" if self.role == "missing" else "comes from the data"
            return [f"{self.text} {lack}"]
        said = [relation_text(relation) for relation in self.relations[:_MOST_STATEMENTS]]
        more = len(self.relations) - len(said)
        return said + ([f"and {more} more"] if more else [])


@dataclass(frozen=True)
class Edge:
    parent: Node
    child: Node
    stochastic: bool
    lag: int | None = 0  # how many passes back the parent is read; None if that varies

    @property
    def label(self) -> str:
        if self.lag is None:
            return "lag"
        return f"lag {self.lag}" if self.lag > 0 else f"lead {-self.lag}" if self.lag else ""


@dataclass
class Nest:
    """What lies directly in one plate."""

    nodes: list[Node] = field(default_factory=list)
    plates: dict[Plate, Nest] = field(default_factory=dict)

    def all_nodes(self) -> Iterator[Node]:
        yield from self.nodes
        for inner in self.plates.values():
            yield from inner.all_nodes()


@dataclass(frozen=True)
class Figure:
    nodes: tuple[Node, ...]
    edges: tuple[Edge, ...]
    focus: frozenset[Node] = frozenset()

    def only(self, kept: Iterable[Node]) -> Figure:
        chosen = set(kept)
        return Figure(
            tuple(node for node in self.nodes if node in chosen),
            tuple(e for e in self.edges if e.parent in chosen and e.child in chosen),
            self.focus,
        )

    def nested(self) -> Nest:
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


def merged(edges: Iterable[Edge]) -> tuple[Edge, ...]:
    """For each pair of nodes, at most one plain edge and one lag edge."""
    kept: dict[tuple[Node, Node, bool], Edge] = {}
    for edge in edges:
        key = (edge.parent, edge.child, edge.lag == 0)
        other = kept.get(key, edge)
        lag = edge.lag if edge.lag == other.lag else None
        kept[key] = Edge(edge.parent, edge.child, edge.stochastic or other.stochastic, lag)
    return tuple(kept.values())
