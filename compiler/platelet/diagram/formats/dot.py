"""A drawing as a Graphviz graph, which Graphviz lays out for itself."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from html import escape
from itertools import count

import graphviz

from platelet.diagram.drawing import FAINT, FILL, INK, RED, Drawing
from platelet.diagram.figure import Edge, Nest, Node
from platelet.diagram.lettering import LARGE, SMALL
from platelet.diagram.notation import Line, Run, shortened

_FONT = "Times,serif"
_GRAPH = {"fontname": _FONT, "fontsize": str(SMALL), "newrank": "true", "nodesep": "0.28"}
_NODE = {"fontname": _FONT, "fontsize": str(LARGE), "color": INK, "fontcolor": INK}
_NODE |= {"style": "filled", "margin": "0.035,0", "width": "0.58", "height": "0.58"}
_EDGE = {"fontname": _FONT, "fontsize": str(SMALL - 1), "color": INK}
_EDGE |= {"arrowsize": "0.7", "penwidth": "0.9"}
_PLATE = {"labelloc": "b", "labeljust": "r", "style": "rounded", "color": FAINT, "penwidth": "0.8"}


def digraph(drawing: Drawing) -> graphviz.Digraph:
    direction = {"rankdir": "LR" if drawing.direction == "right" else "TB"}
    graph = graphviz.Digraph(
        "model", graph_attr=_GRAPH | direction, node_attr=_NODE, edge_attr=_EDGE
    )
    _fill(graph, drawing, drawing.figure.nested(), count(1))
    for edge, label in drawing.figure.arrows():
        ends = [drawing.ids[edge.parent], drawing.ids[edge.child]]
        # Laid out backwards, a lag closes no cycle, and the rest still flows down the page.
        graph.edge(*(ends if edge.lag == 0 else ends[::-1]), **_edge(edge, label))
    return graph


def _fill(graph: graphviz.Digraph, drawing: Drawing, nest: Nest, numbers: Iterator[int]) -> None:
    for node in nest.nodes:
        graph.node(drawing.ids[node], **_node(drawing, node))
    for plate, inner in nest.plates.items():
        look = _PLATE | {"label": _markup([drawing.notation.plate(plate)])}
        cluster = graphviz.Digraph(f"cluster_plate{next(numbers)}", graph_attr=look)
        _fill(cluster, drawing, inner, numbers)
        graph.subgraph(cluster)


def _node(drawing: Drawing, node: Node) -> dict[str, str]:
    lines = drawing.lines(node)
    tooltip = shortened(drawing.tooltip(node), 3000)  # Graphviz reads no string over 16 kB
    tooltip = tooltip.replace("&", "&amp;").replace("\\", "&#92;").replace("\n", "\\n")
    look = {"label": _markup(lines), "fillcolor": FILL[node.role]}
    look["tooltip"] = graphviz.nohtml(tooltip)
    if len(lines) > 1:
        look |= {"shape": "box", "style": "filled,rounded", "margin": "0.06,0.02"}
    if node.role == "constant":
        look |= {"shape": "box", "fontsize": str(SMALL), "margin": "0.05,0.02"}
        look |= {"width": "0.26", "height": "0.26", "color": FAINT, "penwidth": "0.7"}
    elif node.role == "deterministic":
        look |= {"peripheries": "2", "penwidth": "0.6", "width": "0.48", "height": "0.48"}
    elif node.role == "missing":
        look |= {"color": RED, "fontcolor": RED, "penwidth": "1.6"}
    elif node.role == "partly observed":
        look["fillcolor"] = f"{FILL['observed']};0.5:{FILL['unknown']}"
    if node in drawing.figure.focus:
        look["penwidth"] = "2.2"
    return look


def _edge(edge: Edge, label: str) -> dict[str, str]:
    look = {} if edge.stochastic else {"style": "dashed"}
    if edge.parent.role in ("constant", "missing"):
        look["color"] = FAINT if edge.parent.role == "constant" else RED
    if edge.child.role == "observed" and edge.parent.role == "deterministic":
        look["weight"] = "3"  # keeps a mean right above its outcome
    look |= {"label": f" {label} "} if label else {}
    return look if edge.lag == 0 else look | {"dir": "back"}


def _markup(lines: Sequence[Line]) -> str:
    first, *others = ("".join(map(_run, line)) for line in lines)
    if not others:
        return f"<{first}>"
    # In rows of a table, subscripts keep clear of the line below.
    rows = [first, *(f'<FONT POINT-SIZE="{SMALL}">{line}</FONT>' for line in others)]
    cells = "".join(f"<TR><TD>{row}</TD></TR>" for row in rows)
    return f'<<TABLE BORDER="0" CELLSPACING="0" CELLPADDING="2">{cells}</TABLE>>'


def _run(run: Run) -> str:
    # Graphviz expands \N and its like even in markup.
    text = escape(run.text).replace("\\", "\\\\")
    text = f"<I>{text}</I>" if run.italic else text
    return f"<SUB>{text}</SUB>" if run.lowered else text
