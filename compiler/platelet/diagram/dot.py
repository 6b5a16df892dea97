"""A drawing in Graphviz's language."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from html import escape
from itertools import count

from platelet.diagram.drawing import FAINT, FILL, INK, RED, Drawing
from platelet.diagram.figure import Edge, Nest, Node
from platelet.diagram.notation import Line, Run

FONT = "Times,serif"
LARGE, SMALL = 15, 11  # points


def dot_source(drawing: Drawing, tooltips: bool = True) -> str:
    figure = drawing.figure
    lines = [
        f'graph [fontname="{FONT}", fontsize={SMALL}, newrank=true, nodesep=0.25, ranksep=0.38, '
        f"pad=0.1{_economies(len(figure.nodes) + len(figure.edges))}]",
        f'node [fontname="{FONT}", fontsize={LARGE}, color="{INK}", fontcolor="{INK}", '
        "style=filled, margin=0, width=0.58, height=0.58]",
        f'edge [fontname="{FONT}", fontsize={SMALL - 1}, color="{INK}", arrowsize=0.7, '
        "penwidth=0.9]",
        *_nest(drawing, figure.nested(), count(1), tooltips),
        *(_edge(drawing, edge) for edge in figure.edges),
    ]
    return "digraph model {\n" + "".join(f"  {line}\n" for line in lines) + "}\n"


def _economies(size: int) -> str:
    """Placing nodes and routing curves take time that grows faster than the figure."""
    if size < 500:
        return ""
    if size < 1200:
        return ", nslimit=3, mclimit=0.5"
    return ", nslimit=0.5, nslimit1=2, mclimit=0.1, splines=line"


def _nest(drawing: Drawing, nest: Nest, numbers: Iterator[int], tooltips: bool) -> Iterator[str]:
    for node in nest.nodes:
        tip = f", tooltip={_quoted(drawing.tooltip(node))}" if tooltips else ""
        yield f"{drawing.ids[node]} [{_node(drawing, node)}{tip}]"
    for plate, inner in nest.plates.items():
        yield f"subgraph cluster_{next(numbers)} {{"
        yield (
            f"  graph [label={_markup([drawing.notation.plate(plate)])}, labelloc=b, labeljust=r, "
            f'style=rounded, color="{FAINT}", penwidth=0.8, margin=10]'
        )
        yield from (f"  {line}" for line in _nest(drawing, inner, numbers, tooltips))
        yield "}"


def _node(drawing: Drawing, node: Node) -> str:
    lines = drawing.lines(node)
    look = {"label": _markup(lines), "fillcolor": f'"{FILL[node.role]}"'}
    if len(lines) > 1:
        look |= {"shape": "box", "style": '"filled,rounded"', "margin": '"0.1,0.05"'}
    if node.role == "constant":
        look |= {"shape": "box", "fontsize": str(SMALL), "margin": '"0.05,0.02"'}
        look |= {"width": "0.26", "height": "0.26", "color": f'"{FAINT}"', "penwidth": "0.7"}
    elif node.role == "deterministic":
        look |= {"peripheries": "2", "penwidth": "0.6", "width": "0.48", "height": "0.48"}
    elif node.role == "missing":
        look |= {"color": f'"{RED}"', "fontcolor": f'"{RED}"', "penwidth": "1.6"}
    elif node.role == "partly observed":
        look["fillcolor"] = f'"{FILL["observed"]};0.5:{FILL["unknown"]}"'
    if node in drawing.figure.focus:
        look["penwidth"] = "2.2"
    return ", ".join(f"{key}={value}" for key, value in look.items())


def _edge(drawing: Drawing, edge: Edge) -> str:
    ends = [drawing.ids[edge.parent], drawing.ids[edge.child]]
    look = [] if edge.stochastic else ["style=dashed"]
    if edge.parent.role in ("constant", "missing"):
        look.append(f'color="{FAINT if edge.parent.role == "constant" else RED}"')
    if edge.label:
        look.append(f'label=" {edge.label} "')
        # Laid out backwards, a lag closes no cycle, and the rest still flows down the page.
        ends.reverse()
        look.append("dir=back")
    return " -> ".join(ends) + (f" [{', '.join(look)}]" if look else "")


def _markup(lines: Sequence[Line]) -> str:
    first, *others = ("".join(map(_run, line)) for line in lines)
    small = "".join(f'<BR/><FONT POINT-SIZE="{SMALL}">{line}</FONT>' for line in others)
    return f"<{first}{small}>"


def _run(run: Run) -> str:
    # Graphviz expands \N and its like even in markup.
    text = escape(run.text).replace("\\", "\\\\")
    text = f"<I>{text}</I>" if run.italic else text
    return f"<SUB>{text}</SUB>" if run.lowered else text


def _quoted(text: str) -> str:
    text = text.replace("&", "&amp;").replace("\\", "\\\\").replace('"', '\\"')
    return '"' + text.replace("\n", "\\n") + '"'
