"""The picture of the relative belief updating ratio: what the data say, whatever the prior."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from platelet.inference.exact import conjugate_posterior
from platelet.inference.exact.updating import Updating, binned_updating, cannot, exact_updating
from platelet.network.bound import Network
from platelet.results.canvas import COLOURS
from platelet.results.fit import Fit
from platelet.results.text import NOT_CONVERGED


def belief_figure(network: Network, fit: Fit, node: str) -> Figure:
    """`node` is a name or a subset, as for a monitor. Each element gets a curve."""
    with np.errstate(all="ignore"):
        curves = belief_ratios(network, fit, node)
    figure = Figure(figsize=(6.8, 4.2), layout="constrained")
    axes = figure.subplots()
    for (label, curve), colour in zip(curves.items(), COLOURS, strict=False):
        _draw(axes, curve, fit.labels.of(label), colour)
    values = np.concatenate([c.values if c.bins is None else c.bins for c in curves.values()], None)
    if values.min() > 0:
        _log_axis(axes, values.min(), values.max())
    axes.set_ylim(bottom=0)
    axes.set_xlabel(node, parse_math=False)
    axes.set_ylabel("posterior / prior, scaled to a maximum of 1")
    axes.grid(color="0.9")
    axes.spines[["top", "right"]].set_visible(False)
    headings = [f"Relative belief updating ratio of {node}"]
    if any(curve.bins is not None for curve in curves.values()):
        headings.append("from draws, in bins, with one standard error")
        headings += [] if fit.converged else [NOT_CONVERGED]
    axes.set_title("\n".join(headings), fontsize=11, parse_math=False)
    if len(curves) > 1:
        axes.legend(frameon=False)
    return figure


def belief_ratios(network: Network, fit: Fit, node: str) -> dict[str, Updating]:
    elements = [
        q[np.array([k])]
        for q in fit.labels.request(network, [node], ()).monitors
        for k in np.flatnonzero(q.varies)[: len(COLOURS) + 1]
    ]
    if not elements:
        raise cannot(node, "its value is fixed", "name an unknown of the model")
    if len(elements) > len(COLOURS):
        hint = f"name one element, such as {elements[0].labels[0]}, or a short range"
        raise cannot(node, f"it has more than {len(COLOURS)} elements", hint)
    posterior, curves = conjugate_posterior(network), {}
    for element in elements:
        label = element.labels[0]
        above = network.circuit.reach(element.nodes, parents=True)[: network.informed.size]
        if not any(
            (above & network.informed)[t.leaves].any() for t in network.terms if not t.observed
        ):
            raise cannot(label, "no data inform it, so the ratio is 1 everywhere")
        curve = exact_updating(posterior, element.nodes[0]) if posterior else None
        if curve is None and label not in fit.rows:
            raise cannot(label, "it was not monitored", f"add {label} to the monitors")
        if curve is None:
            draws = fit.draws.elements()[label].ravel()
            ess = draws.size if fit.method == "exact" else fit.rows[label].ess_bulk
            curve = binned_updating(network, element, draws, ess, fit.seed)
        curves[label] = curve
    return curves


def _draw(axes: Axes, curve: Updating, label: str, colour: str) -> None:
    if curve.bins is None:
        axes.plot(curve.values, curve.ratio, color=colour, linewidth=2, label=label)
    else:
        axes.errorbar(
            curve.values, curve.ratio, curve.error, np.abs(curve.bins - curve.values),
            fmt="o", markersize=3.5, linewidth=1, color=colour, label=label,
        )  # fmt: skip


def _log_axis(axes: Axes, low: float, high: float) -> None:
    """With plain numbers, at steps that suit the range."""
    linear = axes.xaxis.get_major_locator(), axes.xaxis.get_major_formatter()
    axes.set_xscale("log")
    axes.xaxis.set_minor_formatter(NullFormatter())
    if high < 8 * low:
        axes.xaxis.set_major_locator(linear[0])
        axes.xaxis.set_major_formatter(linear[1])
        axes.minorticks_off()
    elif high < 1000 * low:
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set_major_formatter("{x:g}")
