"""Ways to show less of a figure. Most are functions from a figure to a figure."""

from __future__ import annotations

import difflib
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

from platelet.diagnostics import ModelError, error
from platelet.diagram.figure import Edge, Figure, Node, merged
from platelet.language import tree as t

_NOT_RANDOM = ("constant", "deterministic")


def _named(figure: Figure, name: str, code: str) -> list[Node]:
    """All the parts of a variable, or the one that is written so."""
    wanted = name.replace(" ", "")
    found = [node for node in figure.nodes if wanted in (node.name, node.text)]
    if not found:
        names = {text for node in figure.nodes for text in (node.name, node.text)}
        close = difflib.get_close_matches(wanted, sorted(names), 1, 0.5)
        hint = f"did you mean {close[0]}?" if close else None
        raise ModelError(error(code, f"the diagram has no node {name!r}", hint=hint))
    return found


def shade(figure: Figure, names: Iterable[str]) -> None:
    """Mark outcomes as observed. What the data say of a node's missing elements stands."""
    for name in names:
        nodes = _named(figure, name, "not-an-outcome")
        if not any(isinstance(r, t.Stochastic) for node in nodes for r in node.relations):
            message = f"{name} cannot be shaded as observed: no ~ defines it"
            raise ModelError(error("not-an-outcome", message))
        for node in nodes:
            node.role = "observed" if node.role == "unknown" else node.role


def focused(figure: Figure, name: str) -> Figure:
    """Up and down to the nearest stochastic nodes, and the other parents of those below."""
    centre = _named(figure, name, "unknown-focus")
    incoming, outgoing = figure.incoming(), figure.outgoing()
    above = _through_deterministic(centre, lambda node: (e.parent for e in incoming[node]))
    below = _through_deterministic(centre, lambda node: (e.child for e in outgoing[node]))
    beside = {edge.parent for node in below for edge in incoming[node]}
    return replace(figure.only(above | below | beside), focus=frozenset(centre))


def _through_deterministic(
    start: list[Node], neighbours: Callable[[Node], Iterable[Node]]
) -> set[Node]:
    seen, pending = set(start), list(start)
    while pending:
        fresh = set(neighbours(pending.pop())) - seen
        seen |= fresh
        pending += [node for node in fresh if node.role == "deterministic"]
    return seen


def markov_blankets(figure: Figure) -> dict[Node, list[Node]]:
    """For each node, the stochastic ones that its full conditional distribution depends on: its
    parents, its children and their other parents, each seen through deterministic nodes."""
    incoming, outgoing = figure.incoming(), figure.outgoing()

    def parents(nodes: list[Node]) -> set[Node]:
        return _through_deterministic(nodes, lambda node: (e.parent for e in incoming[node]))

    position = {node: k for k, node in enumerate(figure.nodes) if node.role not in _NOT_RANDOM}
    blankets = {}
    for centre in figure.nodes:
        below = _through_deterministic([centre], lambda node: (e.child for e in outgoing[node]))
        around = parents([centre, *(node for node in below if node in position)]) - {centre}
        blankets[centre] = sorted(around & position.keys(), key=position.__getitem__)
    return blankets


def fixed_nodes(figure: Figure) -> set[Node]:
    """The constants, and what is computed from constants alone."""
    outgoing = figure.outgoing()
    start = [node for node in figure.nodes if node.role not in _NOT_RANDOM]
    varying = _through_deterministic(start, lambda node: (e.child for e in outgoing[node]))
    return set(figure.nodes) - varying


def collapsed(figure: Figure) -> Figure:
    """Join the parents of each deterministic node to its children."""
    hidden = {node for node in figure.nodes if node.role == "deterministic"} - figure.focus
    incoming = figure.incoming()

    def bypassing(last: Edge) -> Iterator[Edge]:
        lags: dict[Node, set[int | None]] = defaultdict(set)
        pending = deque([last])
        while pending:
            edge = pending.popleft()
            if edge.parent not in hidden:
                if edge.lag != 0 or edge.parent is not edge.child:
                    yield edge
                continue
            seen = lags[edge.parent]
            # A deterministic recurrence would give ever longer lags.
            lag = edge.lag if edge.lag in seen or len(seen) < 3 else None
            if lag not in seen:
                seen.add(lag)
                for step in incoming[edge.parent]:
                    total = None if lag is None or step.lag is None else lag + step.lag
                    pending.append(Edge(step.parent, last.child, last.stochastic, total))

    edges = merged(e for last in figure.edges if last.child not in hidden for e in bypassing(last))
    # What enters a recurrence from outside its plate acts on all iterations: that is no lag.
    edges = merged(e if _may_lag(e) else replace(e, lag=0) for e in edges)
    return Figure(tuple(n for n in figure.nodes if n not in hidden), edges, figure.focus)


def _may_lag(edge: Edge) -> bool:
    counters = {plate.counter for plate in edge.parent.place}
    return edge.parent.role != "constant" and any(p.counter in counters for p in edge.child.place)
