"""A figure with its lettering, and the look that all formats share."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from platelet.diagram.figure import Figure, Node, Place, Role
from platelet.diagram.notation import Line, Notation, plain

INK, FAINT, RED = "#1a1a1a", "#777777", "#c4161c"
FILL: dict[Role, str] = {
    "unknown": "#ffffff",
    "observed": "#c9c9c9",
    "partly observed": "#e6e6e6",
    "deterministic": "#ffffff",
    "constant": "#ffffff",
    "missing": "#fdecec",
}


@dataclass(frozen=True)
class Drawing:
    figure: Figure
    notation: Notation
    title: str | None
    about: Mapping[str, str]
    distributions: bool

    @cached_property
    def ids(self) -> dict[Node, str]:
        """No name of the user's is ever an identifier in an output."""
        return {node: f"n{number}" for number, node in enumerate(self.figure.nodes, 1)}

    @cached_property
    def plate_ids(self) -> dict[Place, str]:
        places = (n.place[: k + 1] for n in self.figure.nodes for k in range(len(n.place)))
        return {place: f"plate{k}" for k, place in enumerate(dict.fromkeys(places), 1)}

    def lines(self, node: Node) -> list[Line]:
        shown = self.distributions and node.role != "constant"
        return [self.notation.label(node), *(self.notation.definition(node) if shown else ())]

    def tooltip(self, node: Node) -> str:
        about = [self.about[node.name]] if node.name in self.about else []
        return "\n".join(map(plain, [*about, *node.statements()]))
