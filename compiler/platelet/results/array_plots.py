"""A whole array in one panel: a forest of intervals, or bands along a recurrence."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import NullFormatter

from platelet.results import canvas
from platelet.results.canvas import GREY, PLAIN, Panel, colour, name_axes, printable
from platelet.results.curves import LARGEST
from platelet.results.labels import Labels, split_element
from platelet.results.summary import Row

_MOST_NAMED = 60  # elements of a forest; with more it lies on its side, and names only a few
_ROW, _LETTER = 0.15, 0.066  # inches, for a name in type of 8 points
_LONGEST_NAME = 26
_MOST_BANDS = 4  # that can overlap and still be told apart; more series get their medians only
_KEY = "median, 50% and 95% intervals"


def forest(title: str, rows: Mapping[str, Row], labels: Labels) -> Panel:
    """`rows` are those of one array, by element."""
    names = [printable(labels.of(element), _LONGEST_NAME) for element in rows]
    rows, key = _as_drawn(rows)
    quantiles = _quantiles(list(rows.values()))
    if len(rows) > _MOST_NAMED:
        return Panel(title, partial(_side_by_side, names, quantiles, key))
    height = canvas.ABOVE + canvas.BELOW + _ROW * (len(rows) + 1)
    left = max(canvas.LEFT, 0.25 + _LETTER * max(map(len, names)))
    return Panel(title, partial(_stacked, names, quantiles, key), height, left)


def bands(title: str, rows: Mapping[str, Row], labels: Labels, axis: tuple[int, str]) -> Panel:
    """`axis` is the dimension along which the recurrence runs, and its name."""
    dimension, counter = axis
    series: dict[str, dict[int, Row]] = defaultdict(dict)
    drawn, key = _as_drawn(rows)
    for element, row in drawn.items():
        name, subscripts = split_element(element)
        words = [labels.word(name, k, subscript) for k, subscript in enumerate(subscripts)]
        words[dimension] = ""
        series[f"{name}[{','.join(words)}]"][subscripts[dimension]] = row
    if all(len(steps) == 1 for steps in series.values()):  # only one step was monitored
        return forest(title, rows, labels)
    return Panel(title, partial(_bands, series, counter, key, labels.along(name, dimension)))


def _as_drawn(rows: Mapping[str, Row]) -> tuple[Mapping[str, Row], str]:
    """With the words for the axis. Intervals say little of nodes that are 0 or 1."""

    def is_binary(row: Row) -> bool:
        # Rare counts have such quantiles too, but another spread.
        variance = row.mean * (1 - row.mean)
        return {*row.quantiles} <= {0, 1} and math.isclose(row.sd**2, variance, rel_tol=0.02)

    if all(map(is_binary, rows.values())):
        return {element: Row.fixed(row.mean) for element, row in rows.items()}, "probability of 1"
    return rows, _KEY


def _quantiles(rows: Sequence[Row]) -> np.ndarray:
    """One row for each of the five, with NaN for what cannot be drawn."""
    found = np.array([row.quantiles for row in rows]).T
    return np.where(np.abs(found) < LARGEST, found, np.nan)


def _spans_decades(quantiles: np.ndarray) -> bool:
    usable = quantiles[np.isfinite(quantiles)]
    medians = quantiles[2][np.isfinite(quantiles[2])]
    return bool(medians.size and usable.min() > 1 / LARGEST and usable.max() > 200 * medians.min())


def _straddles_zero(quantiles: np.ndarray) -> bool:
    return bool((quantiles < 0).any() and (quantiles > 0).any())


def _stacked(names: list[str], quantiles: np.ndarray, key: str, axes: Axes) -> None:
    low, lower, median, upper, high = quantiles
    places = np.arange(len(names))
    if _spans_decades(quantiles):
        axes.set_xscale("log")
        axes.xaxis.set_minor_formatter(NullFormatter())
    elif _straddles_zero(quantiles):
        axes.axvline(0, color=GREY, lw=0.6, ls=":")
    axes.hlines(places, low, high, color=colour(0), lw=1.1)
    axes.hlines(places, lower, upper, color=colour(0), lw=3.2)
    axes.plot(median, places, "o", ms=4.5, mfc="white", mec=colour(0))
    axes.set_yticks(places, names, **PLAIN)
    axes.tick_params("y", length=0)
    axes.set_ylim(len(names) - 0.4, -0.6)
    name_axes(axes, key)


def _side_by_side(names: list[str], quantiles: np.ndarray, key: str, axes: Axes) -> None:
    low, lower, median, upper, high = quantiles
    places, width = np.arange(len(names)), float(np.clip(130 / len(names), 0.2, 1.2))
    _scale_upright(axes, quantiles)
    axes.vlines(places, low, high, color=colour(0), lw=width, alpha=0.35, rasterized=True)
    axes.vlines(places, lower, upper, color=colour(0), lw=width, rasterized=True)
    axes.plot(places, median, ".", ms=2 * width, color="black", rasterized=True)
    named = np.linspace(0, len(names) - 1, 3 if max(map(len, names)) > 9 else 5).astype(int)
    axes.set_xticks(named, [printable(names[k], 14) for k in named], **PLAIN)
    name_axes(axes, key)


def _scale_upright(axes: Axes, quantiles: np.ndarray) -> None:
    if _spans_decades(quantiles):
        axes.set_yscale("log")
        axes.yaxis.set_minor_formatter(NullFormatter())
    elif _straddles_zero(quantiles):
        axes.axhline(0, color=GREY, lw=0.6, ls=":")


def _bands(
    series: Mapping[str, Mapping[int, Row]],
    counter: str,
    key: str,
    words: Sequence[str],
    axes: Axes,
) -> None:
    _scale_upright(axes, _quantiles([row for own in series.values() for row in own.values()]))
    shaded, lines = len(series) <= _MOST_BANDS, []
    for number, rows in enumerate(series.values()):
        steps = np.arange(min(rows), max(rows) + 1)
        quantiles = np.full((5, steps.size), np.nan)  # so that a gap is not bridged
        quantiles[:, np.array(list(rows)) - steps[0]] = _quantiles(list(rows.values()))
        low, lower, median, upper, high = quantiles
        own = colour(number) if len(series) <= len(canvas.COLOURS) else colour(0)
        for ends, alpha in (((low, high), 0.16), ((lower, upper), 0.28)) if shaded else ():
            axes.fill_between(steps, *ends, color=own, alpha=alpha, lw=0)
        lines += axes.plot(
            steps, median, color=own, lw=1.3, marker=".", ms=2, alpha=0.6 + 0.4 * shaded
        )
    axes.margins(x=0.01)
    axes.locator_params("x", integer=True)
    if words:
        first, last = np.clip(axes.get_xlim(), 1, len(words))
        named = np.unique(np.linspace(np.ceil(first), np.floor(last), 5).astype(int))
        axes.set_xticks(named, [printable(words[k - 1], 10) for k in named], **PLAIN)
    if 1 < len(series) <= len(canvas.COLOURS):
        canvas.add_legend(axes, lines, [printable(name, 20) for name in series], fontsize=7)
    if key == _KEY and not shaded:
        key = f"medians of {len(series):,} series"
    name_axes(axes, f"{counter}; {key}")
