"""SVG, PNG and PDF, from the Graphviz that pygraphviz carries."""

from __future__ import annotations

import json
import subprocess
import sys

from platelet.diagnostics import ModelError, error
from platelet.diagram import layout, svg
from platelet.diagram.dot import dot_source, layouts
from platelet.diagram.drawing import Drawing

PATIENCE = 20  # seconds for one attempt at a layout
_MOST_ORDERS, _SEARCH = 16, 600  # a figure gets _SEARCH / its size tries


def picture(drawing: Drawing, kind: str) -> bytes:
    """Try ever cheaper layouts, starting from the best that the figure's size allows."""
    # A process of its own can be stopped, cannot take a notebook down with it, and keeps the
    # font libraries' chatter off the terminal.
    command = [sys.executable, "-P", layout.__file__]
    orders = min(_MOST_ORDERS, _SEARCH // (drawing.figure.size + 1))
    reason = "it is too large"
    for settings in layouts(drawing.figure):
        sources = [dot_source(drawing, settings, order) for order in range(max(1, orders))]
        orders = 1
        source = json.dumps({"sources": sources, "format": kind, "path": sys.path}, default=str)
        try:
            done = subprocess.run(
                command, input=source.encode(), capture_output=True, timeout=PATIENCE
            )
        except subprocess.TimeoutExpired:
            reason = f"the layout took more than {PATIENCE} seconds"
            continue
        if done.returncode == 0 and done.stdout:
            return svg.finished(done.stdout, drawing).encode() if kind == "svg" else done.stdout
        said = done.stderr.decode(errors="replace").strip().splitlines()
        reason = f"Graphviz failed ({said[-1] if said else f'status {done.returncode}'})"
    figure = drawing.figure
    message = f"cannot draw {len(figure.nodes):,} nodes and {len(figure.edges):,} arrows: {reason}"
    hint = "show less with --focus, --no-constants or --no-deterministic, or write a .dot file"
    raise ModelError(error("cannot-draw", message, hint=hint))
