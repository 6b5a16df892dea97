"""A layout as outlines, strokes and lines of text, so that SVG, PNG and PDF look the same."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Literal, NamedTuple

from platelet.diagram.drawing import FAINT, FILL, INK, RED, RING, Drawing
from platelet.diagram.figure import Node
from platelet.diagram.layout.geometry import Arrow, Box, Curve, Frame
from platelet.diagram.lettering import BASELINE, LABEL_SIZE, LEADING, SMALL
from platelet.diagram.notation import Line, Run

PLATE_CORNER = 7.0
DASHES = (4.0, 2.4)


class Outline(NamedTuple):
    box: Box
    corner: float | None  # None for an ellipse
    colour: str
    thickness: float
    fill: str | None = None
    half_shaded: bool = False


class Stroke(NamedTuple):
    """An arrow: its shaft and the three corners of its head."""

    curves: list[Curve]
    head: tuple[complex, complex, complex]
    colour: str
    thickness: float
    dashed: bool


class Text(NamedTuple):
    line: Line
    at: complex  # on its baseline
    size: float
    colour: str = INK
    anchor: Literal["start", "middle", "end"] = "middle"


Mark = Outline | Stroke | Text


def of_frame(drawing: Drawing, frame: Frame) -> Iterator[Mark]:
    yield Outline(frame.box, PLATE_CORNER, FAINT, 0.8)
    caption, line = frame.caption, drawing.notation.plate(frame.plate)
    baseline = 1j * (caption.top + 0.75 * caption.height)
    # Anchored at its outer end, a caption stays inside the plate in a wider font too.
    if caption.centre.real < frame.box.centre.real - 1:
        yield Text(line, caption.left + baseline, SMALL, anchor="start")
    else:
        yield Text(line, caption.right + baseline, SMALL, anchor="end")


def of_arrow(arrow: Arrow) -> Iterator[Mark]:
    colour = {"constant": FAINT, "missing": RED}.get(arrow.edge.parent.role, INK)
    yield Stroke(arrow.curves, arrow.head(), colour, 0.9, not arrow.edge.stochastic)
    if arrow.label_box:
        yield Text((Run(arrow.label),), arrow.label_box.centre + 0.28j * LABEL_SIZE, LABEL_SIZE)


def of_node(drawing: Drawing, node: Node, box: Box) -> Iterator[Mark]:
    corner = drawing.shapes[node].corner
    colour = {"constant": FAINT, "missing": RED}.get(node.role, INK)
    thickness = {"constant": 0.7, "deterministic": 0.6, "missing": 1.6}.get(node.role, 1.0)
    outer = 2.2 if node in drawing.figure.focus else thickness
    yield Outline(box, corner, colour, outer, FILL[node.role], node.role == "partly observed")
    if node.role == "deterministic":
        yield Outline(box.grown(-RING), corner and corner - RING, colour, thickness)
    lines = drawing.lettering(node)
    y = box.centre.imag - LEADING * sum(size for _, size in lines) / 2
    for line, size in lines:
        at = complex(box.centre.real, y + BASELINE * size)
        yield Text(line, at, size, RED if node.role == "missing" else INK)
        y += LEADING * size
