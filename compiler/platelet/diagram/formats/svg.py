"""A layout as SVG. Each line of text is one element, so the viewer spaces it in its own fonts."""

from __future__ import annotations

from collections.abc import Iterable
from xml.etree import ElementTree as xml

from platelet.diagram.drawing import FILL, PAPER, Drawing
from platelet.diagram.formats import marks
from platelet.diagram.formats.marks import Mark, Outline, Stroke, Text
from platelet.diagram.layout.geometry import Layout
from platelet.diagram.lettering import DROP, SUBSCRIPT
from platelet.diagram.notation import plain

# All of these have the widths of Times.
_FONTS = "'Times New Roman', Times, 'Liberation Serif', 'Nimbus Roman', STIXGeneral, serif"
_HALF = "platelet-half-shaded"


def svg_source(drawing: Drawing, layout: Layout) -> str:
    """Groups have classes and `data-` attributes, not ids, which two on one page would share."""
    size = {"width": f"{layout.width:.1f}", "height": f"{layout.height:.1f}"}
    root = xml.Element("svg", {key: f"{value}pt" for key, value in size.items()})
    root.attrib |= {
        "viewBox": f"0 0 {size['width']} {size['height']}",
        "xmlns": "http://www.w3.org/2000/svg",
        "font-family": _FONTS,
        "role": "img",
        "aria-label": plain(drawing.title or "Graphical model"),
    }
    xml.SubElement(root, "rect", size, fill=PAPER)
    ids = drawing.ids
    for number, frame in enumerate(layout.frames, 1):
        _group(root, marks.of_frame(drawing, frame), "plate", id=f"p{number}")
    for arrow in layout.arrows:
        ends = {"parent": ids[arrow.edge.parent], "child": ids[arrow.edge.child]}
        _group(root, marks.of_arrow(arrow), "edge", **ends)
    for node, box in layout.nodes.items():
        group = _group(root, marks.of_node(drawing, node, box), "node", id=ids[node])
        group.insert(0, xml.Element("title"))
        group[0].text = drawing.tooltip(node)
    if any(node.role == "partly observed" for node in layout.nodes):
        shade = xml.SubElement(xml.SubElement(root, "defs"), "linearGradient", id=_HALF)
        for colour in (FILL["observed"], FILL["unknown"]):
            xml.SubElement(shade, "stop", {"offset": "0.5", "stop-color": colour})
    for element in root:
        element.tail = "\n"
    return xml.tostring(root, encoding="unicode") + "\n"


def _group(root: xml.Element, parts: Iterable[Mark], kind: str, **data: str) -> xml.Element:
    group = xml.SubElement(root, "g", {"class": kind} | {f"data-{k}": v for k, v in data.items()})
    for mark in parts:
        match mark:
            case Outline():
                _outline(group, mark)
            case Stroke():
                _stroke(group, mark)
            case Text():
                _text(group, mark)
    return group


def _outline(group: xml.Element, mark: Outline) -> None:
    box = mark.box
    if mark.corner is None:
        centre = {"cx": box.centre.real, "cy": box.centre.imag}
        tag, shape = "ellipse", centre | {"rx": box.width / 2, "ry": box.height / 2}
    else:
        size = {"width": box.width, "height": box.height, "rx": mark.corner}
        tag, shape = "rect", {"x": box.left, "y": box.top} | size
    fill = f"url(#{_HALF})" if mark.half_shaded else mark.fill or "none"
    look = {"fill": fill, "stroke": mark.colour, "stroke-width": str(mark.thickness)}
    xml.SubElement(group, tag, {key: f"{value:.1f}" for key, value in shape.items()} | look)


def _stroke(group: xml.Element, mark: Stroke) -> None:
    steps = [f"M{_point(mark.curves[0].start)}"]
    for _, control, end in mark.curves:
        steps.append(f"L{_point(end)}" if control is None else f"Q{_point(control)} {_point(end)}")
    look = {"fill": "none", "stroke": mark.colour, "stroke-width": str(mark.thickness)}
    if mark.dashed:
        look["stroke-dasharray"] = ",".join(map(str, marks.DASHES))
    xml.SubElement(group, "path", look, d="".join(steps))
    xml.SubElement(group, "polygon", points=" ".join(map(_point, mark.head)), fill=mark.colour)


def _text(group: xml.Element, mark: Text) -> None:
    text = xml.SubElement(group, "text", x=f"{mark.at.real:.1f}", y=f"{mark.at.imag:.1f}")
    text.attrib |= {"fill": mark.colour, "font-size": str(mark.size), "text-anchor": mark.anchor}
    lowered = False
    for run in mark.line:
        span = xml.SubElement(text, "tspan", {"font-style": "italic"} if run.italic else {})
        span.text = run.text
        if run.lowered:
            span.set("font-size", f"{SUBSCRIPT * mark.size:.1f}")
        if run.lowered != lowered:  # not every viewer knows baseline-shift
            span.set("dy", f"{(DROP if run.lowered else -DROP) * mark.size:.1f}")
        lowered = run.lowered


def _point(point: complex) -> str:
    return f"{point.real:.1f},{point.imag:.1f}"
