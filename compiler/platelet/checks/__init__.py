"""From the graph, and the network if there are data, to diagnostics."""

from __future__ import annotations

from collections.abc import Mapping

import networkx as nx
import numpy as np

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
    return [*found, *network.faults, *(network.refusals if running else ())]


def check_inits(network: Network, inits: Mapping[str, np.ndarray]) -> list[Diagnostic]:
    return []


def check_posterior(network: Network, rows: Mapping[str, Row]) -> list[Diagnostic]:
    return []
