"""Changes to the ranges, bounds and calls of a whole tree."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import cast

from platelet.language import tree as t

Change = Callable[[t.Expression], t.Expression]
_ARITHMETIC = ("+", "-", "*", "/")


def widened(expression: t.Expression) -> t.Binary | None:
    """`a:b-1` as `a:(b-1)`, where the colon binds last. None if the expression is not like that."""
    if not isinstance(expression, t.Binary) or expression.operator not in _ARITHMETIC:
        return None
    if left := _as_range(expression.left):
        last = replace(expression, left=left.right, parenthesised=False)
        return replace(left, right=last, span=expression.span, parenthesised=False)
    if right := _as_range(expression.right):
        first = replace(expression, right=right.left, parenthesised=False)
        return replace(right, left=first, span=expression.span, parenthesised=False)
    return None


def _as_range(operand: t.Expression) -> t.Binary | None:
    if operand.parenthesised or not isinstance(operand, t.Binary):
        return None
    return operand if operand.operator == ":" else widened(operand)


def counted_rank(call: t.Expression) -> t.Expression:
    """WinBUGS's rank(v[], s) as sum(v[] <= v[s]). Any other call stays as it is."""
    match call:
        case t.Call("rank", (t.Name(name) as vector, place)):
            subscripts: list[t.Expression | None] = [None]
        case t.Call("rank", (t.Index(name, written) as vector, place)):
            subscripts = list(written)
        case _:
            return call
    along = [k for k, s in enumerate(subscripts) if s is None or getattr(s, "operator", "") == ":"]
    if len(along) != 1:
        return call
    at = call.span
    if isinstance(run := subscripts[along[0]], t.Binary) and run.left != t.Number(1, span=at):
        before = t.Binary("-", run.left, t.Number(1, span=at), span=at)
        place = t.Binary("+", before, place, span=at)
    subscripts[along[0]] = place
    element = t.Index(name, tuple(subscripts), span=vector.span)
    return replace(call, function="sum", arguments=(t.Binary("<=", vector, element, span=at),))


def rewritten(
    program: t.Program,
    on_range: Change = lambda part: part,
    on_bounds: Callable[[t.Bounds], t.Bounds] = lambda bounds: bounds,
    on_call: Change = lambda part: part,
) -> t.Program:
    """`on_range` gets each subscript and each loop's range, its own parts rewritten already."""

    def expression(part: t.Expression) -> t.Expression:
        match part:
            case t.Index(_, subscripts):
                return replace(
                    part, subscripts=tuple([s and on_range(expression(s)) for s in subscripts])
                )
            case t.Call(_, arguments):
                return on_call(replace(part, arguments=tuple([expression(a) for a in arguments])))
            case t.Unary(_, operand):
                return replace(part, operand=expression(operand))
            case t.Binary(_, left, right):
                return replace(part, left=expression(left), right=expression(right))
        return part

    def statement(own: t.Statement) -> t.Statement:
        if isinstance(own, t.Loop):
            body = tuple([statement(inner) for inner in own.body])
            return replace(own, over=on_range(expression(own.over)), body=body)
        target = cast(t.Reference, expression(own.target))
        if isinstance(own, t.Deterministic):
            return replace(own, target=target, value=expression(own.value))
        if bounds := own.bounds:
            lower, upper = (end and expression(end) for end in (bounds.lower, bounds.upper))
            bounds = on_bounds(replace(bounds, lower=lower, upper=upper))
        call = cast(t.Call, expression(own.distribution))
        return replace(own, target=target, distribution=call, bounds=bounds)

    data, model = (tuple(map(statement, block)) for block in (program.data, program.model))
    return replace(program, data=data, model=model)
