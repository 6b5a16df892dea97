"""From the graph, and the network if there are data, to a picture.

`plates.py` decides what is shown (a figure), `views.py` and `overview.py` show less of it,
`layout/` finds the place of everything, and `formats/` writes it.
"""

from __future__ import annotations

import os
import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, get_args

from platelet import limits
from platelet.diagnostics import Diagnostic, note, warning
from platelet.diagram import views
from platelet.diagram.drawing import Direction, Drawing
from platelet.diagram.formats import mermaid
from platelet.diagram.formats.geometry_json import json_source
from platelet.diagram.formats.outline import outline
from platelet.diagram.formats.page import View, page_source
from platelet.diagram.formats.svg import svg_source
from platelet.diagram.formats.tikz import tikz_source
from platelet.diagram.layout import lay_out
from platelet.diagram.layout.geometry import Layout
from platelet.diagram.lettering import LARGE
from platelet.diagram.notation import Notation
from platelet.diagram.overview import overview
from platelet.diagram.plates import with_plates
from platelet.diagram.unrolled import unrolled
from platelet.files import write_file
from platelet.language.document import Document
from platelet.network.bound import Network
from platelet.network.graphs import Digraph

if TYPE_CHECKING:
    import graphviz

__all__ = ["Diagram", "Options", "draw"]
FORMATS = ("svg", "png", "pdf", "tex", "html", "json", "dot", "mmd")
_PAGE, _SMALLEST_TYPE = (500, 700), 6  # points: the text of an A4 page, and what journals allow
_SIDE_EFFORT = 0.25


@dataclass(frozen=True)
class Options:
    distributions: bool = False
    constants: bool = True
    deterministic: bool = True
    focus: str | None = None
    unroll: bool = False
    observed: str | Sequence[str] = ()  # each may list several names, as "y,z" does
    direction: Direction = "down"
    overview: bool = False


class Diagram:
    """A model's picture. It shows in a notebook, and prints as an outline."""

    def __init__(self, whole: Drawing, folded: bool = False) -> None:
        self._whole, self._is_overview = whole, folded
        figure, summary = (
            overview(whole.figure, whole.outcomes_known) if folded else (whole.figure, [])
        )
        self._drawing = replace(whole, figure=figure)
        self.folded: list[str] = summary
        """What an overview folded or left out, a line for each kind."""

    @cached_property
    def _layout(self) -> Layout:
        return lay_out(self._drawing)

    def svg(self) -> str:
        """One `<svg>` element, with each node's statements as its tooltip."""
        return svg_source(self._drawing, self._layout)

    def to_graphviz(self) -> graphviz.Digraph:
        """The nodes, arrows and plates, for Graphviz to lay out in its own way."""
        from platelet.diagram.formats.dot import digraph

        return digraph(self._drawing)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a .svg, .png, .pdf, .tex, .html, .json, .dot or .mmd file, whole or not at all."""
        for remark in write(self, path):
            if remark.severity == "warning":
                warnings.warn(f"{remark.message}; {remark.hint}", stacklevel=2)

    def _content(self, kind: str) -> str | bytes:
        match kind:
            case "svg":
                return self.svg()
            case "tex":
                return tikz_source(self._drawing, self._layout, self.folded)
            case "html":
                first = "Overview" if self._is_overview else "Whole"
                return page_source(self._views(first), first)
            case "json":
                return json_source(self._drawing, self._layout, self.folded)
            case "dot":
                return self.to_graphviz().source
            case "mmd":
                return mermaid.mermaid_source(self._drawing)
        from platelet.diagram.formats.pictures import picture  # Matplotlib is slow to import

        return picture(self._drawing, self._layout, kind)

    def _views(self, first: str) -> list[View]:
        """The model at each degree of folding, for the page that explores it."""
        whole = self._whole
        diagrams = {
            "Whole": Diagram(whole),
            "Stochastic nodes": Diagram(replace(whole, figure=views.collapsed(whole.figure))),
            "Overview": Diagram(whole, folded=True),
        }
        # The view that the page opens with is this very picture. The others get less time.
        return [
            View(name, self._drawing, self._layout, self.folded)
            if name == first
            else View(name, other._drawing, lay_out(other._drawing, _SIDE_EFFORT), other.folded)
            for name, other in diagrams.items()
        ]

    def _remarks(self, kind: str) -> Iterator[Diagnostic]:
        if kind == "mmd":
            count, most = len(list(self._drawing.figure.arrows())), mermaid.MOST_EDGES
            if count > most:
                message = f"the diagram has {count:,} arrows, and Mermaid draws at most {most}"
                hint = "show less with --overview, or raise maxEdges in Mermaid's configuration"
                yield warning("mermaid-limit", message, hint=hint)
        if kind in ("mmd", "dot"):
            return
        if self._layout.refused:
            message = "this system forbids making machine code, so the diagram was not tidied"
            yield warning("plain-layout", message, hint="it is true, but more arrows may cross")
        short, long = sorted((self._layout.width, self._layout.height))
        size = LARGE * min(_PAGE[0] / short, _PAGE[1] / long)
        if size < _SMALLEST_TYPE and kind != "html":
            message = f"fitted to a page, the names in this diagram would be {size:.1f} points high"
            hint = "show one part with --focus" if self._is_overview else "fold it with --overview"
            yield note("small-type", message, hint=f"{hint}, or explore it in a .html file")

    def __str__(self) -> str:
        return outline(self._drawing)

    __repr__ = __str__

    def _repr_svg_(self) -> str:
        return self.svg()


def write(diagram: Diagram, path: str | os.PathLike[str]) -> list[Diagnostic]:
    """Save a diagram, and return what the user should know about the file."""
    kind = format_of(path)
    write_file(path, diagram._content(kind))
    return list(diagram._remarks(kind))


def format_of(path: str | os.PathLike[str]) -> str:
    kind = Path(path).suffix.lower()[1:]
    if kind not in FORMATS:
        endings = ", ".join(f".{known}" for known in FORMATS)
        raise ValueError(f"the name of a diagram must end in one of {endings}; {path} does not")
    return kind


def draw(
    document: Document, graph: Digraph[str], network: Network | None, options: Options
) -> Diagram:
    """The network may have faults. Raises `ModelError` only if an option cannot be met."""
    if options.direction not in get_args(Direction):
        raise ValueError(f"direction must be 'down' or 'right', not {options.direction!r}")
    limits.allow_deep_trees()
    figure = (unrolled if options.unroll else with_plates)(document.program, graph, network)
    views.shade(figure, _names(options.observed))
    notation, fixed = Notation(figure.nodes, document.labels), views.fixed_nodes(figure)
    if options.focus is not None:
        figure = views.focused(figure, options.focus)
    if not options.constants:
        figure = figure.only(set(figure.nodes) - (fixed - figure.focus))
    if not options.deterministic:
        figure = views.collapsed(figure)
    known = bool(options.observed) or (network is not None and not network.faults)
    look = options.distributions, options.direction, known
    whole = Drawing(figure, notation, document.title, document.about, *look)
    return Diagram(whole, options.overview)


def _names(lists: str | Sequence[str]) -> list[str]:
    """Split at the commas that are not within brackets."""
    joined = lists if isinstance(lists, str) else ",".join(lists)
    return [name.strip() for name in re.split(r",(?![^\[]*\])", joined) if name.strip()]
