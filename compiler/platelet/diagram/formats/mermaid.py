"""A drawing as a Mermaid flowchart, for Markdown pages."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import count

from platelet.diagram.drawing import FAINT, FILL, INK, RED, Drawing
from platelet.diagram.figure import Nest, Node
from platelet.diagram.notation import Line, Run

MOST_EDGES = 500  # Mermaid refuses more, unless its `maxEdges` is raised


def mermaid_source(drawing: Drawing) -> str:
    figure, ids = drawing.figure, drawing.ids
    lines = list(_nest(drawing, figure.nested(), count(1)))
    for edge, label in figure.arrows():
        arrow = ("-->" if edge.stochastic else "-.->") + (f'|"{label}"|' if label else "")
        lines.append(f"{ids[edge.parent]} {arrow} {ids[edge.child]}")
    for role in dict.fromkeys(node.role for node in figure.nodes):
        ink = RED if role == "missing" else INK
        look = f"stroke:{FAINT},font-size:11px" if role == "constant" else f"stroke:{ink}"
        lines.append(f"classDef {role.split()[0]} fill:{FILL[role]},color:{ink},{look}")
    lines += [f"style {ids[n]} stroke-width:3px" for n in figure.nodes if n in figure.focus]
    direction = "LR" if drawing.direction == "right" else "TB"
    return f"flowchart {direction}\n" + "".join(f"  {line}\n" for line in lines)


def _nest(drawing: Drawing, nest: Nest, numbers: Iterator[int]) -> Iterator[str]:
    yield from (_node(drawing, node) for node in nest.nodes)
    for plate, inner in nest.plates.items():
        name = f"plate{next(numbers)}"
        yield f"subgraph {name} [{_markup([drawing.notation.plate(plate)])}]"
        yield from (f"  {line}" for line in _nest(drawing, inner, numbers))
        yield "end"
        yield f"style {name} fill:none,stroke:{FAINT}"


def _node(drawing: Drawing, node: Node) -> str:
    lines = drawing.lines(node)
    shapes = {"constant": "[{}]", "deterministic": "((({})))" if len(lines) == 1 else "[[{}]]"}
    shape = shapes.get(node.role, "(({}))" if len(lines) == 1 else "({})")
    return f"{drawing.ids[node]}{shape.format(_markup(lines))}:::{node.role.split()[0]}"


def _markup(lines: Sequence[Line]) -> str:
    return '"' + "<br/>".join("".join(map(_run, line)) for line in lines) + '"'


def _run(run: Run) -> str:
    # Mermaid reads HTML, Markdown, directives and formulas in labels: numbered entities are safe.
    text = "".join(
        c if c.isalnum() or c in " ,.=" or not c.isascii() else f"#{ord(c)};" for c in run.text
    )
    text = f"<i>{text}</i>" if run.italic else text
    return f"<sub>{text}</sub>" if run.lowered else text
