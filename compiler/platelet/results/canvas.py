"""A page of panels, laid out in inches: matplotlib's own layout takes longer than most fits."""

from __future__ import annotations

import io
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from platelet.results.text import NOT_CONVERGED

# Okabe and Ito's colours, which stay apart under colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
GREY, _ALARM = "#555555", "#B00020"
# Users' text is neither mathtext nor TeX.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
# In inches. A panel's size includes its margins.
WIDTH, HEIGHT, _ALONE = 4.3, 2.4, (6.0, 3.6)
LEFT, _RIGHT, ABOVE, BELOW = 0.85, 0.2, 0.42, 0.42
_LINE = 0.3


@dataclass(frozen=True)
class Panel:
    title: str
    draw: Callable[[Axes], None]
    height: float = HEIGHT
    left: float = LEFT


def arranged(
    panels: Sequence[Panel | None],
    columns: int,
    page: Figure | None = None,
    headings: Sequence[str] = (),
    remark: str | None = None,
) -> Figure:
    """Row by row. None leaves a place empty."""
    page = page or Figure()
    wide, least = (WIDTH, HEIGHT) if len(panels) > 1 else _ALONE
    rows = [panels[first : first + columns] for first in range(0, len(panels), columns)]
    heights = [max([least, *(panel.height for panel in row if panel)]) for row in rows]
    top = _LINE * len(headings)
    width, height = columns * wide, sum(heights) + top + _LINE * bool(remark)
    page.set_size_inches(width, height)
    page.set_layout_engine("none")
    for line, heading in enumerate(headings):
        colour = _ALARM if heading == NOT_CONVERGED else "black"
        text, y = printable(heading, int(11 * width)), 1 - _LINE * (line + 0.7) / height
        page.text(0.5, y, text, ha="center", va="center", size=11, color=colour, **PLAIN)
    if remark:
        said = f"{remark.capitalize()}; monitor fewer to choose them."
        page.text(0.5, 0.12 / height, said, ha="center", size=10, color=GREY)
    for row, row_height in zip(rows, heights, strict=True):
        for column, panel in enumerate(row):
            if panel:
                high = max(least, panel.height)
                corner = (
                    (column * wide + panel.left) / width,
                    (height - top - high + BELOW) / height,
                )
                size = (wide - panel.left - _RIGHT) / width, (high - ABOVE - BELOW) / height
                panel.draw(_styled(page.add_axes((*corner, *size)), panel.title))
        top += row_height
    return page


def _styled(axes: Axes, title: str) -> Axes:
    axes.set_title(printable(title), size=10, y=1.0, **PLAIN)
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=8)
    axes.locator_params(nbins=5)
    axes.ticklabel_format(scilimits=(-3, 5))
    for axis in (axes.xaxis, axes.yaxis):
        axis.get_offset_text().set_fontsize(8)
    return axes


def name_axes(axes: Axes, x: str = "", y: str = "") -> None:
    axes.set_xlabel(printable(x, 70), size=8, color=GREY, labelpad=1, **PLAIN)
    axes.set_ylabel(printable(y), size=8, color=GREY, **PLAIN)


def add_legend(
    owner: Axes | Figure, handles: Sequence[Any], names: Sequence[str], **style: Any
) -> None:
    """matplotlib would leave out a name that starts with an underscore, and typeset $x$."""
    legend = owner.legend(handles, ["-"] * len(names), frameon=False, **style)
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set(text=name, **PLAIN)


def colour(number: int) -> str:
    return COLOURS[number % len(COLOURS)]


def printable(text: str, most: int = 48) -> str:
    text = "".join(c if c.isprintable() else " " for c in text)
    return text if len(text) <= most else f"{text[: most // 2]}…{text[1 - most // 2 :]}"


def rendered(page: Figure, kind: str, dpi: int = 130) -> bytes:
    content = io.BytesIO()
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.filterwarnings("ignore", "Glyph .* missing")
        page.savefig(content, format=kind, dpi=dpi)
    return content.getvalue()


def on_screen(draw: Callable[[Figure], Figure]) -> Figure:
    """Draw on a figure that pyplot knows, so that `pyplot.show()` shows it."""
    from matplotlib import pyplot

    figure = draw(pyplot.figure())
    if "inline" in pyplot.get_backend():
        pyplot.close(figure)  # or a notebook would show it twice
    return figure
