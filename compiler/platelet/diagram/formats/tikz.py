"""A layout as a LaTeX document with one TikZ picture, written to be edited.

Nodes have names and styles, and arrows join the names, so an arrow follows a node that is moved.
"""

from __future__ import annotations

import cmath
import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from itertools import groupby

from platelet.diagram.drawing import Drawing
from platelet.diagram.figure import Node
from platelet.diagram.formats import marks
from platelet.diagram.layout.geometry import Arrow, Box, Frame, Layout
from platelet.diagram.lettering import LARGE
from platelet.diagram.notation import Line, Run, plain

# TeX's points for one of the layout's. Its 10- and 7-point type then fit where our Times does.
_SCALE = 0.78
_LARGEST_SIDE = 16_000  # TeX's points; it has no length beyond 16,383
_PREAMBLE = r"""\IfFileExists{standalone.cls}{\documentclass[border=3pt]{standalone}}{
  \documentclass{article}
  \usepackage[papersize={%(width).0fpt,%(height).0fpt},margin=3pt]{geometry}
  \pagestyle{empty}\setlength{\parindent}{0pt}}
\usepackage{tikz}
\usetikzlibrary{arrows.meta,shapes.geometric}
"""
_STYLES = r"""  x=%(scale).4gpt, y=-%(scale).4gpt,
  size/.style 2 args={minimum width=#1*%(scale).4gpt, minimum height=#2*%(scale).4gpt},
  any node/.style={draw, semithick, fill=white, inner sep=0pt, align=center},
  unknown/.style={any node},
  observed/.style={any node, fill=black!21},
  partly observed/.style={any node, path picture={\fill[black!21]
    (path picture bounding box.north west) rectangle (path picture bounding box.south);}},
  deterministic/.style={any node, thin, double, double distance=1.4pt, outer sep=1pt},
  constant/.style={any node, thin, draw=black!55, font=\scriptsize},
  no prior/.style={any node, thick, draw=red!75!black, text=red!75!black, fill=red!8},
  focus/.style={very thick},
  plate/.style={draw=black!55, rounded corners=5pt},
  caption/.style={inner sep=0pt, font=\scriptsize},
  lag/.style={inner sep=0pt, font=\scriptsize},
  stochastic/.style={-{Latex[length=5.5pt, width=3.9pt]}},
  logical/.style={stochastic, dashed},
  from constant/.style={black!55},
  from no prior/.style={red!75!black}"""

_GREEK_NAMES = (
    "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
)
_SYMBOLS = {
    letter: rf"\{name} "
    for letter, name in zip("αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ", _GREEK_NAMES.split(), strict=True)
}
_SYMBOLS |= {"…": r"\ldots ", "·": r"\cdot ", "∈": r"\in ", "−": "-", "~": r"\sim ", "′": "{'}"}
_SYMBOLS |= {"×": r"\times ", "≤": r"\le ", "≥": r"\ge ", "±": r"\pm ", "∞": r"\infty "}
_SYMBOLS |= {"\u00b5": r"\mu ", "→": r"\to ", "\\": r"\backslash ", "^": r"{{}^\wedge}"}
_SYMBOLS |= {sign: sign for sign in "=+<>|()[],/*"} | {"{": r"\{", "}": r"\}", ":": "{:}"}
# In text these are commands, or other signs than they seem. The typewriter font has them all.
_ESCAPES = {sign: "\\" + sign for sign in "%&#_"} | {"-": "{-}"}
_ESCAPES |= {sign: rf"\texttt{{\char{ord(sign)}}}" for sign in '$"`'}
_RAISED, _LOWERED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "₀₁₂₃₄₅₆₇₈₉"


def tikz_source(drawing: Drawing, layout: Layout, folded: Sequence[str]) -> str:
    scale = min(_SCALE, _LARGEST_SIDE / max(layout.width, layout.height))
    page = {"width": layout.width * scale + 8, "height": layout.height * scale + 8}
    body = [
        rf"\useasboundingbox (0,0) rectangle {_point(complex(layout.width, layout.height))};",
        "% Plates",
        *(line for frame in layout.frames for line in _frame(drawing, frame)),
        "% Nodes",
        *(_node(drawing, node, box) for node, box in layout.nodes.items()),
        "% Arrows",
        *(line for arrow in layout.arrows for line in _arrow(drawing, layout.nodes, arrow)),
    ]
    picture = "".join(f"  {line}\n" for line in body)
    said = [drawing.title or "A graphical model", *folded]
    return (
        "".join(f"% {plain(line)}\n" for line in said)
        + _PREAMBLE % page
        + _unknown_characters(picture)
        + "\\begin{document}\n\\begin{tikzpicture}[\n"
        + _STYLES % {"scale": scale}
        + f"]\n{picture}\\end{{tikzpicture}}\n\\end{{document}}\n"
    )


def _unknown_characters(picture: str) -> str:
    """pdfLaTeX stops at a character that it has no font for. Let it print the code instead."""
    codes = sorted({ord(c) for c in picture if not c.isascii() and not _is_accented(c)})
    lines = "".join(f"  \\DeclareUnicodeCharacter{{{c:04X}}}{{[{c:04X}]}}\n" for c in codes)
    remark = "% To see these characters, use LuaLaTeX or XeLaTeX with a font that has them.\n"
    return f"{remark}\\ifdefined\\DeclareUnicodeCharacter\n{lines}\\fi\n" if codes else ""


def _is_accented(character: str) -> bool:
    """Whether it is among the European letters that plain LaTeX can build."""
    parts = unicodedata.normalize("NFD", character)
    built = parts[0].isascii() and ord(character) < 0x180 and "\u0328" not in parts  # no ogonek
    return built or character in "ßæÆøØœŒłŁ–—‘’“”"


def _frame(drawing: Drawing, frame: Frame) -> Iterator[str]:
    left, top, right, bottom = frame.box
    yield rf"\draw[plate] {_point(complex(left, top))} rectangle {_point(complex(right, bottom))};"
    for mark in marks.of_frame(drawing, frame):
        if isinstance(mark, marks.Text):
            side = "west" if mark.anchor == "start" else "east"
            text = formula(mark.line)
            yield rf"\node[caption, anchor=base {side}] at {_point(mark.at)} {{{text}}};"


def _node(drawing: Drawing, node: Node, box: Box) -> str:
    corner = drawing.shapes[node].corner
    style = [_style(node)]
    if corner is None:
        style.append("ellipse")
    elif corner:
        style.append(f"rounded corners={corner * _SCALE:.0f}pt")
    style += ["focus"] * (node in drawing.figure.focus)
    style.append(f"size={{{box.width:.0f}}}{{{box.height:.0f}}}")
    lines = [
        formula(line)
        if size == LARGE or node.role == "constant"
        else rf"\scriptsize {formula(line)}"
        for line, size in drawing.lettering(node)
    ]
    text = r" \\ ".join(lines)
    if corner is None:  # TikZ would grow an ellipse to take in the corners of its text
        text = rf"\makebox[0pt]{{{text}}}"
    return (
        rf"\node[{', '.join(style)}] ({_name(drawing, node)}) at {_point(box.centre)} {{{text}}};"
    )


def _style(node: Node) -> str:
    return "no prior" if node.role == "missing" else node.role  # TikZ has a key `missing`


def _name(drawing: Drawing, node: Node) -> str:
    """Unique by its number, and recognisable by the letters of the variable."""
    return f"{re.sub('[^A-Za-z0-9]', '', node.name)[:20]}-{drawing.ids[node][1:]}"


def _arrow(drawing: Drawing, nodes: dict[Node, Box], arrow: Arrow) -> Iterator[str]:
    edge = arrow.edge
    style = "stochastic" if edge.stochastic else "logical"
    style += f", from {_style(edge.parent)}" if edge.parent.role in ("constant", "missing") else ""
    steps = [f"({_name(drawing, edge.parent)})"]
    for start, control, end in arrow.curves:
        if control is None:
            steps += ["--", _point(end)]
        else:  # the same curve as a cubic one
            first, second = (_point((at + 2 * control) / 3) for at in (start, end))
            steps += [f".. controls {first} and {second} ..", _point(end)]
    # An arrow that does not aim at the centre, to keep clear of others, ends at an angle.
    inward, heading = nodes[edge.child].centre - arrow.tip, arrow.tip - arrow.curves[-1].end
    angle = f".{-math.degrees(cmath.phase(-inward)) % 360:.0f}"
    aimed = abs(cmath.phase(heading / inward)) < 0.03
    steps[-1] = f"({_name(drawing, edge.child)}{'' if aimed else angle})"
    yield rf"\draw[{style}] {' '.join(steps)};"
    if arrow.label_box:
        yield rf"\node[lag] at {_point(arrow.label_box.centre)} {{{arrow.label}}};"


def _point(point: complex) -> str:
    return f"({round(point.real, 1):g},{round(point.imag, 1):g})"


def formula(line: Line) -> str:
    """A line as mathematics, in which nothing of the user's can be a command."""
    parts = []
    for lowered, runs in groupby(line, lambda run: run.lowered):
        text = "".join(map(_run, runs)).strip()
        parts.append(f"_{{{text}}}" if lowered else text)
    text = re.sub(r"(\\[A-Za-z]+) (?![A-Za-z])", r"\1", "".join(parts))  # only a letter needs it
    return f"${text or '{}'}$"


def _run(run: Run) -> str:
    parts: list[str] = []
    # TeX spaces signs by itself.
    text = re.sub(r" *([=+<>~−·∈,…]) *", r"\1", run.text)
    for kind, group in groupby(text, _kind):
        chunk = "".join(group)
        if kind == "symbol":
            parts += (_SYMBOLS[sign] for sign in chunk)
        elif kind in ("^", "_"):
            digits = unicodedata.normalize("NFKC", chunk).replace("−", "-")
            parts.append(f"{{{{}}{kind}{{{digits}}}}}")
        elif re.fullmatch(r"[\d.]+", chunk, re.ASCII) or (run.italic and _is_word(chunk)):
            parts.append(chunk)
        elif _is_word(chunk):
            parts.append(rf"\mathrm{{{chunk}}}")
        else:
            escaped = "".join(_ESCAPES.get(character, character) for character in chunk)
            parts.append(rf"\textrm{{{escaped}}}")
    # The sign of an exponent, as in 1.0E-6, is no subtraction.
    return re.sub(r"(\d[Ee]})([-+])", r"\1{\2}", "".join(parts))


def _is_word(text: str) -> bool:
    return bool(re.fullmatch(r"[A-Za-z0-9.]+", text))


def _kind(character: str) -> str:
    if character in _SYMBOLS:
        return "symbol"
    return "^" if character in _RAISED else "_" if character in _LOWERED else "text"
