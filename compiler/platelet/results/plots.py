"""The plots of one fit, and of several overlaid: which nodes to show, and as what."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import zip_longest

from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from platelet.network.series import series_axes
from platelet.results.array_plots import bands, forest
from platelet.results.canvas import WIDTH, Panel, add_legend, arranged, printable
from platelet.results.element_plots import draw_density, draw_overlay, draw_trace, pen
from platelet.results.posterior import Posterior
from platelet.results.predictive_plots import check_panels
from platelet.results.text import NOT_CONVERGED

MOST_PLOTS = 16
_LEAST_FOR_A_FOREST = 3  # elements; two are as likely to be an intercept and a slope


@dataclass(frozen=True)
class Plot:
    """One or two panels about one thing."""

    description: str
    panels: list[Panel]


def fit_figure(fit: Posterior, page: Figure | None = None) -> tuple[Figure, str | None]:
    """The page, and what to say if it leaves something out."""
    plots, remark = node_plots(fit, MOST_PLOTS)
    plots += check_plots(fit)
    headings = [fit.document.title] if fit.document and fit.document.title else []
    headings += [] if fit.converged else [NOT_CONVERGED]
    if fit.method == "exact":
        panels = [panel for plot in plots for panel in plot.panels]
        return arranged(panels, _columns(len(panels)), page, headings, remark), remark
    pairs = [panel for plot in plots for panel in [*plot.panels, None][:2]]
    return arranged(pairs, 4 if len(plots) > 6 else 2, page, headings, remark), remark


def node_plots(fit: Posterior, most: int) -> tuple[list[Plot], str | None]:
    """One for each array, and one for each of the other elements that vary."""
    worth, elements = set(varying(fit)), fit.draws.elements()
    by_variable = defaultdict(list)
    for element in fit.rows:
        by_variable[_variable(element)].append(element)
    # A fixed element, such as a reference level, has its place in a forest.
    arrays = {
        name: own
        for name, own in by_variable.items()
        if len(own) >= _LEAST_FOR_A_FOREST and worth.intersection(own)
    }
    singles = [own for own in fit.rows if own in worth and _variable(own) not in arrays]
    shown, remark = chosen([*singles, *arrays], most, "nodes")
    series = series_axes(fit.document.program) if arrays and fit.document else {}
    plots = []
    for node in shown:
        title, traced = _title(fit, node), node
        if node in arrays:
            rows = {element: fit.rows[element] for element in arrays[node]}
            panel = forest(title, rows, fit.labels)
            panel = bands(title, rows, fit.labels, series[node]) if node in series else panel
            traced = min(rows, key=lambda own: _or_infinity(fit.rows[own].ess_bulk))
        else:
            quantiles, exact = fit.rows[node].quantiles, fit.densities.get(node)
            panel = Panel(title, partial(draw_density, elements[node], quantiles, exact))
        panels = [panel]
        if fit.method == "mcmc":
            about = f"Trace of {_title(fit, traced)}" + " (least ESS)" * (node in arrays)
            panels.insert(0, Panel(about, partial(draw_trace, fit, elements[traced])))
        kind = "Intervals" if node in arrays else "Density"
        plots.append(Plot(f"{kind} of {fit.labels.of(node)}", panels))
    return plots, remark


def check_plots(fit: Posterior) -> list[Plot]:
    found = check_panels(fit.predictive) if fit.predictive else ()
    return [Plot(f"Predictive check of {name}", panels) for name, panels in found]


def overlaid(
    fits: Mapping[str, Posterior], page: Figure | None = None
) -> tuple[Figure, str | None]:
    """One panel for each element, with a colour for each fit. Those that fits share come first."""
    samples: dict[str, dict] = defaultdict(dict)
    for number, fit in enumerate(fits.values()):
        for element, draws in fit.draws.elements().items():
            samples[fit.labels.of(element)][number] = draws.ravel(), fit.densities.get(element)
    worth = dict.fromkeys(fit.labels.of(own) for fit in fits.values() for own in varying(fit))
    shown, remark = chosen(sorted(worth, key=lambda own: len(samples[own]) == 1), MOST_PLOTS)
    columns = _columns(len(shown))
    names = [printable(name) + " (not converged)" * (not f.converged) for name, f in fits.items()]
    across = max(1, int(columns * WIDTH / (0.8 + 0.09 * max(map(len, names)))))
    panels = [Panel(label, partial(draw_overlay, samples[label])) for label in shown]
    page = arranged(panels, columns, page, [""] * math.ceil(len(names) / across), remark)
    keys = [Line2D([], [], **pen(number)) for number in range(len(names))]
    add_legend(page, keys, names, loc="upper center", ncols=across)
    return page, remark


def chosen(
    labels: Iterable[str], most: int, noun: str = "elements"
) -> tuple[list[str], str | None]:
    """Those to show, and what to say if that is not all. No array crowds out the rest."""
    listed, by_variable = list(labels), defaultdict(list)
    for label in listed:
        by_variable[_variable(label)].append(label)
    in_turn = [label for turn in zip_longest(*by_variable.values()) for label in turn if label]
    kept = set(in_turn[:most])
    remark = f"only {most} of {len(listed):,} {noun} are plotted" if len(listed) > most else None
    return [label for label in listed if label in kept], remark


def varying(fit: Posterior) -> list[str]:
    """The elements that are worth a panel."""
    return [label for label, row in fit.rows.items() if row.sd != 0] or list(fit.rows)


def _variable(element: str) -> str:
    return element.partition("[")[0]


def _or_infinity(value: float) -> float:
    return math.inf if math.isnan(value) else value


def _columns(count: int) -> int:
    return max(1, count) if count <= 3 else 2 if count == 4 else 3 if count <= 9 else 4


def _title(fit: Posterior, node: str) -> str:
    label = fit.labels.of(node)
    name, bracket, subscripts = label.partition("[")
    shown = fit.document.labels.get(name, name) if fit.document else name
    return label if shown == name else f"{shown}{bracket}{subscripts} ({label})"
