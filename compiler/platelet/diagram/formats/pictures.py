"""A layout as PNG or PDF, through Matplotlib and in the STIX fonts that it carries."""

from __future__ import annotations

import io
import warnings
from contextlib import suppress
from functools import cache, lru_cache
from itertools import accumulate
from typing import Any, Literal

import matplotlib
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.patches import Ellipse, FancyBboxPatch, Patch, PathPatch, Polygon, Rectangle
from matplotlib.path import Path
from matplotlib.text import Text as Lettering
from matplotlib.textpath import text_to_path
from matplotlib.transforms import Affine2D

from platelet.diagram.drawing import FILL, PAPER, Drawing
from platelet.diagram.formats import marks
from platelet.diagram.formats.marks import Outline, Stroke, Text
from platelet.diagram.layout.geometry import Box, Layout
from platelet.diagram.lettering import DROP, SUBSCRIPT
from platelet.diagram.notation import Run

DOTS_PER_INCH, MOST_PIXELS = 200, 8000
_FAMILIES = ("STIXGeneral", "DejaVu Serif", "DejaVu Sans")
# Whatever the user's own style says. Journals refuse fonts of Type 3, which are the default.
_STYLE: Any = {"pdf.fonttype": 42, "text.hinting": "none", "text.usetex": False}
_STYLE |= {"savefig.bbox": None, "figure.autolayout": False, "figure.constrained_layout.use": False}


def picture(drawing: Drawing, layout: Layout, kind: str) -> bytes:
    parts = [mark for frame in layout.frames for mark in marks.of_frame(drawing, frame)]
    parts += (mark for arrow in layout.arrows for mark in marks.of_arrow(arrow))
    parts += (mark for pair in layout.nodes.items() for mark in marks.of_node(drawing, *pair))
    content = io.BytesIO()
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # it shows as a box
        page = _Page(layout)
        for mark in parts:
            page.draw(mark)
        dpi = min(DOTS_PER_INCH, 72 * MOST_PIXELS / max(layout.width, layout.height))
        timeless = {"CreationDate": None} if kind == "pdf" else {}
        page.figure.savefig(content, format=kind, dpi=dpi, facecolor=PAPER, metadata=timeless)
    return content.getvalue()


class _Page:
    def __init__(self, layout: Layout) -> None:
        self.figure = Figure((layout.width / 72, layout.height / 72))
        upright = Affine2D().translate(0, -layout.height).scale(1 / 72, -1 / 72)
        self.points = upright + self.figure.dpi_scale_trans

    def draw(self, mark: marks.Mark) -> None:
        match mark:
            case Outline():
                self._outline(mark)
            case Stroke():
                self._stroke(mark)
            case Text():
                self._text(mark)

    def _add(self, patch: Patch, **look: object) -> Patch:
        patch.set(transform=self.points, snap=False, **look)
        self.figure.add_artist(patch)
        return patch

    def _outline(self, mark: Outline) -> None:
        fill = mark.fill or "none"
        if mark.half_shaded:
            box, fill = mark.box, "none"
            shaded = self._add(_shape(box, mark.corner), facecolor=FILL["observed"], linewidth=0)
            half = Rectangle((box.left, box.top), box.width / 2, box.height, transform=self.points)
            shaded.set_clip_path(half)
        look = {"facecolor": fill, "edgecolor": mark.colour, "linewidth": mark.thickness}
        self._add(_shape(mark.box, mark.corner), **look)

    def _stroke(self, mark: Stroke) -> None:
        points, codes = [mark.curves[0].start], [Path.MOVETO]
        for _, control, end in mark.curves:
            points += [end] if control is None else [control, end]
            codes += [Path.LINETO] if control is None else [Path.CURVE3] * 2
        dashes = (0, [dash / mark.thickness for dash in marks.DASHES]) if mark.dashed else "solid"
        shaft = PathPatch(Path([(p.real, p.imag) for p in points], codes), fill=False)
        self._add(shaft, edgecolor=mark.colour, linewidth=mark.thickness, linestyle=dashes)
        self._add(Polygon([(p.real, p.imag) for p in mark.head]), color=mark.colour, linewidth=0)

    def _text(self, mark: Text) -> None:
        *starts, whole = accumulate((_width(run, mark.size) for run in mark.line), initial=0)
        left = mark.at.real - whole * {"start": 0, "middle": 0.5, "end": 1}[mark.anchor]
        for run, start in zip(mark.line, starts, strict=True):
            y = mark.at.imag + DROP * mark.size * run.lowered
            text = Lettering(left + start, y, run.text, color=mark.colour, parse_math=False)
            text.set(fontproperties=_font(run, mark.size), transform=self.points)
            self.figure.add_artist(text)


def _shape(box: Box, corner: float | None) -> Patch:
    if corner is None:
        return Ellipse((box.centre.real, box.centre.imag), box.width, box.height)
    style = f"round,pad=0,rounding_size={corner}" if corner else "square,pad=0"
    return FancyBboxPatch((box.left, box.top), box.width, box.height, style)


@lru_cache(1024)
def _width(run: Run, size: float) -> float:
    """How far a run advances. Between two bars, spaces and side bearings count too."""
    font, measure = _font(run, size), text_to_path.get_text_width_height_descent
    return measure(f"|{run.text}|", font, False)[0] - measure("||", font, False)[0]


def _font(run: Run, size: float) -> FontProperties:
    families = dict.fromkeys([_FAMILIES[0], *map(_family_with, run.text)])
    style: Literal["italic", "normal"] = "italic" if run.italic else "normal"
    return FontProperties(
        family=[*families], style=style, weight="normal", size=size * SUBSCRIPT**run.lowered
    )


@cache
def _family_with(character: str) -> str:
    """One of our fonts, or failing that one of the machine's, as for a Chinese label."""
    installed = sorted(
        font_manager.fontManager.ttflist, key=lambda font: font.name not in _FAMILIES
    )
    regular = (font for font in installed if (font.style, font.weight) == ("normal", 400))
    for font in () if character.isascii() else regular:
        with suppress(OSError, RuntimeError):  # a font that has gone, or cannot be read
            has_it = font_manager.get_font(font.fname).get_char_index(ord(character))
            if has_it and "Last Resort" not in font.name:
                return font.name
    return _FAMILIES[0]
