"""From an exact posterior to a Fit: formulas where there are some, and draws for the rest."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import TYPE_CHECKING

import numpy as np

from platelet.circuit.graph import UNSET
from platelet.diagnostics import Diagnostic, listed, note
from platelet.inference.exact.cautions import cautions
from platelet.inference.exact.conjugate import Conjugate
from platelet.inference.exact.events import stepwise_distribution
from platelet.inference.exact.marginals import discrete_row
from platelet.inference.exact.obstacles import Obstacle
from platelet.inference.exact.quadrature import Unresolved
from platelet.network.bound import Network
from platelet.network.quantities import Quantity, Request
from platelet.results.convergence import assess
from platelet.results.draws import Draws
from platelet.results.fit import Fit
from platelet.results.summary import Row, summarise
from platelet.settings import Settings

if TYPE_CHECKING:
    from platelet.inference.exact.discrete import Discrete
    from platelet.inference.exact.simulation import Simulation

_MOST_STEPWISE = 200  # elements of one array, which are looked at one by one
_MOST_NAMED = 4


@dataclass
class Formulas:
    """By node."""

    rows: dict[int, Row] = field(default_factory=dict)
    densities: dict[int, Callable[[np.ndarray], np.ndarray]] = field(default_factory=dict)

    def lacking(self, quantity: Quantity) -> np.ndarray:
        return quantity.varies & ~np.isin(quantity.nodes, list(self.rows))


def formulas(joint: Conjugate | Discrete, request: Request) -> Formulas:
    found, wanted = Formulas(), [q.nodes[q.varies] for q in request.quantities]
    if not isinstance(joint, Conjugate):
        found.rows = {
            node: discrete_row(*distribution) for node, distribution in joint.masses(wanted).items()
        }
        return found
    nodes = np.unique(np.concatenate([np.zeros(0, np.int32), *wanted]))
    for places, marginals in joint.marginals(nodes):
        try:
            rows = marginals.rows()
        except Unresolved:
            continue
        for k, node in enumerate(nodes[places].tolist()):
            found.rows[node], found.densities[node] = rows[k], partial(marginals.density, k)
    for own in wanted:
        for node in own.tolist() if own.size <= _MOST_STEPWISE else ():
            if node not in found.rows and (distribution := stepwise_distribution(joint, node)):
                found.rows[node] = discrete_row(*distribution)
    return found


def require_formulas(network: Network, found: Formulas, request: Request) -> None:
    for quantity in request.monitors:
        if (lacking := found.lacking(quantity)).any():
            first = int(lacking.argmax())
            term = next((t for t in network.terms if t.variable.name == quantity.name), None)
            reason = f"no data inform the model, and {quantity.labels[first]} has no formula"
            raise Obstacle(reason, term or network.terms[0])


def answer(
    network: Network,
    joint: Conjugate | Discrete,
    found: Formulas,
    request: Request,
    settings: Settings,
) -> Fit:
    began = time.perf_counter()
    needs_draws = any(found.lacking(quantity).any() for quantity in request.quantities)

    @cache
    def drawn() -> Simulation:
        # Imported here: most exact answers need no draw, and so no machine code.
        from platelet.inference.exact.simulation import simulate

        return simulate(network, joint, [request.monitors, request.events], settings, needs_draws)

    nothing = np.zeros((1, 4, 0))
    monitors, events = (
        _without_formula(found, quantities, drawn().draws[k].values if needs_draws else nothing)
        for k, quantities in enumerate((request.monitors, request.events))
    )
    rows, said = summarise(monitors, assess(monitors.values))
    shares = {text: float(holds.mean()) for text, holds in events.elements().items()}
    nodes = {
        label: node
        for quantity in request.monitors
        for label, node in zip(quantity.labels, quantity.nodes.tolist(), strict=True)
    }
    fit = Fit(
        method="exact",
        converged=True,
        rows={label: found.rows.get(node) or rows[label] for label, node in nodes.items()},
        probabilities={
            q.name: shares[q.name] if q.name in shares else found.rows[int(q.nodes[0])].mean
            for q in request.events
        },
        diagnostics=[
            *(cautions(joint) if isinstance(joint, Conjugate) else ()),
            *_about_draws(monitors, events),
            *said,
        ],
        timings={"compile": 0.0, "sample": time.perf_counter() - began},
        seed=settings.seed,
        make_draws=lambda: drawn().draws[0],
        densities={label: found.densities[n] for label, n in nodes.items() if n in found.densities},
    )
    if settings.log_likelihood or settings.ppc or settings.sensitivity:
        drawn().extras.add_to(fit, drawn().extra_values)
    return fit


def _without_formula(found: Formulas, quantities: list[Quantity], values: np.ndarray) -> Draws:
    """The elements that are fixed or must be drawn, from the draws of all that vary."""
    kept, columns = [], [np.zeros(0, bool)]
    for q in quantities:
        lacking = found.lacking(q)
        columns.append(lacking[q.varies])
        if (own := lacking | (q.nodes == UNSET)).any():
            kept.append(replace(q, cells=q.cells[own], nodes=q.nodes[own], fixed=q.fixed[own]))
    return Draws(kept, values[..., np.flatnonzero(np.concatenate(columns))])


def _about_draws(monitors: Draws, events: Draws) -> list[Diagnostic]:
    names = [q.name for q in monitors.quantities if q.varies.any()]
    names += [f"P({q.name})" for q in events.quantities if q.varies.any()]
    if not names:
        return []
    count = monitors.values.shape[0] * monitors.values.shape[1]
    message = (
        f"there is no formula for {listed(names, _MOST_NAMED)}: those figures come from {count:,} "
        "independent draws from the exact distribution"
    )
    return [note("from-draws", message)]
