"""What a diagram shows, before any format is chosen."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Literal

from platelet.language import tree as t
from platelet.language.jags.printer import relation_text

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


@dataclass
class Nest:
    """What lies directly in one plate."""

    place: Place = ()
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
        """The edges with their labels. All the lags between two nodes share one arrow."""
        alike: dict[tuple[Node, Node, bool], list[Edge]] = {}
        for edge in self.edges:
            alike.setdefault((edge.parent, edge.child, edge.lag == 0), []).append(edge)
        for edges in alike.values():
            lags = sorted(edge.lag for edge in edges if edge.lag)
            words = [
                f"{word} {', '.join(map(str, steps))}"
                for word, sign in (("lag", 1), ("lead", -1))
                if (steps := sorted(sign * lag for lag in lags if sign * lag > 0))
            ]
            yield edges[0], "lag" if any(e.lag is None for e in edges) else ", ".join(words)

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
                nest = nest.plates.setdefault(plate, Nest((*nest.place, plate)))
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
    """One edge for each pair of nodes and each lag, stochastic if any of its like is."""
    kept: dict[tuple[Node, Node, int | None], Edge] = {}
    for edge in edges:
        key = (edge.parent, edge.child, edge.lag)
        if edge.stochastic or key not in kept:
            kept[key] = edge
    return tuple(kept.values())
