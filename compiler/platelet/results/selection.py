"""Ask a finished fit for some of its nodes, and for the probabilities of further events.

The draws stand in for the model: each element that was kept becomes a leaf of a small network,
beside the data. So monitors and events are read exactly as they are before a fit.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from platelet.circuit.graph import AT_MOST_ONE, NONNEGATIVE, WHOLE, Circuit
from platelet.diagnostics import Diagnostic, ModelError, error, listed, note
from platelet.network.bound import Network, Variable
from platelet.network.quantities import DEVIANCE, Quantity, Request
from platelet.results.draws import Draws
from platelet.results.posterior import Posterior

P = TypeVar("P", bound=Posterior)
_NOT_KEPT = "the fit holds no draws of"


def selected(fit: P, monitors: Sequence[str] = (), events: Sequence[str] = ()) -> P:
    """With only these monitors, or all if there are none, and with these events added."""
    network, leaves = _network(fit)
    events = [text for text in events if text not in fit.probabilities]
    wanted = _request(fit, network, monitors, events)
    chosen = _narrowed(fit, wanted.monitors) if monitors else replace(fit)
    if wanted.events:
        shares = _shares(network.circuit, leaves, fit.draws, wanted.events)
        chosen.probabilities = fit.probabilities | shares
        chosen.diagnostics = [*fit.diagnostics, *_about_draws(fit, events)]
    return chosen


def _network(fit: Posterior) -> tuple[Network, np.ndarray]:
    """With a leaf for each column of the draws."""
    assert fit.document
    circuit = Circuit()
    leaves = circuit.leaves(fit.draws.values.shape[2:])
    variables = {name: Variable(name, own.shape, own) for name, own in fit.data.items()}
    first = 0
    for quantity, draws in fit.draws.by_quantity():
        variable = variables.setdefault(quantity.name, Variable(quantity.name, quantity.shape))
        own, first = leaves[first : first + draws.shape[2]], first + draws.shape[2]
        variable.values[quantity.cells] = quantity.fixed
        variable.nodes[quantity.cells[quantity.varies]] = own
        variable.owner[quantity.cells], variable.ready[quantity.cells] = 0, True
        is_event = ((draws == 0) | (draws == 1)).all(axis=(0, 1))
        circuit.facts[own[is_event]] = WHOLE | NONNEGATIVE | AT_MOST_ONE
    return Network(fit.document.program, circuit, variables, [], [], [], []), leaves


def _request(
    fit: Posterior, network: Network, monitors: Sequence[str], events: Sequence[str]
) -> Request:
    try:
        return fit.labels.request(network, monitors, events)
    except ModelError as fault:
        said = fault.diagnostics[0]
        for start in ("the model has no variable", "nothing defines"):
            if said.message.startswith(start):
                message = _NOT_KEPT + said.message.removeprefix(start)
                said = replace(said, message=message, hint=said.hint or _what_it_holds(fit))
        raise ModelError(said) from None


def _what_it_holds(fit: Posterior) -> str:
    names = (
        Variable(q.name, q.shape).elements(q.cells, most=2) for q in fit.draws.quantities
    )  # fmt: skip
    return f"it holds {listed(names)}; to get other nodes, fit again and monitor them"


def _narrowed(fit: P, monitors: list[Quantity]) -> P:
    held = {quantity.name: (quantity, own) for quantity, own in fit.draws.by_quantity()}
    quantities, columns = [], []
    for asked in monitors:
        quantity, own = held.get(asked.name, (None, None))
        if quantity is None or own is None or not np.isin(quantity.cells, asked.cells).any():
            message = f"{_NOT_KEPT} {listed(asked.labels, 3) if quantity else asked.name}"
            raise ModelError(error("unknown-monitor", message, hint=_what_it_holds(fit)))
        kept = np.isin(quantity.cells, asked.cells)
        quantities.append(quantity[kept])
        columns.append(own[..., kept[quantity.varies]])
    draws = replace(fit.draws, quantities=quantities, values=np.concatenate(columns, axis=2))
    rows = {element: fit.rows[element] for own in quantities for element in own.labels}
    narrow = replace(fit, rows=rows, make_draws=lambda: draws)
    narrow.dic = fit.dic if DEVIANCE in rows else None
    if scaled := fit.power_scaling:
        responses = {name: own for name, own in scaled.elements.items() if name in rows}
        narrow.power_scaling = replace(scaled, elements=responses)
    return narrow


def _shares(
    circuit: Circuit, leaves: np.ndarray, draws: Draws, events: list[Quantity]
) -> dict[str, float]:
    from platelet.circuit.tape import build_tape

    nodes = np.concatenate([event.nodes[event.varies] for event in events])
    read = circuit.reach(nodes)[leaves]
    holds = np.zeros((*draws.values.shape[:2], nodes.size))
    if nodes.size:
        tape = build_tape(circuit, leaves[read], nodes)
        holds[...] = [tape(np.ascontiguousarray(chain[:, read])) for chain in draws.values]
    return {text: float(own.mean()) for text, own in Draws(events, holds).elements().items()}


def _about_draws(fit: Posterior, events: Sequence[str]) -> list[Diagnostic]:
    if fit.method != "exact":
        return []
    chances, count = listed(f"P({text})" for text in events), fit.draws.count
    message = f"{chances}: from the {count:,} saved draws, and so not exact"
    return [note("from-saved-draws", message, hint="give it to platelet run for the exact value")]
