"""Which arrays run along a recurrence, such as the years of x[t] ~ dnorm(x[t - 1], tau)."""

from __future__ import annotations

from collections.abc import Hashable, Iterator

from platelet import limits
from platelet.language import tree as t
from platelet.network.axes import Axes, Axis
from platelet.network.variables import variable_graph


def series_axes(program: t.Program) -> dict[str, tuple[int, str]]:
    """For each such array, the dimension (from 0) and the counter of the recurrence's loop.

    An array that the model computes step by step beside a recurrence counts too.
    """
    limits.allow_deep_trees()
    graph = variable_graph(program)
    cycle = {name: k for k, own in enumerate(graph.components()) for name in own}
    axes = Axes(program, {})
    counters: dict[Hashable, str] = {}
    for relation, loops in t.relations(program.data + program.model):
        read = [
            reference
            for reference in t.references(*t.right_side(relation))
            if reference.name in cycle and cycle[reference.name] == cycle[relation.target.name]
        ]
        for reference in [relation.target, *read] if read else []:
            for axis, counter in _shifted(reference, [loop.counter for loop in loops]):
                counters.setdefault(axes.in_step[axis], counter)
    return {
        name: (k, counters[root])
        for name, rank in axes.ranks.items()
        for k in range(rank)
        if (root := axes.in_step[Axis(name, k)]) in counters
    }


def _shifted(reference: t.Reference, counters: list[str]) -> Iterator[tuple[Axis, str]]:
    """Its dimensions whose subscript is a counter plus or minus something."""
    for k, subscript in enumerate(getattr(reference, "subscripts", ())):
        match subscript:
            case t.Binary("+" | "-", t.Name(name), _) if name in counters:
                yield Axis(reference.name, k), name
            case t.Binary("+", t.Number(), t.Name(name)) if name in counters:
                yield Axis(reference.name, k), name
