"""From the graph, and the network if there are data, to diagnostics."""

from __future__ import annotations

from collections.abc import Mapping

import networkx as nx
import numpy as np

from platelet.checks import observations, parameters, undefined
from platelet.checks.names import unknown_names
from platelet.checks.top_nodes import data_needed
from platelet.diagnostics import Diagnostic
from platelet.network.bound import Network
from platelet.results.summary import Row
from platelet.syntax.tree import Program


def check(
    program: Program,
    graph: nx.DiGraph,
    network: Network | None,
    data: Mapping[str, np.ndarray],
    running: bool = False,
) -> list[Diagnostic]:
    """All that is wrong or doubtful. `running` makes an error of what can be drawn but not run."""
    found = list(unknown_names(program))
    if network is None:
        return [*found, *data_needed(graph)]
    with np.errstate(all="ignore"):
        found += [*network.faults, *_in_terms(network), *undefined.undefined_values(network, data)]
    return [*found, *(network.refusals if running else ())]


def _in_terms(network: Network) -> list[Diagnostic]:
    """The first fault of each statement, since the later ones tend to follow from it."""
    lints = (
        parameters.out_of_domain, parameters.not_definite, parameters.inconsistent,
        parameters.continuous_count, parameters.empty_bounds, observations.impossible_data,
    )  # fmt: skip
    found: dict[int, Diagnostic] = {}
    for term in network.terms:
        if fault := next((fault for lint in lints for fault in lint(network, term)), None):
            found.setdefault(term.block.index, fault)
    return [*found.values()]


def check_inits(network: Network, inits: Mapping[str, np.ndarray]) -> list[Diagnostic]:
    return []


def check_posterior(network: Network, rows: Mapping[str, Row]) -> list[Diagnostic]:
    return []
