"""A figure with its lettering, and the look that all formats share."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

from platelet.diagram import lettering
from platelet.diagram.figure import Figure, Node, Role
from platelet.diagram.lettering import LARGE, LEADING, SMALL
from platelet.diagram.notation import Line, Notation, plain

Direction = Literal["down", "right"]
INK, FAINT, RED, PAPER = "#1a1a1a", "#777777", "#c4161c", "#ffffff"
FILL: dict[Role, str] = {
    "unknown": PAPER,
    "observed": "#c9c9c9",
    "partly observed": "#e6e6e6",
    "deterministic": PAPER,
    "constant": PAPER,
    "missing": "#fdecec",
}
RING = 2.6  # points between the two outlines of a deterministic node
_CIRCLE, _SQUARE = 40.0, 20.0  # the least size of a node, and of a constant
_WIDEST_ELLIPSE = 64  # of lettering: around more, an ellipse wastes room
_ROOM_FOR_AN_ARROWHEAD = 9.0


class Shape(NamedTuple):
    width: float
    height: float
    corner: float | None  # the radius of a box's corners; None for an ellipse


@dataclass(frozen=True)
class Drawing:
    figure: Figure
    notation: Notation
    title: str | None
    about: Mapping[str, str]
    distributions: bool
    direction: Direction = "down"
    outcomes_known: bool = False  # from complete data, or by name

    @cached_property
    def ids(self) -> dict[Node, str]:
        """No name of the user's is ever an identifier in an output."""
        return {node: f"n{number}" for number, node in enumerate(self.figure.nodes, 1)}

    def lines(self, node: Node) -> list[Line]:
        return [line for line, _ in self.lettering(node)]

    def lettering(self, node: Node) -> list[tuple[Line, int]]:
        """The lines of text in a node, each with its size."""
        size = SMALL if node.role == "constant" else LARGE
        names = self.notation.names(node.members)
        notes = self.notation.given(node.hyperparameters)
        if self.distributions and node.role != "constant" and not node.siblings:
            notes = self.notation.definition(node)
        return [(line, size) for line in names] + [(line, SMALL) for line in notes]

    @cached_property
    def shapes(self) -> dict[Node, Shape]:
        incoming = self.figure.incoming()
        return {node: self._shape(node, len(edges)) for node, edges in incoming.items()}

    def _shape(self, node: Node, arrows: int) -> Shape:
        lines = self.lettering(node)
        width = max(lettering.width(*line) for line in lines)
        height = LEADING * sum(size for _, size in lines)
        if node.role == "constant":
            return Shape(max(_SQUARE, 1.06 * width + 8), max(_SQUARE, height + 5), 0)
        # Arrows arrive on about half of the outline.
        least = max(_CIRCLE, 2 * arrows * _ROOM_FOR_AN_ARROWHEAD / math.pi)
        ring = 2 * RING if node.role == "deterministic" else 0
        if len(lines) > 1:
            return Shape(max(least, 1.06 * width + 14 + ring), height + 10 + ring, 10)
        if width > _WIDEST_ELLIPSE:
            return Shape(max(least, 1.06 * width + 20 + ring), _CIRCLE - 4, _CIRCLE / 2 - 2)
        return Shape(max(least, 1.14 * width + 9 + ring), min(least, 1.5 * _CIRCLE), None)

    def tooltip(self, node: Node) -> str:
        about = [self.about[m.name] for m in node.members if m.name in self.about]
        return "\n".join(map(plain, [*about, *node.statements()]))
