"""Which variables have data, where no data are at hand to tell."""

from __future__ import annotations

from collections.abc import Collection

import networkx as nx

from platelet.diagnostics import ModelError, error
from platelet.language import tree as t
from platelet.network.faults import similar
from platelet.network.relations import row_of
from platelet.network.variables import layout_reads, value_reads, variable_graph


def likely_observed(program: t.Program) -> list[str]:
    """The random variables at the bottom of the graph, less those that look like predictions."""
    graph, pairs = variable_graph(program).to_networkx(), list(t.relations(program.model))
    random = [(r, loops) for r, loops in pairs if isinstance(r, t.Stochastic)]
    names = {relation.target.name for relation, _ in random}
    # What a data block or a loop's range reads must be known beforehand.
    needed = {r.name for pair in pairs for r, _ in layout_reads(*pair)}
    needed |= {r.name for pair in t.relations(program.data) for r, _ in value_reads(*pair)}
    needed |= {name for name in names if graph.nodes[name]["in_data_block"]}

    def is_bottom(name: str) -> bool:
        below = nx.descendants(graph, name) & names
        return all(nx.has_path(graph, other, name) for other in below) and (
            len(below) < 1 or name == max((*below, name), key=order.__getitem__)
        )

    order = {relation.target.name: k for k, (relation, _) in enumerate(random)}
    bottom = [
        (relation, loops)
        for relation, loops in random
        if is_bottom(relation.target.name) and nx.ancestors(graph, relation.target.name) & names
    ]
    found: dict[object, str] = {}
    for relation, loops in [pair for pair in bottom if _is_array(*pair)] or bottom:
        # A second draw from the same distribution is a replicate.
        found.setdefault(
            (relation.distribution, tuple(x.over for x in loops)), relation.target.name
        )
    return list(dict.fromkeys([*found.values(), *sorted(needed & names)]))


def _is_array(relation: t.Stochastic, loops: tuple[t.Loop, ...]) -> bool:
    row = row_of(relation)
    return bool(loops) or bool(row and not row.is_scalar)


def require_random(program: t.Program, names: Collection[str]) -> None:
    random = [r.target.name for r, _ in t.relations(program.model) if isinstance(r, t.Stochastic)]
    for name in names:
        if name not in random:
            close = similar(name, random)
            message = f"{name} cannot be observed, as no ~ of the model defines it"
            raise ModelError(
                error("unknown-monitor", message, hint=close and f"did you mean {close}?")
            )
