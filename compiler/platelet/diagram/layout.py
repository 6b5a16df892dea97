"""Lay out and render with Graphviz. Run as a script, so it imports nothing of platelet's.

Standard input holds a JSON object with `format` and `sources`, the same graph in several orders.
Standard output gets the picture of the order that came out tidiest.
"""

from __future__ import annotations

import json
import sys
from collections.abc import Iterator
from itertools import combinations, pairwise
from typing import Any

Graph = Any
Curve = list[complex]
_CROSSING = 120  # as bad as an arrow that is this many points longer
_INSET = 7
_RING = 8 / 72  # inches that a second outline adds


def render(sources: list[str], kind: str) -> bytes:
    import pygraphviz

    graphs = [pygraphviz.AGraph(string=source) for source in sources]
    for graph in graphs:
        graph.layout("dot")
    graph = own = graphs[0]
    if len(graphs) > 1:  # the model's own order stands unless another is clearly better
        graph = min(graphs, key=lambda other: _untidiness(other) * (0.88 if other is own else 1))
    _lift_plate_labels(graph)
    for node in graph.nodes():
        if node.attr["peripheries"] == "2":  # the size now counts the ring, which is added again
            node.attr.update({k: float(node.attr[k]) - _RING for k in ("width", "height")})
    graph.graph_attr["outputorder"] = "edgesfirst"
    if kind == "png":
        graph.graph_attr.update(dpi=200, size="40,40")
    return graph.draw(format=kind, prog="nop2")


def _curves(graph: Graph, steps: int) -> list[Curve]:
    """Points along each arrow, which Graphviz gives as cubic Bézier pieces."""
    curves = []
    for edge in graph.edges():
        words = [word for word in (edge.attr["pos"] or "").split() if word[0] not in "se"]
        knots = [complex(*map(float, word.split(","))) for word in words]
        curve = knots[:1]
        for k in range(0, len(knots) - 3, 3):
            a, b, c, d = knots[k : k + 4]
            for u, v in ((n / steps, 1 - n / steps) for n in range(1, steps + 1)):
                curve.append(v**3 * a + 3 * u * v * (v * b + u * c) + u**3 * d)
        curves += [curve] if curve else []
    return curves


def _untidiness(graph: Graph) -> float:
    def apart(a: complex, b: complex, c: complex, d: complex) -> bool:
        along = (b - a).conjugate()
        return (along * (c - a)).imag * (along * (d - a)).imag < 0

    def cross(first: Curve, second: Curve) -> bool:
        pairs = ((p, q) for p in pairwise(first) for q in pairwise(second))
        return any(apart(*p, *q) and apart(*q, *p) for p, q in pairs)

    curves = _curves(graph, 2)
    length = sum(abs(b - a) for curve in curves for a, b in pairwise(curve))
    return length + _CROSSING * sum(cross(*pair) for pair in combinations(curves, 2))


def _plates(graph: Graph) -> Iterator[Graph]:
    for inner in graph.subgraphs():
        if (inner.name or "").startswith("cluster_"):
            yield inner
            yield from _plates(inner)


def _lift_plate_labels(graph: Graph) -> None:
    """Graphviz runs arrows through a plate's label. Slide it clear of them, or lay it on top."""
    points = [point for curve in _curves(graph, 24) for point in curve]
    for plate in list(_plates(graph)):
        own = plate.graph_attr
        left, _, right, _ = map(float, own["bb"].split(","))
        y, half = float(own["lp"].split(",")[1]), 36 * float(own["lwidth"])
        near = [p.real for p in points if abs(p.imag - y) < 9 and left < p.real < right]
        corners = [right - _INSET - half, left + _INSET + half]
        between = [corners[0] + (corners[1] - corners[0]) * k / 8 for k in range(1, 8)]
        x = min(corners + between, key=lambda x: sum(abs(x - at) < half + 2 for at in near))
        graph.add_node(
            f"label_{plate.name}", label=f"<{own['label']}>", pos=f"{x},{y}", shape="plain",
            width=0, height=0, fillcolor="white", fontsize=graph.graph_attr["fontsize"],
        )  # fmt: skip
        own["label"] = ""


if __name__ == "__main__":
    order = json.load(sys.stdin)
    sys.path[:] = order["path"]
    sys.stdout.buffer.write(render(order["sources"], order["format"]))
