"""Densities and traces, of one fit or of several overlaid."""

from __future__ import annotations

import io
import math
import warnings
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import zip_longest
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, NullFormatter

from platelet.results.curves import LARGEST, Shape, Window, shape, window
from platelet.results.table import NOT_CONVERGED, figure

if TYPE_CHECKING:
    from platelet.results.fit import Fit

MOST_PANELS = 16
# Okabe and Ito's colours, which stay apart under colour blindness.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_DASHES = ("-", "--", "-.", ":")  # so that one curve does not hide its equal
_GREY, _ALARM = "#555555", "#B00020"
# Users' text is neither mathtext nor TeX.
_PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
_PANEL = (4.3, 2.4)  # inches, with the margins below
_LEFT, _RIGHT, _ABOVE, _BELOW = 0.85, 0.2, 0.42, 0.42
_LINE = 0.3


def chosen(labels: Iterable[str], most: int) -> tuple[list[str], str | None]:
    """The elements to show, and what to say if that is not all. No array crowds out the rest."""
    listed, by_variable = list(labels), defaultdict(list)
    for label in listed:
        by_variable[label.partition("[")[0]].append(label)
    in_turn = [label for turn in zip_longest(*by_variable.values()) for label in turn if label]
    kept = set(in_turn[:most])
    remark = f"only {most} of {len(listed):,} elements are plotted" if len(listed) > most else None
    return [label for label in listed if label in kept], remark


def varying(fit: Fit) -> list[str]:
    """The elements that are worth a panel."""
    return [label for label, row in fit.rows.items() if row.sd != 0] or list(fit.rows)


def fit_figure(fit: Fit, page: Figure | None = None) -> tuple[Figure, str | None]:
    labels, remark = chosen(varying(fit), MOST_PANELS)
    headings = [fit.document.title] if fit.document and fit.document.title else []
    headings += [] if fit.converged else [NOT_CONVERGED]
    return panels(fit, labels, page, headings, remark), remark


def panels(
    fit: Fit,
    labels: Sequence[str],
    page: Figure | None = None,
    headings: Sequence[str] = (),
    remark: str | None = None,
) -> Figure:
    """The density of each element, after its trace if the fit was sampled."""
    page, elements, sampled = page or Figure(), fit.draws.elements(), fit.method == "mcmc"
    columns = (4 if len(labels) > 6 else 2) if sampled else _columns(len(labels))
    places = iter(_grid(page, len(labels) * (1 + sampled), columns, headings, remark))
    for label in labels:
        draws, title = elements[label], _title(fit, label)
        within = window([draws.ravel()])
        if sampled:
            _trace(_titled(next(places), f"Trace of {title}"), fit, draws, within)
        found = shape(draws.ravel(), within, fit.densities.get(label))
        axes = _titled(next(places), title)
        _distributions(axes, {0: found}, within)
        _interval(axes, fit.rows[label].quantiles, found)
    return page


def overlaid(fits: Mapping[str, Fit], labels: Iterable[str]) -> tuple[Figure, str | None]:
    """One panel for each element, with a colour for each fit."""
    shown, remark = chosen(labels, MOST_PANELS)
    page, elements = Figure(), [fit.draws.elements() for fit in fits.values()]
    columns = _columns(len(shown))
    names = [_printable(name) + " (not converged)" * (not f.converged) for name, f in fits.items()]
    across = max(1, int(columns * _PANEL[0] / (0.8 + 0.09 * max(map(len, names)))))
    room = [""] * math.ceil(len(names) / across)
    for label, axes in zip(shown, _grid(page, len(shown), columns, room, remark), strict=True):
        samples = {k: own[label].ravel() for k, own in enumerate(elements) if label in own}
        within, densities = window(list(samples.values())), [f.densities for f in fits.values()]
        shapes = {k: shape(own, within, densities[k].get(label)) for k, own in samples.items()}
        _distributions(_titled(axes, label), shapes, within)
    keys = [Line2D([], [], **_pen(k)) for k in range(len(names))]
    legend = page.legend(keys, ["-"] * len(keys), loc="upper center", ncols=across, frameon=False)
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set(text=name, **_PLAIN)
    return page, remark


def rendered(page: Figure, kind: str, dpi: int = 130) -> bytes:
    content = io.BytesIO()
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.filterwarnings("ignore", "Glyph .* missing")
        page.savefig(content, format=kind, dpi=dpi)
    return content.getvalue()


def _columns(count: int) -> int:
    return max(1, count) if count <= 3 else 2 if count == 4 else 3 if count <= 9 else 4


def _grid(
    page: Figure, count: int, columns: int, headings: Sequence[str], remark: str | None
) -> list[Axes]:
    """Laid out in inches: matplotlib's own layout takes longer than most fits."""
    wide, high = _PANEL if count > 1 else (6.0, 3.6)
    top, bottom = _LINE * len(headings), _LINE * bool(remark)
    width, height = columns * wide, math.ceil(count / columns) * high + top + bottom
    page.set_size_inches(width, height)
    page.set_layout_engine("none")
    for line, heading in enumerate(headings):
        colour = _ALARM if heading == NOT_CONVERGED else "black"
        text, y = _printable(heading, int(11 * width)), 1 - _LINE * (line + 0.7) / height
        page.text(0.5, y, text, ha="center", va="center", size=11, color=colour, **_PLAIN)
    if remark:
        said = f"{remark.capitalize()}; monitor fewer to choose them."
        page.text(0.5, 0.12 / height, said, ha="center", size=10, color=_GREY)
    found = []
    for row, column in (divmod(place, columns) for place in range(count)):
        x, y = column * wide + _LEFT, height - top - (row + 1) * high + _BELOW
        size = (wide - _LEFT - _RIGHT) / width, (high - _ABOVE - _BELOW) / height
        axes = page.add_axes((x / width, y / height, *size))
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize=8)
        axes.locator_params(nbins=5)
        axes.ticklabel_format(scilimits=(-3, 5))
        for axis in (axes.xaxis, axes.yaxis):
            axis.get_offset_text().set_fontsize(8)
        found.append(axes)
    return found


def _title(fit: Fit, label: str) -> str:
    name, bracket, subscripts = label.partition("[")
    shown = fit.document.labels.get(name, name) if fit.document else name
    return label if shown == name else f"{shown}{bracket}{subscripts} ({label})"


def _printable(text: str, most: int = 48) -> str:
    text = "".join(c if c.isprintable() else " " for c in text)
    return text if len(text) <= most else f"{text[: most // 2]}…{text[1 - most // 2 :]}"


def _titled(axes: Axes, title: str) -> Axes:
    axes.set_title(_printable(title), size=10, y=1.0, **_PLAIN)
    return axes


def _colour(number: int) -> str:
    return _COLOURS[number % len(_COLOURS)]


def _pen(number: int) -> dict[str, Any]:
    return {"color": _colour(number), "linestyle": _DASHES[number % len(_DASHES)], "linewidth": 1.6}


def _trace(axes: Axes, fit: Fit, draws: np.ndarray, within: Window) -> None:
    iterations = fit.draws.first_iteration + fit.draws.thin * np.arange(draws.shape[1])
    usable = (np.abs(draws) < LARGEST) & ((draws > 1 / LARGEST) | (not within.log))
    if within.log:
        axes.set_yscale("log")
        axes.yaxis.set_minor_formatter(NullFormatter())
    elif usable.any() and np.ptp(draws[usable]) > 10 * (within.high - within.low):
        linear = 10 ** math.ceil(math.log10(max(abs(within.low), abs(within.high))))
        if np.abs(draws[usable]).max() > 10 * linear:
            axes.set_yscale("symlog", linthresh=linear)
    axes.margins(x=0, y=0.02)
    axes.locator_params("x", integer=True)
    for chain, values in enumerate(np.where(usable, draws, np.nan)):
        axes.plot(iterations, values, color=_colour(chain), lw=0.5, alpha=0.65, rasterized=True)
    if (diverging := fit.sampler_statistics.get("diverging")) is not None and diverging.any():
        places = iterations[diverging.any(axis=0)]
        along = axes.get_xaxis_transform()
        axes.plot(places, np.full(places.size, 0.02), "|", color="black", transform=along)
    axes.set_xlabel("iteration", size=8, color=_GREY, labelpad=1)


def _distributions(axes: Axes, shapes: Mapping[int, Shape], within: Window) -> None:
    has_curve = any(own.x.size for own in shapes.values())
    values = sorted({value for own in shapes.values() for value in own.masses})
    step = float(np.diff(values).min()) if len(values) > 1 else (within.high - within.low) / 4
    step = max(step, (within.high - within.low) / 250)
    lines = []
    for place, (number, own) in enumerate(shapes.items()):
        colour = _colour(number)
        said = [f"{100 * own.outside:.2g}% beyond the axis"] * int(own.outside >= 0.001)
        said += [f"{100 * own.not_finite:.3g}% not finite"] * int(own.not_finite > 0)
        if has_curve:
            axes.plot(own.x, own.density, **_pen(number))
            axes.fill_between(own.x, own.density, color=colour, alpha=0.12, linewidth=0)
            for value in own.masses:
                axes.axvline(value, color=colour, linewidth=2.5)
            likeliest = sorted(own.masses.items(), key=lambda pair: -pair[1])[:3]
            said += [f"P({figure(value, 0)}) = {mass:.3g}" for value, mass in likeliest]
        elif own.masses:
            width = 0.8 * step / len(shapes)
            places = np.array(list(own.masses)) + width * (place - (len(shapes) - 1) / 2)
            axes.bar(places, list(own.masses.values()), width, color=colour, ec=colour, lw=0.5)
        lines += [(text, colour if len(shapes) > 1 else _GREY) for text in said]
    for line, (text, colour) in enumerate(lines):
        y = 1 - 0.09 * line
        axes.text(1, y, text, size=8, color=colour, ha="right", va="top", transform=axes.transAxes)
    measure = "density per decade" if within.log else "density" if has_curve else "probability"
    axes.set_ylabel(measure, size=8, color=_GREY)
    if within.log:
        axes.set_xscale("log")
        axes.set_xlim(within.low, within.high)
        axes.xaxis.set_minor_formatter(NullFormatter())
    elif not has_curve and all(value.is_integer() for value in values):
        axes.xaxis.set_major_locator(MaxNLocator(8, integer=True, min_n_ticks=1))
    if len(values) == 1 and not has_curve:
        axes.set_xlim(within.low, within.high)
    axes.set_ylim(0, axes.get_ylim()[1] * (1.03 + 0.09 * len(lines)))


def _interval(axes: Axes, quantiles: Sequence[float], found: Shape) -> None:
    """Shade the central 95%, and mark the median."""
    if not found.x.size:
        return
    low, _, median, _, high = quantiles
    inside = (found.x >= low) & (found.x <= high)
    axes.fill_between(found.x, found.density, where=inside, color=_colour(0), alpha=0.2, lw=0)
    if found.x[0] <= median <= found.x[-1]:
        axes.vlines(median, 0, np.interp(median, found.x, found.density), color=_colour(0), lw=1)
