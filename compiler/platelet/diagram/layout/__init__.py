"""From a drawing to the place of everything in it. All pictures are made from this layout.

Graphviz cannot do this, because its clusters only nest, and plates also cross.
"""

from __future__ import annotations

from dataclasses import replace

from platelet.diagnostics import ModelError, error
from platelet.diagram.drawing import Drawing
from platelet.diagram.layout.arrangement import annealed, first_arrangement, sizes_of
from platelet.diagram.layout.arrows import routed
from platelet.diagram.layout.captions import place_captions, place_labels
from platelet.diagram.layout.frames import fitted
from platelet.diagram.layout.geometry import Box, Layout

LARGEST, MOST_PLATES = 20_000, 500  # nodes and arrows together; beyond these it takes minutes
_MARGIN = 6.0


def lay_out(drawing: Drawing, effort: float = 1) -> Layout:
    """`effort` scales the time that may go to annealing."""
    figure = drawing.figure
    if not figure.nodes:
        return Layout(2 * _MARGIN, 2 * _MARGIN, {}, [], [])
    if figure.size > LARGEST or len(figure.plates()) > MOST_PLATES:
        counts = f"{len(figure.nodes):,} nodes, {len(figure.edges):,} arrows"
        message = f"cannot draw {counts} and {len(figure.plates()):,} plates: it is too large"
        hint = "show less with --overview or --focus, or write a .dot file"
        raise ModelError(error("cannot-draw", message, hint=hint))
    sizes = sizes_of(drawing)
    arrangement, refused = first_arrangement(figure, sizes), False
    try:
        arrangement = annealed(figure, sizes, arrangement, effort)
    except ModelError:
        refused = True
    nodes, frames = fitted(figure, arrangement, sizes)
    place_captions(figure, nodes, frames)
    arrows = routed(drawing, nodes, frames)
    place_labels(nodes, frames, arrows)
    return _on_paper(Layout(0, 0, nodes, frames, arrows, refused))


def _on_paper(layout: Layout) -> Layout:
    """Move the top left corner to the origin."""
    boxes = [*layout.nodes.values(), *(frame.box for frame in layout.frames)]
    boxes += (arrow.label_box for arrow in layout.arrows if arrow.label_box)
    boxes += (Box.at(point, 0, 0) for arrow in layout.arrows for point in arrow.points())
    whole = Box.around(boxes).grown(_MARGIN)
    by = -complex(whole.left, whole.top)
    for frame in layout.frames:
        frame.box, frame.caption = frame.box.moved(by), frame.caption.moved(by)
    for arrow in layout.arrows:
        arrow.curves, arrow.tip = [curve.moved(by) for curve in arrow.curves], arrow.tip + by
        arrow.label_box = arrow.label_box and arrow.label_box.moved(by)
    nodes = {node: box.moved(by) for node, box in layout.nodes.items()}
    return replace(layout, width=whole.width, height=whole.height, nodes=nodes)
