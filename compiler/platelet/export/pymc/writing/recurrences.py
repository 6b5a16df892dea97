"""Statements that read one another: one term if the cycle goes through a `~`, and else a loop."""

from __future__ import annotations

import ast
import itertools
from collections.abc import Iterable
from contextlib import nullcontext
from dataclasses import replace

from platelet.export.pymc.code import call, widened
from platelet.export.pymc.outline import algebra as a
from platelet.export.pymc.outline.schedule import Schedule, schedule_of
from platelet.export.pymc.outline.shapes import greatest
from platelet.export.pymc.outline.statements import Role, Statement
from platelet.export.pymc.writing.expressions import Expressions
from platelet.export.pymc.writing.frames import Frame
from platelet.export.pymc.writing.loops import all_of, counted, counter_code
from platelet.export.pymc.writing.scans import Steps, local_function, returning
from platelet.export.pymc.writing.statements import Writer, refusing
from platelet.export.pymc.writing.variables import Random
from platelet.language import tree as t
from platelet.library.distribution import Unsupported

_MOST_UNROLLED = 30  # steps: the graph grows with each, and so does the time to compile it


def write_statements(writer: Writer, statements: Iterable[Statement]) -> None:
    graph = writer.outline.graph
    for cycle in writer.outline.ordered(statements):
        if len(cycle) == 1 and not graph.has_edge(cycle[0], cycle[0]):
            writer.write(cycle[0])
            continue
        if any(statement.role == Role.FREE for statement in cycle):
            _stochastic(writer, cycle)
            continue
        _deterministic(writer, cycle)
        for statement in cycle if not writer.nested else ():
            writer.arrays.finish(statement)


def _names(identifiers: Iterable[str]) -> list[ast.Name]:
    return [ast.Name(identifier) for identifier in identifiers]


def _deterministic(writer: Writer, cycle: list[Statement]) -> None:
    script, arrays = writer.script, writer.arrays
    schedule = schedule_of(writer.outline, cycle)
    steps = schedule and Steps.of(writer, schedule)
    names = list(dict.fromkeys(statement.name for statement in cycle))
    if any(name not in arrays.opened for name in names):
        script.paragraph()
    for name in names:
        arrays.open(name)
    if steps:
        steps.write()
        return
    span, facts = schedule and _span_of(writer, schedule), writer.outline.facts
    # A sweep for each step is enough, and failing a schedule, one for each element.
    sizes = [a.joined("*", [a.number(1), *writer.scope.shapes[name]]) for name in names]
    sweeps = a.length_of(*t.operands(span)) if span else a.joined("+", sizes)
    constant = names[0] in writer.outline.constants
    if schedule and span and (constant or not facts or facts.number(sweeps) <= _MOST_UNROLLED):
        _unrolled(writer, schedule, span)
        return
    count = Expressions(writer.scope).scalar(sweeps)
    order = schedule.order if schedule else cycle

    def sweep() -> None:
        for statement in order:
            script.paragraph(*statement.comments)
            with refusing(statement):
                writer.compute(statement, record=False)

    if constant:
        script.paragraph("Each sweep settles the elements that read only settled ones.")
        with script.block("for _ in ", call("range", count)):
            sweep()
        return
    own, function = list(map(arrays.identifier, names)), script.identifier(f"{names[0]}_sweep")
    with local_function(writer, function, own) as parents:
        sweep()
        returning(writer, _names(own))
    script.paragraph()
    script.write(call("settle", ast.Name(function), _names(own), _names(parents), count), *own)


def _span_of(writer: Writer, schedule: Schedule) -> t.Expression | None:
    """The range of all the steps, in terms of the counter of a statement that is not shifted."""
    ends: list[list[t.Expression]] = [[], []]
    for s, highest in itertools.product(schedule.order, (False, True)):
        time = a.plus(a.name(schedule.loops[s].counter), schedule.direction * schedule.shifts[s])
        if (end := writer.scope.shapes.bound(time, s.loops, highest)) is None:
            return None
        ends[highest].append(end)
    first = a.minus(a.number(0), greatest([a.minus(a.number(0), end) for end in ends[0]]))
    return a.span(first, greatest(ends[1]))


def _unrolled(writer: Writer, schedule: Schedule, span: t.Expression) -> None:
    """A loop of Python's over the steps, each with just the iterations that are then due."""
    scope, script, counter = writer.scope, writer.script, writer.outline.new_name("step")
    scalars, time = {counter: counter_code(scope, counter)}, a.name(counter)
    outer = Expressions(scope, Frame(scalars=scalars), fixed=True)
    values = counted(Expressions(scope, fixed=True), span, "range")
    script.paragraph()
    with script.block(
        f"for {script.counter(counter)} in ",
        values if schedule.direction > 0 else call("reversed", values),
    ):
        for s in schedule.order:
            loop, shift = schedule.loops[s], schedule.direction * schedule.shifts[s]
            body, own = (
                s.at({loop.counter: a.minus(time, shift)}),
                (a.plus(end, shift) for end in t.operands(loop.over)),
            )
            triples = zip((">=", "<="), own, t.operands(span), strict=True)
            tests = [
                a.binary(time, sign, end)
                for sign, end, widest in triples
                if not scope.shapes.same(end, widest)
            ]
            inner = tuple(x for x in (*tests, *body.where) if a.mentions(x, body.counters))
            plain = tuple(x for x in (*tests, *body.where) if x not in inner)
            script.paragraph(*s.comments)
            with (
                script.block("if ", all_of(outer, plain).node) if plain else nullcontext(),
                refusing(s),
            ):
                writer.compute(replace(body, where=inner), record=False, scalars=scalars)


def _stochastic(writer: Writer, cycle: list[Statement]) -> None:
    script, arrays = writer.script, writer.arrays
    members = [statement for statement in cycle if statement.role == Role.FREE]
    schedule = schedule_of(writer.outline, cycle)
    script.paragraph()
    for statement in cycle:
        if not arrays.is_whole(statement):
            arrays.open(statement.name)
    described = [_described(writer, writer.random(member), schedule) for member in members]
    values = [writer.unknown(writer.random(member)) for member in members]
    names = [value.node.id for value in values]  # type: ignore[attr-defined]
    function = script.identifier(f"{members[0].name}_given")
    with local_function(writer, function, names) as parents:
        whole = [
            writer.place(writer.random(s), value) for s, value in zip(members, values, strict=True)
        ]
        write_statements(writer, [statement for statement in cycle if statement not in members])
        dists = [script.identifier(f"{member.name}_dist") for member in members]
        for member, own in zip(members, dists, strict=True):
            script.paragraph(*member.comments)
            with refusing(member):
                if member.row.space == "fixed-sum":
                    raise Unsupported(f"an unobserved {member.row.name} is part of a recurrence")
                random = writer.random(member)
                script.write(random.constructor().dist(shape=random.shape), own)
        made = [
            own
            for own in dict.fromkeys(arrays.identifier(s.name) for s in cycle)
            if own not in names
        ]
        returning(writer, _names([*dists, *made]), as_list=True)
    script.paragraph()
    script.write(
        call("recurrence", ast.Name(function), _names(parents), *map(ast.Name, described)),
        *names,
        *made,
    )
    for statement in cycle:
        arrays.finish(statement, recorded=statement in members and whole[members.index(statement)])
    for member, value in zip(members, values, strict=True):
        said = f"the recurrence in {member.name} is one vectorised term"
        script.note("recurrence", said, member.relation.span)
        if member.interval:
            writer.require(
                f"{writer.labels[member]}_bounds", writer.random(member).confinement(value)
            )


def _described(writer: Writer, random: Random, schedule: Schedule | None) -> str:
    """Write what `recurrence` needs to know of a member, under a name."""
    statement, order = random.statement, None
    if schedule:
        time = a.times(a.number(schedule.direction), a.name(schedule.loops[statement].counter))
        step = a.plus(time, schedule.shifts[statement])
        members = [own for own in schedule.order if own.role == Role.FREE]
        place = a.plus(a.times(a.number(len(members)), step), members.index(statement))
        order = widened(
            replace(random.expressions, fixed=True).value(place),
            len(random.shape) - len(random.expressions.frame.axes),
        )
    node = call(
        "dict",
        name=writer.labels[statement],
        shape=random.shape,
        dims=writer.dims(random),
        order=order,
        start=random.start(),
        dtype="int64" if random.row.discrete else None,
        **random.options(None),
    )
    name = writer.script.identifier(f"{writer.labels[statement]}_options")
    writer.script.write(node, name, tensor=False)
    return name
