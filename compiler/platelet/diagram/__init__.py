"""From the graph, and the network if there are data, to a picture."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path

import networkx as nx

from platelet import limits
from platelet.diagram import views
from platelet.diagram.dot import dot_source
from platelet.diagram.drawing import Drawing
from platelet.diagram.mermaid import mermaid_source
from platelet.diagram.notation import Notation
from platelet.diagram.outline import outline
from platelet.diagram.pictures import picture
from platelet.diagram.plates import with_plates
from platelet.diagram.unrolled import unrolled
from platelet.files import write_file
from platelet.language.document import Document
from platelet.network.bound import Network

__all__ = ["Diagram", "Options", "draw"]
FORMATS = ("svg", "png", "pdf", "dot", "mmd")


@dataclass(frozen=True)
class Options:
    distributions: bool = False
    constants: bool = True
    deterministic: bool = True
    focus: str | None = None
    unroll: bool = False


class Diagram:
    """A model's picture. It shows in a notebook, and prints as an outline."""

    def __init__(self, drawing: Drawing) -> None:
        self._drawing = drawing

    def svg(self) -> str:
        """One `<svg>` element, with each node's statements as its tooltip."""
        return picture(self._drawing, "svg").decode()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a .svg, .png, .pdf, .dot or .mmd (Mermaid) file, whole or not at all."""
        kind = format_of(path)
        sources = {"dot": dot_source, "mmd": mermaid_source}
        drawing = self._drawing
        write_file(path, sources[kind](drawing) if kind in sources else picture(drawing, kind))

    def __str__(self) -> str:
        return outline(self._drawing)

    __repr__ = __str__

    def _repr_svg_(self) -> str:
        return self.svg()


def format_of(path: str | os.PathLike[str]) -> str:
    kind = Path(path).suffix.lower()[1:]
    if kind not in FORMATS:
        endings = ", ".join(f".{known}" for known in FORMATS)
        raise ValueError(f"the name of a diagram must end in one of {endings}; {path} does not")
    return kind


def draw(
    document: Document, graph: nx.DiGraph, network: Network | None, options: Options
) -> Diagram:
    """The network may have faults. Raises `ModelError` only if an option cannot be met."""
    limits.allow_deep_trees()
    figure = (unrolled if options.unroll else with_plates)(document.program, graph, network)
    notation, fixed = Notation(figure.nodes, document.labels), views.fixed_nodes(figure)
    if options.focus is not None:
        figure = views.focused(figure, options.focus)
    if not options.constants:
        figure = figure.only(set(figure.nodes) - (fixed - figure.focus))
    if not options.deterministic:
        figure = views.collapsed(figure)
    return Diagram(Drawing(figure, notation, document.title, document.about, options.distributions))
