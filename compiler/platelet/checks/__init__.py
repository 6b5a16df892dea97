"""From the graph, and the network if there are data, to diagnostics."""

from __future__ import annotations

import networkx as nx

from platelet.checks.names import unknown_names
from platelet.checks.top_nodes import data_needed
from platelet.diagnostics import Diagnostic
from platelet.network.bound import Network
from platelet.syntax.tree import Program


def check(
    program: Program, graph: nx.DiGraph, network: Network | None, running: bool = False
) -> list[Diagnostic]:
    """All that is wrong or doubtful. `running` makes an error of what can be drawn but not run."""
    found = list(unknown_names(program))
    if network is None:
        return [*found, *data_needed(graph)]
    return [*found, *network.faults, *(network.refusals if running else ())]
