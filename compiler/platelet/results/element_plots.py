"""One element in one panel: its trace, or its density."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, NullFormatter

from platelet.results.canvas import GREY, colour, name_axes
from platelet.results.curves import LARGEST, Density, Shape, Window, shape, window
from platelet.results.posterior import Posterior
from platelet.results.table import figure

_DASHES = ("-", "--", "-.", ":")  # so that one curve does not hide its equal


def pen(number: int) -> dict[str, Any]:
    return {"color": colour(number), "linestyle": _DASHES[number % len(_DASHES)], "linewidth": 1.6}


def draw_density(
    draws: np.ndarray, quantiles: Sequence[float], exact: Density | None, axes: Axes
) -> None:
    within = window([draws.ravel()])
    found = shape(draws.ravel(), within, exact)
    _distributions(axes, {0: found}, within)
    _interval(axes, quantiles, found)


def draw_overlay(samples: Mapping[int, tuple[np.ndarray, Density | None]], axes: Axes) -> None:
    """By the number of each fit, its draws and its exact density."""
    within = window([draws for draws, _ in samples.values()])
    shapes = {number: shape(draws, within, exact) for number, (draws, exact) in samples.items()}
    _distributions(axes, shapes, within)


def draw_trace(fit: Posterior, draws: np.ndarray, axes: Axes) -> None:
    within = window([draws.ravel()])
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
        axes.plot(iterations, values, color=colour(chain), lw=0.5, alpha=0.65, rasterized=True)
    if (diverging := fit.sampler_statistics.get("diverging")) is not None and diverging.any():
        places = iterations[diverging.any(axis=0)]
        along = axes.get_xaxis_transform()
        axes.plot(places, np.full(places.size, 0.02), "|", color="black", transform=along)
    name_axes(axes, "iteration")


def _distributions(axes: Axes, shapes: Mapping[int, Shape], within: Window) -> None:
    has_curve = any(own.x.size for own in shapes.values())
    values = sorted({value for own in shapes.values() for value in own.masses})
    step = float(np.diff(values).min()) if len(values) > 1 else (within.high - within.low) / 4
    step = max(step, (within.high - within.low) / 250)
    lines = []
    for place, (number, own) in enumerate(shapes.items()):
        ink = colour(number)
        said = [f"{100 * own.outside:.2g}% beyond the axis"] * int(own.outside >= 0.001)
        said += [f"{100 * own.not_finite:.3g}% not finite"] * int(own.not_finite > 0)
        if has_curve:
            axes.plot(own.x, own.density, **pen(number))
            axes.fill_between(own.x, own.density, color=ink, alpha=0.12, linewidth=0)
            for value in own.masses:
                axes.axvline(value, color=ink, linewidth=2.5)
            likeliest = sorted(own.masses.items(), key=lambda pair: -pair[1])[:3]
            said += [f"P({figure(value, 0)}) = {mass:.3g}" for value, mass in likeliest]
        elif own.masses:
            width = 0.8 * step / len(shapes)
            places = np.array(list(own.masses)) + width * (place - (len(shapes) - 1) / 2)
            axes.bar(places, list(own.masses.values()), width, color=ink, ec=ink, lw=0.5)
        lines += [(text, ink if len(shapes) > 1 else GREY) for text in said]
    for line, (text, ink) in enumerate(lines):
        y = 1 - 0.09 * line
        axes.text(1, y, text, size=8, color=ink, ha="right", va="top", transform=axes.transAxes)
    measure = "density per decade" if within.log else "density" if has_curve else "probability"
    name_axes(axes, y=measure)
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
    axes.fill_between(found.x, found.density, where=inside, color=colour(0), alpha=0.2, lw=0)
    if found.x[0] <= median <= found.x[-1]:
        axes.vlines(median, 0, np.interp(median, found.x, found.density), color=colour(0), lw=1)
