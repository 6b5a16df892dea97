"""Changes that leave every variable and its density as they are, and make the script plainer."""

from __future__ import annotations

import itertools
from collections import defaultdict
from copy import copy
from dataclasses import replace

from platelet.export.pymc.outline import algebra as a
from platelet.export.pymc.outline import internal
from platelet.export.pymc.outline.facts import Facts
from platelet.export.pymc.outline.shapes import Shapes
from platelet.export.pymc.outline.statements import Exclusion, Outline, Role, Statement, computed
from platelet.language import tree as t
from platelet.language.jags.printer import expression_text


def running_sums(outline: Outline) -> Outline:
    """`x[t] <- x[t - 1] + d[t]` is the first element plus a cumulative sum."""
    changes = {}
    for statement, cycle in outline.cycles.items():
        if len(cycle) > 1 or statement.role != Role.COMPUTED or statement.where:
            continue
        for loop in statement.loops:
            limits, counter = a.ends(loop.over), a.name(loop.counter)
            steady = not any(a.mentions(own.over, statement.counters) for own in statement.loops)
            before = a.substituted(statement.target, {loop.counter: a.minus(counter, 1)})
            step = a.minus(statement.value, before)
            if limits and steady and not a.mentions(step, [statement.name]):
                start = a.substituted(before, {loop.counter: limits[0]})
                value = a.binary(start, "+", a.call(internal.CUMSUM, counter, step))
                changes[statement] = [statement.changed(value=value)]
    return outline.replacing(changes)


def stack_literals(outline: Outline) -> Outline:
    """`P[1, 1] <- a; P[1, 2] <- b; ...` is one matrix, if the statements fill it."""
    alike: dict[object, dict[tuple[int, ...], Statement]] = defaultdict(dict)
    shapes = Shapes(outline)
    for s in outline.statements:
        written = a.subscripts_of(s.target)
        place = tuple(int(own.value) for own in written if isinstance(own, t.Number))
        if s.role == Role.COMPUTED and place and not (s.where or s.recovered or s.auxiliary):
            rest = tuple("*" if isinstance(own, t.Number) else own for own in written)
            if not shapes.of(s.target, s.counters):
                alike[s.name, s.loops, rest][place] = s
    for elements in alike.values():
        # One at a time, since two that are harmless apart may need each other.
        if len(elements) > 1 and (stacked := _stacked(elements)):
            own = list(elements.values())
            if len({s in outline.informed for s in own}) > 1 and outline.summed_out:
                continue
            tried = outline.replacing({s: [] for s in own} | {own[0]: [stacked]})
            outline = outline if stacked in tried.cycles else tried
    return outline


def _stacked(elements: dict[tuple[int, ...], Statement]) -> Statement | None:
    ranges = [range(min(own), max(own) + 1) for own in zip(*elements, strict=True)]
    if list(itertools.product(*ranges)) != sorted(elements):
        return None
    own = [elements[place] for place in sorted(elements)]
    spans = (a.span(r[0], r[-1]) if len(r) > 1 else a.number(r[0]) for r in ranges)
    written = [
        next(spans) if isinstance(s, t.Number) else s for s in a.subscripts_of(own[0].target)
    ]
    shape = a.call("c", *[a.number(len(r)) for r in ranges if len(r) > 1])
    value = a.call(internal.STACK, shape, *[statement.value for statement in own])
    relation = t.Deterministic(a.element(own[0].name, *written), value, span=own[0].relation.span)
    return replace(own[0], relation=relation, comments=tuple(c for s in own for c in s.comments))


def name_summaries(outline: Outline) -> Outline:
    """`mean(x[])` is worked out once, so that a prediction for new x keeps the old centre."""
    found: dict[t.Expression, Statement] = {}

    def named(statement: Statement) -> Statement:
        def change(part: t.Expression) -> t.Expression | None:
            match part:
                case t.Call("mean" | "sd", (t.Name(name) | t.Index(name),)):
                    if all(
                        r.name in outline.constants - {*statement.counters}
                        for r in t.references(part)
                    ):
                        if part not in found:
                            found[part] = computed(
                                a.name(outline.new_name(f"{name}_{part.function}")), part
                            )
                        return found[part].target
            return None

        if statement.role == Role.COMPUTED and statement.name in outline.constants:
            return statement
        return replace(
            statement, relation=a.with_right_side(statement.relation, lambda e: a.mapped(e, change))
        )

    statements = tuple(map(named, outline.statements))
    shapes = {**outline.shapes, **{own.name: () for own in found.values()}}
    return replace(outline, statements=(*found.values(), *statements), shapes=shapes)


def bound_by_readers(outline: Outline) -> Outline:
    """A scalar that serves as a precision is positive, and the end of a uniform lies past its data.

    The density is zero beyond, so a transform loses nothing, and saves the sampler from a cliff.
    """
    limits: dict[Statement, list[list[t.Expression]]] = defaultdict(lambda: [[], []])
    for reader in outline.statements:
        if reader.role not in (Role.FREE, Role.OBSERVED) or reader not in outline.informed:
            continue
        domains = reader.row.domains(len(reader.arguments))
        for k, (argument, (_, domain)) in enumerate(zip(reader.arguments, domains, strict=True)):
            own = outline.definers.get(argument.name, []) if isinstance(argument, t.Name) else []
            if len(own) != 1 or own[0].role != Role.FREE or not own[0].is_plain(own[0].row.name):
                continue
            row, found = own[0].row, limits[own[0]]
            if row.discrete or not row.is_scalar or callable(row.support):
                continue
            found[0] += [a.number(domain.lower)] * (domain.lower > row.support[0])
            found[1] += [a.number(domain.upper)] * (domain.upper < row.support[1])
            side = {("dunif", 0): 1, ("dunif", 1): 0, ("dpar", 1): 1}.get((reader.row.name, k))
            whole = [s for s in outline.statements if s.name == reader.name] == [reader]
            if side is not None and reader.role == Role.OBSERVED and whole and not reader.group:
                end = Shapes(outline).bound(reader.target, reader.loops, not side)
                found[side] += [end] if end and _is_exact(end) else []
    changes = {}
    for statement, (lower, upper) in limits.items():
        if lower or upper:
            ends = _tightest("max", lower), _tightest("min", upper)
            changes[statement] = [replace(statement, limits=ends)]
    return outline.replacing(changes)


def _tightest(function: str, bounds: list[t.Expression]) -> t.Expression | None:
    own = list(dict.fromkeys(bounds))
    return a.call(function, *own) if own[1:] else next(iter(own), None)


def _is_exact(bound: t.Expression) -> bool:
    return not {internal.LARGEST, internal.SMALLEST} & set(map(a.operation, t.walk(bound)))


def drop_extents_of_one(outline: Outline) -> Outline:
    """As a saved fit does with an array of one element; the literal program has always done so."""
    if not (facts := outline.facts):
        return outline
    idle = {
        name: [k for k, extent in enumerate(shape) if facts.number(extent) == 1]
        for name, shape in outline.shapes.items()
        if name not in outline.constants and name not in outline.data
    }
    idle = {name: axes for name, axes in idle.items() if axes}
    exclusions = list(outline.exclusions)

    def change(part: t.Expression) -> t.Expression | None:
        if not isinstance(part, t.Index) or part.name not in idle:
            return None
        kept = [
            s and a.mapped(s, change)
            for k, s in enumerate(part.subscripts)
            if k not in idle[part.name]
        ]
        return a.element(part.name, *kept)

    def dropped(statement: Statement) -> Statement:
        if (
            statement.loops
            and statement.where
            and len(frame := facts.frame(statement.loops, statement.where)) == 1
        ):
            values = {counter: a.number(own[0]) for counter, own in frame.counters.items()}
            others = [a.binary(a.name(counter), "!=", own) for counter, own in values.items()]
            single, meaning = statement.at(values), f"{statement.name} has gaps in other places"
            exclusions.append(
                Exclusion(statement.loops, (*statement.where, a.joined("||", others)), meaning)
            )
            exclusions.append(Exclusion((), (a.negated(a.joined("&&", single.where)),), meaning))
            statement = replace(single, where=())
        for loop in statement.loops:
            limits = a.ends(loop.over)
            if limits and not statement.where and facts.number(a.length_of(*limits)) == 1:
                meaning = f"the loop over {expression_text(loop.over)} does not run exactly once"
                exclusions.append(Exclusion((), (a.binary(limits[0], "!=", limits[1]),), meaning))
                statement = statement.at({loop.counter: limits[0]})
        return statement.mapped(lambda part: a.mapped(part, change))

    statements = tuple(map(dropped, outline.statements))
    shapes, variables = dict(outline.shapes), dict(facts.variables)
    for name, axes in idle.items():
        shapes[name] = tuple(extent for k, extent in enumerate(shapes[name]) if k not in axes)
        variables[name] = copy(variables[name])
        variables[name].shape = tuple(n for n in variables[name].shape if n != 1) or (1,)
    return replace(
        outline,
        statements=statements,
        shapes=shapes,
        exclusions=tuple(dict.fromkeys(exclusions)),
        facts=Facts(facts.circuit, variables, facts.network),
    )
