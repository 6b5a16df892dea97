"""Ways to show less of a figure. Each is a function from a figure to a figure."""

from __future__ import annotations

import difflib
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

from platelet.diagnostics import ModelError, error
from platelet.diagram.figure import Edge, Figure, Node, merged


def focused(figure: Figure, name: str) -> Figure:
    """Up and down to the nearest stochastic nodes, and the other parents of those below."""
    wanted = name.replace(" ", "")
    centre = [node for node in figure.nodes if wanted in (node.name, node.text)]
    if not centre:
        names = {text for node in figure.nodes for text in (node.name, node.text)}
        close = difflib.get_close_matches(wanted, sorted(names), 1, 0.5)
        hint = f"did you mean {close[0]}?" if close else None
        raise ModelError(error("unknown-focus", f"the diagram has no node {name!r}", hint=hint))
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


def fixed_nodes(figure: Figure) -> set[Node]:
    """The constants, and what is computed from constants alone."""
    outgoing = figure.outgoing()
    start = [node for node in figure.nodes if node.role not in ("constant", "deterministic")]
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
    # A parameter that enters a recurrence acts on all later passes, which is no lag of its own.
    edges = merged(e if e.parent.place else replace(e, lag=0) for e in edges)
    return Figure(tuple(n for n in figure.nodes if n not in hidden), edges, figure.focus)
