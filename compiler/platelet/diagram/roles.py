"""Which nodes are observed, and which lack both a prior and a value."""

from __future__ import annotations

import numpy as np

from platelet.diagram.figure import Role
from platelet.language import tree as t
from platelet.network.bound import Network
from platelet.network.graphs import Digraph

_LACKS = ("missing-prior", "missing-value")


class Roles:
    """Without a network nothing is missing, and only a data block makes a node observed."""

    def __init__(self, graph: Digraph[str], network: Network | None) -> None:
        self.graph, self.network = graph, network
        self.blocks = {id(b.relation): b for b in network.blocks} if network else {}
        faults = network.faults if network else ()
        self.holes = {fault.span for fault in faults if fault.code in _LACKS}

    def of_top_node(self, reference: t.Reference) -> Role:
        own = self.graph.nodes[reference.name]
        if self.network is None or own["in_data_block"]:
            return "constant"
        absent = reference.name not in self.network.variables
        # A name that only an empty loop reads is absent from a model without faults.
        missing = absent and bool(self.network.faults)
        return "missing" if missing or reference.span in self.holes else "constant"

    def of_relations(self, relations: list[t.Relation]) -> Role:
        stochastic = [r for r in relations if isinstance(r, t.Stochastic)]
        if not stochastic:
            return "deterministic"
        name = stochastic[0].target.name
        variable = self.network.variables.get(name) if self.network else None
        if variable is None:
            return "observed" if self.graph.nodes[name]["in_data_block"] else "unknown"
        blocks = [self.blocks[id(r)] for r in stochastic if id(r) in self.blocks]
        given = [variable.given[cells].ravel() for block in blocks for _, cells in block.parts]
        return by_data(np.concatenate(given) if given else variable.given)


def by_data(given: np.ndarray) -> Role:
    return "unknown" if not given.any() else "observed" if given.all() else "partly observed"
