"""A layout as JSON, in points, with boxes as [left, top, right, bottom]."""

from __future__ import annotations

import json
from collections.abc import Iterable, Sequence
from typing import Any

from platelet.diagram.drawing import Drawing
from platelet.diagram.figure import Node
from platelet.diagram.layout.geometry import Arrow, Layout
from platelet.diagram.lettering import LARGE
from platelet.language.jags.printer import expression_text


def json_source(drawing: Drawing, layout: Layout, folded: Sequence[str]) -> str:
    return json.dumps(described(drawing, layout) | {"folded": list(folded)}) + "\n"


def described(drawing: Drawing, layout: Layout) -> dict[str, Any]:
    frames = {f"p{number}": frame for number, frame in enumerate(layout.frames, 1)}
    plates = [
        {
            "id": name,
            "counter": frame.plate.counter,
            "range": expression_text(frame.plate.over),
            "box": _rounded(frame.box),
            "caption_box": _rounded(frame.caption),
        }
        for name, frame in frames.items()
    ]
    nodes = [
        {
            "id": drawing.ids[node],
            "names": _names(node.members),
            "text": node.text,
            "role": node.role,
            "hyperparameters": _names(node.hyperparameters),
            "plates": [name for name, frame in frames.items() if node in frame.members],
            "box": _rounded(box),
        }
        for node, box in layout.nodes.items()
    ]
    return {
        "size": _rounded((layout.width, layout.height)),
        "font_size": LARGE,
        "plates": plates,
        "nodes": nodes,
        "edges": [_edge(drawing, arrow) for arrow in layout.arrows],
    }


def _edge(drawing: Drawing, arrow: Arrow) -> dict[str, Any]:
    return {
        "from": drawing.ids[arrow.edge.parent],
        "to": drawing.ids[arrow.edge.child],
        "stochastic": arrow.edge.stochastic,
        "label": arrow.label,
        "points": [_rounded((point.real, point.imag)) for point in arrow.points()],
    }


def _names(nodes: Iterable[Node]) -> list[str]:
    return list(dict.fromkeys(node.name for node in nodes))


def _rounded(numbers: Iterable[float]) -> list[float]:
    return [round(float(number), 1) for number in numbers]
