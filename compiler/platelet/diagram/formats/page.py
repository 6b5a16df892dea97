"""One page that needs no network, on which to explore a large model.

The layouts are made here, one for each degree of folding; `page.js` only shows and marks them.
Text of the user's reaches the page escaped, or as JSON that the script sets as text.
"""

from __future__ import annotations

import base64
import hashlib
import json
from collections.abc import Iterator, Sequence
from html import escape
from importlib import resources
from string import Template
from typing import Any, NamedTuple

from platelet.diagnostics import Source
from platelet.diagram import views
from platelet.diagram.drawing import Drawing
from platelet.diagram.figure import Node
from platelet.diagram.formats.geometry_json import described
from platelet.diagram.formats.svg import svg_source
from platelet.diagram.layout.geometry import Layout
from platelet.diagram.notation import plain
from platelet.language import tree as t


class View(NamedTuple):
    name: str
    drawing: Drawing
    layout: Layout
    folded: Sequence[str]


def page_source(levels: Sequence[View], first: str) -> str:
    """The levels run from the whole model to its overview. The page opens at the one so named."""
    whole = levels[0].drawing
    source = next((r.span.source for node in whole.figure.nodes for r in node.relations), None)
    lines = _model_lines(whole, source)
    content = {
        "views": [_view(level, source) for level in levels],
        "first": [level.name for level in levels].index(first),
        "source": [[n, plain(source.line_text(n).expandtabs(4))] for n in lines] if source else [],
    }
    script = _resource("page.js")
    return Template(_resource("page.html")).substitute(
        title=escape(plain(whole.title or "Graphical model")),
        style=_resource("page.css"),
        pictures="".join(svg_source(level.drawing, level.layout) for level in levels),
        content=json.dumps(content).replace("<", "\\u003c"),
        script=script,
        digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _resource(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text(encoding="utf-8")


def _model_lines(drawing: Drawing, source: Source | None) -> range:
    """The model's part of its file. A script around it, or a spec's data, may be private."""
    lines = [n for node in drawing.figure.nodes for n in _lines(node, source)]
    if source is None or not lines:
        return range(0)
    first, last = min(lines), max(lines)
    # Take in the loops that open before the first statement and close after the last.
    while first > 1 and source.line_text(first - 1).strip().startswith(("for", "model", "{")):
        first -= 1
    while last <= source.text.count("\n") and source.line_text(last + 1).strip().startswith("}"):
        last += 1
    return range(first, last + 1)


def _relations(node: Node) -> Iterator[t.Relation]:
    return (r for part in (*node.members, *node.hyperparameters) for r in part.relations)


def _lines(node: Node, source: Source | None) -> list[int]:
    spans = (relation.span for relation in _relations(node) if relation.span.source is source)
    ends = ((span.line, span.source.line_of(max(span.start, span.end - 1))) for span in spans)
    return sorted({line for first, last in ends for line in range(first, last + 1)})


def _view(level: View, source: Source | None) -> dict[str, Any]:
    drawing, content = level.drawing, described(level.drawing, level.layout)
    blankets = views.markov_blankets(drawing.figure)
    for node, entry in zip(level.layout.nodes, content["nodes"], strict=True):
        entry["label"] = " ".join(run.text for line in drawing.lines(node)[:1] for run in line)
        entry["statements"] = drawing.tooltip(node).split("\n")
        entry["lines"] = _lines(node, source)
        entry["blanket"] = [drawing.ids[other] for other in blankets[node]]
    return content | {"name": level.name, "folded": list(level.folded)}
