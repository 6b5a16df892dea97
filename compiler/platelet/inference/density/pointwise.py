"""The log likelihood of each observation, for comparing models."""

from __future__ import annotations

import numpy as np

from platelet.circuit.graph import Circuit
from platelet.circuit.values import Nodes
from platelet.inference.density.joint import Factor
from platelet.network.bound import Network
from platelet.network.densities import log_density
from platelet.network.quantities import Quantity


def pointwise_log_likelihood(
    network: Network, circuit: Circuit, censored: list[Factor]
) -> list[Quantity]:
    """Of each observation, given the unknowns. A censored value counts by its probability."""
    with np.errstate(all="ignore"):
        terms = [
            term.on(circuit) for term in network.terms if term.observed and not term.row.function
        ]
        parts = [(term, Quantity.of("", log_density(term))) for term in terms]
    parts += [(f.term, Quantity.of("", Nodes(circuit, f.ids))) for f in censored]
    quantities = []
    for variable in dict.fromkeys(term.variable for term, _ in parts):
        own = [(term, part) for term, part in parts if term.variable is variable]
        # A multivariate observation goes by its first element.
        cells = np.concatenate([term.cells.reshape(len(term), -1)[:, 0] for term, _ in own])
        nodes, fixed = (
            np.concatenate([getattr(part, field) for _, part in own])
            for field in ("nodes", "fixed")
        )
        order = np.argsort(cells)
        quantities.append(
            Quantity(variable.name, variable.shape, cells[order], nodes[order], fixed[order])
        )
    return quantities
