"""A drawing as text for a terminal: each node with its role and parents, inside its plates."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

from platelet.diagram.drawing import Drawing
from platelet.diagram.figure import Nest, Node
from platelet.diagram.notation import plain
from platelet.language.jags.printer import expression_text

_WIDEST_NAME = 36
_WORDS = {"unknown": "stochastic", "missing": "NO PRIOR"}


def outline(drawing: Drawing) -> str:
    incoming = defaultdict(list)
    for edge, label in drawing.figure.arrows():
        incoming[edge.child].append(edge.parent.text + (f" ({label})" if label else ""))
    rows = list(_rows(drawing.figure.nested(), ""))
    nodes = [(start, node) for start, node in rows if node]
    width = min(_WIDEST_NAME, max((len(start) for start, _ in nodes), default=0))
    roles = max((len(_WORDS.get(node.role, node.role)) for _, node in nodes), default=0)
    lines = [plain(drawing.title), ""] if drawing.title else []
    for start, node in rows:
        if node is None:
            lines.append(start)
            continue
        parents = ", ".join(incoming[node])
        said = f"from {parents}" if parents else ""
        if node.hyperparameters:
            given = f"given {', '.join(other.text for other in node.hyperparameters)}"
            said = f"{said}; {given}" if said else given
        if drawing.distributions and node.relations:
            said = "; ".join(node.statements())
        lines.append(
            f"{start:{width}}  {_WORDS.get(node.role, node.role):{roles}}  {said}".rstrip()
        )
    return "\n".join(lines)


def _rows(nest: Nest, margin: str) -> Iterator[tuple[str, Node | None]]:
    for node in sorted(nest.nodes, key=lambda node: node.role not in ("constant", "missing")):
        yield margin + node.text, node
    for plate, inner in nest.plates.items():
        yield f"{margin}+- {plate.counter} in {expression_text(plate.over)}", None
        yield from _rows(inner, margin + "|  ")
        yield f"{margin}+-", None
