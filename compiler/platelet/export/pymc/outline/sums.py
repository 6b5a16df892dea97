"""Solve an observed sum for one of its parts.

    u ~ f; v ~ g; y ~ dsum(u, v)     becomes     u ~ f; v <- y - u; and the density g at v

No sampler could move one part alone. The change of variables has a Jacobian of one.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from platelet.diagnostics import ModelError, error
from platelet.export.pymc.outline import algebra as a
from platelet.export.pymc.outline.building import for_these_data
from platelet.export.pymc.outline.shapes import Shapes
from platelet.export.pymc.outline.statements import Outline, Role, Statement, computed
from platelet.language import tree as t
from platelet.network.bound import Variable


def solve_sums(outline: Outline) -> Outline:
    for total in outline.statements:
        if total.role == Role.OBSERVED and total.row.variadic:
            return solve_sums(_solved(outline, total))
    return outline


def _solved(outline: Outline, total: Statement) -> Outline:
    parts = _parts(outline, total)
    parents = [outline.parents(part, total) for part in parts]
    if not any(parents):
        return outline.replacing({total: []})
    all_whole = all(s.row.discrete for own in parents for s in own)
    candidates = []
    for k, part in enumerate(parts):
        sources = outline.sources(part, total.loops) if isinstance(part, t.Reference) else []
        if len(sources) != 1 or (source := sources[0]).role != Role.FREE:
            continue
        if total.distribution.function == "sum" and Shapes(outline).of(part, total.counters):
            continue
        others = [p for j, p in enumerate(parts) if j != k and source in parents[j]]
        apart = all(getattr(other, "name", None) == source.name for other in others)
        if source.row.is_scalar and apart and (all_whole or not source.row.discrete):
            # Solving for a part that another's prior reads would make each depend on the other.
            read = any(s in outline.graph[source] for own in parents for s in own)
            candidates.append((not read, k, source))
    if not candidates:
        message = f"the observed sum {total.name} cannot be solved for one of its parts"
        hint = "one part must be an unknown with its own ~, which no other observed sum contains"
        raise ModelError(error("unsupported", message, total.relation.span, hint))
    _, k, source = max(candidates, key=lambda candidate: candidate[:2])
    part, others = parts[k], parts[:k] + parts[k + 1 :]
    assert isinstance(part, t.Reference)
    if total.distribution.function == "sum":
        others = [a.call("sum", o) if Shapes(outline).of(o, total.counters) else o for o in others]
    value = a.joined("-", [total.target, *others])
    relation = t.Deterministic(part, value, span=total.relation.span)
    said = (f"{total.comments[0]}, solved for {part.name}",)
    changes = {total: [replace(total, role=Role.COMPUTED, relation=relation, comments=said)]}
    if total.where or a.renaming(part, total.loops, source.target, source.loops) is None:
        return _solved_in_part(outline, total, source, part, changes)
    changes[source] = [replace(source, role=Role.DENSITY)]
    return outline.replacing(changes | _capped(outline, total, parts, source))


def _parts(outline: Outline, total: Statement) -> list[t.Expression]:
    """With the last element of each vector of a sum() on its own."""
    if total.distribution.function != "sum":
        return list(total.arguments)
    shapes, parts = Shapes(outline), list[t.Expression]()
    for argument in total.arguments:
        rank = len(shapes.of(argument, total.counters))
        if rank != 1 or not isinstance(argument, t.Reference):
            parts.append(a.call("sum", argument) if rank else argument)
            continue
        extents = shapes[argument.name]
        written = a.subscripts_of(argument) or (None,) * len(extents)
        own = [s or a.span(1, extent) for s, extent in zip(written, extents, strict=True)]
        axis = next((k for k, s in enumerate(own) if a.ends(s)), None)
        if axis is None or not (limits := a.ends(own[axis])):
            parts.append(a.call("sum", argument))
            continue
        first, last = (
            a.element(argument.name, *own[:axis], s, *own[axis + 1 :])
            for s in (a.span(limits[0], a.minus(limits[1], 1)), limits[1])
        )
        parts += [first, last]
    return parts


def _capped(
    outline: Outline, total: Statement, parts: list[t.Expression], solved: Statement
) -> dict[Statement, list[Statement]]:
    """Parts that cannot be negative are at most the total."""
    changes = {}
    for part in parts:
        sources = outline.sources(part, total.loops) if isinstance(part, t.Reference) else []
        if len(sources) != 1 or (source := sources[0]).role != Role.FREE:
            return {}
        if callable(source.row.support) or source.row.support[0] < 0:
            return {}
        names = a.renaming(part, total.loops, source.target, source.loops)  # type: ignore[arg-type]
        if names is not None and source is not solved:
            changes[source] = [replace(source, limits=(None, a.substituted(total.target, names)))]
    return changes


def _solved_in_part(
    outline: Outline, total: Statement, source: Statement, part: t.Reference,
    changes: dict[Statement, list[Statement]],
) -> Outline:  # fmt: skip
    """The sums decide only some of the source's elements, which an array of flags marks."""
    name = outline.new_name(f"{source.name}_is_solved")
    flags = computed(a.element(name, *a.subscripts_of(part)), a.number(1), total.loops)
    if facts := outline.facts:
        variable = facts.variables[source.name]
        marked = np.zeros(variable.size)
        marked[facts.all_cells(part, facts.frame(total.loops, total.where))] = 1
        facts.variables = {**facts.variables, name: Variable(name, variable.shape, marked)}
    flag = a.binary(a.element(name, *a.subscripts_of(source.target)), "==", 1)
    kept, exclusions = for_these_data(outline, {
        f"a sum leaves out an element of {source.name}":
            replace(source, where=(*source.where, a.negated(flag))),
        f"a sum decides an element of {source.name}":
            replace(source, role=Role.DENSITY, where=(*source.where, flag)),
    })  # fmt: skip
    return replace(
        outline.replacing(changes | {source: [replace(flags, where=total.where), *kept]}),
        shapes={**outline.shapes, name: outline.shapes[source.name]},
        fills={**outline.fills, name: a.number(0)},
        exclusions=(*outline.exclusions, *exclusions),
    )
