"""Loops as the axes of a frame. Those that depend on one another become arrays of subscripts."""

from __future__ import annotations

import ast
from collections.abc import Mapping
from dataclasses import replace

from platelet.export.pymc import functions
from platelet.export.pymc.code import Code, Size, call, flattened, node_of, shifted, spread, truth
from platelet.export.pymc.outline import algebra as a
from platelet.export.pymc.outline import internal
from platelet.export.pymc.outline.statements import Statement, arrangement
from platelet.export.pymc.writing.expressions import Expressions, whole
from platelet.export.pymc.writing.frames import COUNTER_LIMITS, Axis, Frame
from platelet.export.pymc.writing.scope import Scope
from platelet.language import tree as t


def expressions_of(
    scope: Scope, statement: Statement, scalars: Mapping[str, Code] | None = None
) -> Expressions:
    """In the statement's frame. This writes the lines that assign its counters, if it needs any."""
    outer, loops = (
        Expressions(scope, Frame(scalars=scalars or {}), fixed=True),
        arrangement(statement),
    )
    axes = [_axis(outer, own, statement.where) for own in loops]
    if statement.states:
        # pm.Mixture wants its components last. Elsewhere the short axis is quickest in front.
        is_mixture = statement.form and statement.form.function == internal.MIXTURE
        axes.insert(len(axes) if is_mixture else 0, _axis(outer, (statement.states,), ()))
    frame = Frame(tuple(axes), outer.frame.scalars, (*loops, statement.where, statement.states))
    return Expressions(
        scope,
        frame,
        statement,
        fixed=statement.name in scope.outline.constants and statement.defines,
    )


def counter_code(scope: Scope, counter: str, tensor: bool = False) -> Code:
    """One value of it, from 0."""
    return Code(
        ast.Name(scope.script.counter(counter)), kind="int", tensor=tensor, limits=COUNTER_LIMITS
    )


def counted(outer: Expressions, over: t.Expression, function: str = "np.arange") -> ast.expr:
    """The values of a loop's counter, from 0."""
    if not (limits := a.ends(over)):
        return shifted(flattened(whole(outer.value(over))), -1).node
    first = [] if outer.shapes.same(limits[0], 1) else [outer.scalar(a.minus(limits[0], 1))]
    return call(function, *first, outer.scalar(limits[1]))


def _axis(outer: Expressions, loops: a.Loops, where: tuple[t.Expression, ...]) -> Axis:
    counters = [loop.counter for loop in loops]
    where = where if any(a.mentions(test, counters) for test in where) else ()
    if len(loops) == 1 and not where:
        values, limits = counted(outer, loops[0].over), a.ends(loops[0].over)
        size = outer.size(a.length_of(*limits)) if limits else Size(call("len", values))
        return Axis(size, {counters[0]: values}, limits)
    script = outer.scope.script
    names = [script.counter(counter) for counter in counters]
    if any(script.bound.get(name) != (loops, where) for name in names):
        script.write(_listed(outer, loops, where), *names, tensor=False, optional=True)
        script.bound |= dict.fromkeys(names, (loops, where))
    return Axis(
        Size(call("len", ast.Name(names[0]))),
        dict(zip(counters, map(ast.Name, names), strict=True)),
    )


def _listed(outer: Expressions, loops: a.Loops, where: tuple[t.Expression, ...]) -> ast.expr:
    counters, script = [loop.counter for loop in loops], outer.scope.script
    limits = [a.ends(loop.over) for loop in loops]
    if all(own and own[0] == a.number(1) and not a.mentions(own[1], counters) for own in limits):
        grid = replace(
            outer, frame=Frame(tuple(_axis(outer, (x,), ()) for x in loops), outer.frame.scalars)
        )
        mask = spread(all_of(grid, where), grid.frame.shape)
        return call("np.nonzero" if loops[1:] else "np.flatnonzero", mask)
    clauses = []
    for loop in loops:
        target = ast.Name(script.counter(loop.counter))
        clauses.append(ast.comprehension(target, counted(outer, loop.over, "range"), [], 0))
        scalars = {**outer.frame.scalars, loop.counter: counter_code(outer.scope, loop.counter)}
        outer = replace(outer, frame=Frame(scalars=scalars))
    clauses[-1].ifs = [truth(outer.value(test)).node for test in where]
    names = tuple(clause.target for clause in clauses)
    return call("iterations", ast.GeneratorExp(node_of(names if names[1:] else names[0]), clauses))


def all_of(expressions: Expressions, tests: tuple[t.Expression, ...]) -> Code:
    code = truth(expressions.value(tests[0]))
    for test in tests[1:]:
        code = functions.elementwise("&&", [code, expressions.value(test)])
    return code
