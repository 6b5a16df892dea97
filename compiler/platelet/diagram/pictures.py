"""SVG, PNG and PDF, from the Graphviz that pygraphviz carries."""

from __future__ import annotations

from platelet.diagram.dot import dot_source
from platelet.diagram.drawing import Drawing


def picture(drawing: Drawing, kind: str) -> bytes:
    import pygraphviz

    graph = pygraphviz.AGraph(string=dot_source(drawing))
    if kind == "png":
        graph.graph_attr.update(dpi=200, size="30,30")
    return graph.draw(format=kind, prog="dot")
