"""A drawing in Graphviz's language."""

from __future__ import annotations

import random
from collections.abc import Iterator, Sequence
from html import escape

from platelet.diagram.drawing import FAINT, FILL, INK, RED, Drawing
from platelet.diagram.figure import Edge, Figure, Nest, Node
from platelet.diagram.notation import Line, Run, shortened

FONT = "Times,serif"
LARGE, SMALL = 15, 11  # points
# Ordering and placing nodes take time that grows faster than the count of nodes and arrows.
_LAYOUTS = (
    (600, "mclimit=1"),
    (1500, "mclimit=0.3, nslimit=2"),
    (20_000, "mclimit=0.05, nslimit=0.2, nslimit1=1, splines=line"),
)


def dot_source(drawing: Drawing, settings: str | None = None, order: int = 0) -> str:
    """Graphviz's layout depends on the order of the statements; 0 is the model's own."""
    figure, ids = drawing.figure, drawing.ids
    if order:
        shuffled = random.Random(order).sample
        nodes, edges = figure.nodes, figure.edges
        figure = Figure(tuple(shuffled(nodes, len(nodes))), tuple(shuffled(edges, len(edges))))
    fan = max(map(len, figure.incoming().values()), default=0)
    gap = min(max(0.36 + figure.size / 400, 0.09 * fan), 1.3)  # many arrows need room to spread
    lines = [
        f'graph [fontname="{FONT}", fontsize={SMALL}, newrank=true, nodesep=0.28, '
        f"ranksep={gap:.2f}, pad=0.1, {settings or [*layouts(figure), _LAYOUTS[-1][1]][0]}]",
        f'node [fontname="{FONT}", fontsize={LARGE}, color="{INK}", fontcolor="{INK}", '
        'style=filled, margin="0.035,0", width=0.58, height=0.58]',
        f'edge [fontname="{FONT}", fontsize={SMALL - 1}, color="{INK}", arrowsize=0.7, '
        "penwidth=0.9]",
        *_nest(drawing, figure.nested(), tooltips=settings is None),
        *(_edge(drawing, edge, label) for edge, label in figure.arrows()),
    ]
    # Outcomes that no plate holds stand in one row.
    parents = {edge.parent for edge in figure.edges}
    row = [ids[n] for n in figure.nodes if n.role == "observed" and not (n.place or n in parents)]
    lines += [f"{{rank=same; {'; '.join(row)}}}"] if len(row) > 1 else []
    return "digraph model {\n" + "".join(f"  {line}\n" for line in lines) + "}\n"


def layouts(figure: Figure) -> list[str]:
    """The settings that are worth trying at this size, the best first."""
    return [settings for largest, settings in _LAYOUTS if figure.size <= largest]


def _nest(drawing: Drawing, nest: Nest, tooltips: bool) -> Iterator[str]:
    for node in nest.nodes:
        tip = f", tooltip={_quoted(drawing.tooltip(node))}" if tooltips else ""
        yield f"{drawing.ids[node]} [{_node(drawing, node)}{tip}]"
    for plate, inner in nest.plates.items():
        yield f"subgraph cluster_{drawing.plate_ids[inner.place]} {{"
        yield (
            f"  graph [label={_markup([drawing.notation.plate(plate)])}, labelloc=b, labeljust=r, "
            f'style=rounded, color="{FAINT}", penwidth=0.8, margin=9]'
        )
        yield from (f"  {line}" for line in _nest(drawing, inner, tooltips))
        yield "}"


def _node(drawing: Drawing, node: Node) -> str:
    lines = drawing.lines(node)
    look = {"label": _markup(lines), "fillcolor": f'"{FILL[node.role]}"'}
    if len(lines) > 1:
        look |= {"shape": "box", "style": '"filled,rounded"', "margin": '"0.06,0.02"'}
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


def _edge(drawing: Drawing, edge: Edge, label: str) -> str:
    ends = [drawing.ids[edge.parent], drawing.ids[edge.child]]
    look = [] if edge.stochastic else ["style=dashed"]
    if edge.parent.role in ("constant", "missing"):
        look.append(f'color="{FAINT if edge.parent.role == "constant" else RED}"')
    if edge.child.role == "observed" and edge.parent.role == "deterministic":
        look.append("weight=3")  # keeps a mean right above its outcome
    if label:
        look.append(f'label=" {label} "')
        # Laid out backwards, a lag closes no cycle, and the rest still flows down the page.
        ends.reverse()
        look.append("dir=back")
    return " -> ".join(ends) + (f" [{', '.join(look)}]" if look else "")


def _markup(lines: Sequence[Line]) -> str:
    first, *others = ("".join(map(_run, line)) for line in lines)
    if not others:
        return f"<{first}>"
    # In rows of a table, subscripts keep clear of the line below.
    rows = [first, *(f'<FONT POINT-SIZE="{SMALL}">{line}</FONT>' for line in others)]
    cells = "".join(f"<TR><TD>{row}</TD></TR>" for row in rows)
    return f'<<TABLE BORDER="0" CELLSPACING="0" CELLPADDING="2">{cells}</TABLE>>'


def _run(run: Run) -> str:
    # Graphviz expands \N and its like even in markup.
    text = escape(run.text).replace("\\", "\\\\")
    text = f"<I>{text}</I>" if run.italic else text
    return f"<SUB>{text}</SUB>" if run.lowered else text


def _quoted(text: str) -> str:
    text = shortened(text, 3000)  # Graphviz reads no string over 16 kB
    text = text.replace("&", "&amp;").replace("\\", "\\\\").replace('"', '\\"')
    return '"' + text.replace("\n", "\\n") + '"'
