"""Top nodes without a prior, while there are no data to say whether they have a value."""

from __future__ import annotations

from collections.abc import Iterator

import networkx as nx

from platelet.diagnostics import Diagnostic, warning


def data_needed(graph: nx.DiGraph) -> Iterator[Diagnostic]:
    names = [name for name, kind in graph.nodes(data="kind") if kind == "constant"]
    if names:
        message = f"these top nodes have no prior, so the data must supply them: {', '.join(names)}"
        hint = "add --data FILE or --set NAME=VALUE to check the model together with its data"
        yield warning("data-needed", message, graph.nodes[names[0]]["uses"][0].span, hint)
