"""The order in time of the statements of a recurrence.

    d[t] <- s[t] * a; s[t + 1] <- s[t] - d[t]

Here d reads what s wrote one iteration earlier, and s what d wrote in the same one. A schedule
gives each statement a counter and a shift such that nothing is read before it is written.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import networkx as nx

from platelet.export.pymc.outline import algebra as a
from platelet.export.pymc.outline.statements import Outline, Statement
from platelet.language import tree as t


@dataclass(frozen=True)
class Schedule:
    order: list[Statement]  # within one step
    loops: dict[Statement, t.Loop]  # the loop that counts time
    axes: dict[str, int]  # the subscript of each array that follows it
    shifts: dict[Statement, int]  # an iteration runs in step `direction * counter + shift`
    direction: int


def schedule_of(outline: Outline, cycle: Sequence[Statement]) -> Schedule | None:
    for loop, direction in itertools.product(reversed(cycle[0].loops), (1, -1)):
        if found := _attempt(outline, cycle, loop, direction):
            return found
    return None


def slope(subscript: t.Expression | None, counter: str) -> int:
    """1 or -1 for a subscript such as `t + 1` or `T - t`; else 0."""
    factor = a.linear(subscript).get(a.name(counter), 0) if subscript else 0
    if not subscript or abs(factor) != 1:
        return 0
    rest = a.minus(subscript, a.binary(factor, "*", a.name(counter)))
    return 0 if a.mentions(rest, [counter]) else int(factor)


def reads_within(
    outline: Outline, statement: Statement, cycle: Sequence[Statement]
) -> Iterator[tuple[t.Reference, Statement]]:
    for reference, loops in statement.reads():
        yield from ((reference, s) for s in outline.sources(reference, loops) if s in cycle)


def _attempt(
    outline: Outline, cycle: Sequence[Statement], first: t.Loop, direction: int
) -> Schedule | None:
    loops, axes, pending = {cycle[0]: first}, dict[str, int](), [cycle[0]]
    # An edge says how many steps later than the writer the reader must run, at the least.
    needs = nx.DiGraph()
    needs.add_nodes_from(cycle)
    while pending:
        reader = pending.pop()
        counter = loops[reader].counter
        for reference, writer in reads_within(outline, reader, cycle):
            written = a.subscripts_of(reference)
            moving = [k for k, s in enumerate(written) if a.mentions(s, [counter])]
            if len(moving) != 1 or axes.setdefault(writer.name, moving[0]) != moving[0]:
                return None
            theirs = a.subscripts_of(writer.target)[moving[0]]
            own = [x for x in writer.loops if slope(theirs, x.counter) and a.ends(x.over)]
            if len(own) != 1 or not theirs or loops.get(writer, own[0]) != own[0]:
                return None
            pending += [writer] * (writer not in loops)
            loops[writer] = own[0]
            theirs = a.substituted(theirs, {own[0].counter: a.name(counter)})
            if (lag := _lag(written[moving[0]], theirs, counter, direction)) is None:
                return None
            known = needs.edges.get((writer, reader), {"lag": lag})["lag"]
            needs.add_edge(writer, reader, lag=min(lag, known))
    needs.add_edges_from((("start", s) for s in cycle), lag=0)
    try:
        shortest = nx.single_source_bellman_ford_path_length(needs, "start", weight="lag")
    except nx.NetworkXUnbounded:
        return None
    shifts = {statement: -int(shortest[statement]) for statement in cycle}
    at_once = nx.DiGraph()
    at_once.add_nodes_from(cycle)
    at_once.add_edges_from(
        (w, r)
        for w, r, lag in needs.subgraph(cycle).edges(data="lag")
        if lag + shifts[r] == shifts[w]
    )
    if not nx.is_directed_acyclic_graph(at_once):
        return None
    order = list(nx.lexicographical_topological_sort(at_once, key=cycle.index))
    return Schedule(order, loops, axes, shifts, direction)


def _lag(
    read: t.Expression | None, written: t.Expression, counter: str, direction: int
) -> int | None:
    """How many iterations ago the newest element that is read was written."""
    assert read
    onwards = slope(written, counter) * direction
    newest = (a.ends(read) or (read, read))[onwards > 0]
    gap = a.gap(written, newest)
    return None if gap is None else gap * onwards
