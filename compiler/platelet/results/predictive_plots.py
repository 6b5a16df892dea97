"""The pictures of a posterior predictive check: the data in black, and their replicates in blue."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from platelet.results.canvas import Panel, add_legend, colour, name_axes
from platelet.results.curves import LARGEST
from platelet.results.predictive import PredictiveCheck, are_whole

_CURVES = 40  # replicates that are drawn one by one
_MOST_DRAWS = 2000  # enough for a 95% interval to look right
_MOST_BARS, _MOST_INTERVALS, _STEPS = 30, 300, 400
_FEW = 5  # observations, below which their distribution says nothing


def check_panels(check: PredictiveCheck) -> Iterator[tuple[str, list[Panel]]]:
    """For each variable: the distribution of its values, and each value in its own interval."""
    for name, data, replicates in check.pairs():
        step = -(-len(replicates) // _MOST_DRAWS)
        data, replicates = (
            np.where(abs(a[::step]) < LARGEST, a[::step], np.nan) for a in (data, replicates)
        )
        usable = ~np.isnan(replicates).any(axis=1)
        if not usable.any():
            continue
        data, replicates = data[usable] if len(data) > 1 else data, replicates[usable]
        yield name, _panels(name, data, replicates)


def _panels(name: str, data: np.ndarray, replicates: np.ndarray) -> list[Panel]:
    title, each = f"Predictive check of {name}", partial(_intervals, name, data, replicates)
    if data.shape[1] == 1:
        return [Panel(title, partial(_single, name, data, replicates))]
    if data.shape[1] < _FEW:
        return [Panel(title, each)]
    values = _common_values(data, replicates) if are_whole(data) and are_whole(replicates) else None
    whole = partial(_cumulative, name) if values is None else partial(_counts, name, values)
    panels = [Panel(title, partial(whole, data, replicates))]
    is_binary = values is not None and values.size <= 2  # then an interval says nothing
    return panels if is_binary else [*panels, Panel(f"{name} against its predictions", each)]


def _common_values(data: np.ndarray, replicates: np.ndarray) -> np.ndarray | None:
    """The whole numbers that deserve a bar, unless they are too many."""
    low, high = _extent(data, replicates)
    return np.arange(np.floor(low), high + 1) if high - low < _MOST_BARS else None


def _extent(data: np.ndarray, replicates: np.ndarray) -> tuple[float, float]:
    """All the data, and as far as the replicates usually reach."""
    both = (data, replicates)
    low = min(np.nanquantile(own.min(axis=1), 0.25, method="nearest") for own in both)
    return low, max(np.nanquantile(own.max(axis=1), 0.75, method="nearest") for own in both)


def _legend(axes: Axes, data: np.ndarray, marker: str = "", shaded: bool = False) -> None:
    observed = Line2D([], [], color="black", marker=marker, ms=3.5, ls="" if marker else "-")
    blue = Patch(color=colour(0), alpha=0.35, lw=0) if shaded else Line2D([], [], color=colour(0))
    names = ["observed" if len(data) == 1 else "completed data", "replicated"]
    add_legend(axes, [observed, blue], names, fontsize=7, loc="best")


def _single(name: str, data: np.ndarray, replicates: np.ndarray, axes: Axes) -> None:
    observed, (low, high) = np.nanmedian(data), np.quantile(replicates, [0.002, 0.998])
    edges = np.linspace(low, max(high, np.nextafter(low, np.inf) + 1e-9 * abs(low) + 1e-300), 41)
    if are_whole(replicates):
        width = np.ceil((high - low + 1) / 40)
        edges = np.arange(np.floor(low) - 0.5, high + width + 0.5, width)
    shares = np.histogram(replicates, edges)[0] / replicates.size
    axes.stairs(shares, edges, fill=True, color=colour(0), alpha=0.35)
    axes.axvline(observed, color="black")
    name_axes(axes, name, "share of replicates")
    _legend(axes, data, shaded=True)


def _counts(
    name: str, values: np.ndarray, data: np.ndarray, replicates: np.ndarray, axes: Axes
) -> None:
    def frequencies(sets: np.ndarray) -> np.ndarray:
        return np.array([(sets == value).sum(axis=1) for value in values])

    low, median, high = np.quantile(frequencies(replicates), [0.025, 0.5, 0.975], axis=1)
    axes.bar(values, median, color=colour(0), alpha=0.35)
    axes.vlines(values, low, high, color=colour(0), lw=1.2)
    axes.plot(
        values, np.median(frequencies(data), axis=1), "o", color="black", ms=3.5, clip_on=False
    )
    axes.locator_params("both", integer=True)
    name_axes(axes, f"{name}; bars are medians, with 95% intervals", "observations")
    _legend(axes, data, "o", shaded=True)


def _cumulative(name: str, data: np.ndarray, replicates: np.ndarray, axes: Axes) -> None:
    def curves(sets: np.ndarray, count: int, **style: Any) -> None:
        size = sets.shape[1]
        ranks = np.unique(np.linspace(0, size - 1, _STEPS).astype(int))
        for own in sets[:: max(1, len(sets) // count)][:count]:
            x = np.sort(own)[[0, *ranks]]
            axes.plot(x, [0, *(ranks + 1) / size], drawstyle="steps-post", **style)

    curves(replicates, _CURVES, color=colour(0), lw=0.6, alpha=0.3)
    curves(data, 5, color="black", lw=1.5 if len(data) == 1 else 0.7)
    low, high = _extent(data, replicates)
    if low < high:
        axes.set_xlim(low - 0.05 * (high - low), high + 0.05 * (high - low))
    name_axes(axes, name, "share at or below")
    _legend(axes, data)


def _intervals(name: str, data: np.ndarray, replicates: np.ndarray, axes: Axes) -> None:
    order = np.argsort(np.median(replicates, axis=0), kind="stable")
    shown = order[np.unique(np.linspace(0, order.size - 1, _MOST_INTERVALS).astype(int))]
    low, lower, upper, high = np.quantile(replicates[:, shown], [0.025, 0.25, 0.75, 0.975], axis=0)
    places, width = np.arange(shown.size), float(np.clip(150 / shown.size, 0.7, 5))
    axes.vlines(places, low, high, color=colour(0), lw=width, alpha=0.25)
    axes.vlines(places, lower, upper, color=colour(0), lw=width, alpha=0.5)
    values, size = data[:, shown], 4 if shown.size < 100 else 2
    imputed = (values != values[0]).any(axis=0)
    axes.plot(places[~imputed], values[0, ~imputed], "o", color="black", ms=size, mew=0)
    axes.plot(places[imputed], values[0, imputed], "o", mfc="none", mec="black", ms=size, mew=0.5)
    axes.set_xticks([])
    axes.set_xlim(-0.5 - 0.01 * shown.size, 1.01 * shown.size - 0.5)
    some = f"{shown.size} of {order.size:,}, " * (shown.size < order.size)
    key = f"{some}by predicted median, with 50% and 95% intervals"
    name_axes(axes, key, name + " (hollow: imputed)" * bool(imputed.any()))
