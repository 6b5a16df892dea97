"""Graphviz's SVG with its labels set anew, and with tooltips.

Graphviz places each run of a label by the fonts of this machine, so a reader with other fonts sees
subscripts adrift. One text element for each line lets the viewer do the spacing.
"""

from __future__ import annotations

import re
from xml.etree import ElementTree as xml

from platelet.diagram.dot import LARGE, SMALL
from platelet.diagram.drawing import FILL, INK, RED, Drawing
from platelet.diagram.figure import Node
from platelet.diagram.notation import Line, plain

_FONTS = "'Times New Roman', Times, serif"
_HALF = "platelet-half-shaded"


def finished(raw: bytes, drawing: Drawing) -> str:
    root = xml.fromstring(raw)
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
        element.attrib.pop("id", None)  # two diagrams on one page would share them
        element.attrib.pop("font-family", None)
    root.attrib |= {"xmlns": "http://www.w3.org/2000/svg", "font-family": _FONTS}
    nodes = {name: node for node, name in drawing.ids.items()}
    plates = {f"label_cluster_{name}": place[-1] for place, name in drawing.plate_ids.items()}
    for group in list(root.iter("g")):
        name = group.findtext("title", "")
        _remove(group, "title")
        if name in nodes:
            _letter_node(group, nodes[name], drawing)
        elif name in plates:
            _remove(group, "text")
            left, top, right, bottom = _extent(group)
            line = drawing.notation.plate(plates[name])
            _write(group, line, (left + right) / 2, (top + bottom) / 2 + 0.3 * SMALL, SMALL, INK)
    if any(node.role == "partly observed" for node in drawing.figure.nodes):
        shade = xml.SubElement(xml.SubElement(root, "defs"), "linearGradient", id=_HALF)
        for colour in (FILL["observed"], FILL["unknown"]):
            xml.SubElement(shade, "stop", {"offset": "0.5", "stop-color": colour})
    root.attrib |= {"role": "img", "aria-label": plain(drawing.title or "Graphical model")}
    return xml.tostring(root, encoding="unicode") + "\n"


def _letter_node(group: xml.Element, node: Node, drawing: Drawing) -> None:
    _remove(group, "text", "defs")
    if node.role == "partly observed":
        group[0].set("fill", f"url(#{_HALF})")
    left, top, right, bottom = _extent(group)
    lines = drawing.lines(node)
    sizes = [SMALL if node.role == "constant" else LARGE] + [SMALL] * (len(lines) - 1)
    y = (top + bottom) / 2 - 0.65 * sum(sizes)
    for line, size in zip(lines, sizes, strict=True):
        ink = RED if node.role == "missing" else INK
        _write(group, line, (left + right) / 2, y + 0.87 * size, size, ink)
        y += 1.3 * size
    group.insert(0, xml.Element("title"))
    group[0].text = drawing.tooltip(node)


def _write(group: xml.Element, line: Line, x: float, y: float, size: int, ink: str) -> None:
    text = xml.SubElement(group, "text", x=f"{x:.1f}", y=f"{y:.1f}", fill=ink)
    text.attrib |= {"font-size": str(size), "text-anchor": "middle"}
    lowered = False
    for run in line:
        span = xml.SubElement(text, "tspan", {"font-style": "italic"} if run.italic else {})
        span.text = run.text
        if run.lowered:
            span.set("font-size", f"{0.72 * size:.1f}")
        if run.lowered != lowered:  # not every viewer knows baseline-shift
            span.set("dy", f"{(0.22 if run.lowered else -0.22) * size:.1f}")
        lowered = run.lowered


def _remove(group: xml.Element, *tags: str) -> None:
    group[:] = [child for child in group if child.tag not in tags]


def _extent(group: xml.Element) -> tuple[float, float, float, float]:
    """The left, top, right and bottom of the group's first shape."""
    shape = group[0].attrib
    if "cx" in shape:
        x, y, across, up = (float(shape[key]) for key in ("cx", "cy", "rx", "ry"))
        return x - across, y - up, x + across, y + up
    numbers = [float(n) for n in re.findall(r"-?[\d.]+", shape.get("points") or shape["d"])]
    return min(numbers[::2]), min(numbers[1::2]), max(numbers[::2]), max(numbers[1::2])
