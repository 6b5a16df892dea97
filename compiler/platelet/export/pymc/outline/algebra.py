"""Building, comparing and substituting in expressions, mostly subscripts such as `t + 1`."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from platelet.diagnostics import Source, Span
from platelet.export.pymc.functions import is_elementwise
from platelet.language import tree as t

NOWHERE = Span(Source("", ""), 0, 0)  # the position of what a rewrite made
Loops = tuple[t.Loop, ...]
Linear = dict[t.Expression | None, float]  # the factor of each term; None is the constant's
_SIGNS = {
    "+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power, "pow": np.power,
}  # fmt: skip


def number(value: float) -> t.Number:
    return t.Number(float(value), span=NOWHERE)


def name(text: str) -> t.Name:
    return t.Name(text, span=NOWHERE)


def element(text: str, *subscripts: t.Expression | None) -> t.Reference:
    return t.Index(text, subscripts, span=NOWHERE) if subscripts else name(text)


def call(function: str, *arguments: t.Expression) -> t.Call:
    return t.Call(function, arguments, span=NOWHERE)


def binary(left: t.Expression | float, operator: str, right: t.Expression | float) -> t.Binary:
    a, b = (number(x) if isinstance(x, int | float) else x for x in (left, right))
    return t.Binary(operator, a, b, span=NOWHERE)


def span(first: t.Expression | float, last: t.Expression | float) -> t.Binary:
    return binary(first, ":", last)


def negated(condition: t.Expression) -> t.Unary:
    return t.Unary("!", condition, span=NOWHERE)


def loop(counter: str, first: t.Expression | float, last: t.Expression | float) -> t.Loop:
    return t.Loop(counter, binary(first, ":", last), (), span=NOWHERE)


def subscripts_of(reference: t.Reference) -> tuple[t.Expression | None, ...]:
    return reference.subscripts if isinstance(reference, t.Index) else ()


def ends(expression: t.Expression | None) -> tuple[t.Expression, t.Expression] | None:
    """Those of a range."""
    if isinstance(expression, t.Binary) and expression.operator == ":":
        return expression.left, expression.right
    return None


def mentions(expression: t.Expression | None, names: Collection[str]) -> bool:
    return expression is not None and any(r.name in names for r in t.references(expression))


def linear(expression: t.Expression) -> Linear:
    def added(a: Linear, b: Linear, factor: float) -> Linear:
        total = {term: a.get(term, 0) + factor * b.get(term, 0) for term in {**a, **b}}
        return {term: value for term, value in total.items() if value}

    match expression:
        case t.Number(value):
            return {None: value} if value else {}
        case t.Unary("-", operand):
            return added({}, linear(operand), -1)
        case t.Binary("+" | "-" as sign, left, right):
            return added(linear(left), linear(right), 1 if sign == "+" else -1)
        case t.Binary("*", t.Number(value), other) | t.Binary("*", other, t.Number(value)):
            return added({}, linear(other), value)
    return {expression: 1.0}


def constant(expression: t.Expression) -> float | None:
    """Its value, if it is arithmetic on numbers alone."""
    match expression:
        case t.Number(value):
            return value
        case t.Unary("-", operand):
            return None if (inner := constant(operand)) is None else -inner
        case t.Binary(sign, left, right) | t.Call("pow" as sign, (left, right)) if sign in _SIGNS:
            x, y = constant(left), constant(right)
            with np.errstate(all="ignore"):
                return None if x is None or y is None else float(_SIGNS[sign](x, y))
    return None


def from_linear(form: Linear) -> t.Expression:
    total: t.Expression | None = None
    for term, factor in sorted(form.items(), key=lambda item: (item[0] is None, item[1] < 0)):
        size = factor if total is None else abs(factor)
        part = number(size) if term is None else term if size == 1 else binary(size, "*", term)
        part = t.Unary("-", term, span=NOWHERE) if term and size == -1 else part
        total = part if total is None else binary(total, "+" if factor > 0 else "-", part)
    return total or number(0)


def simplified(expression: t.Expression) -> t.Expression:
    if own := ends(expression):
        return binary(simplified(own[0]), ":", simplified(own[1]))
    return from_linear(linear(expression))


def plus(a: t.Expression, b: t.Expression | float) -> t.Expression:
    return simplified(binary(a, "+", b))


def minus(a: t.Expression, b: t.Expression | float) -> t.Expression:
    return simplified(binary(a, "-", b))


def gap(a: t.Expression, b: t.Expression) -> int | None:
    """a - b, if that is the same whole number for any data."""
    difference = minus(a, b)
    whole = isinstance(difference, t.Number) and difference.value.is_integer()
    return int(difference.value) if whole else None  # type: ignore[union-attr]


def length_of(first: t.Expression, last: t.Expression) -> t.Expression:
    return plus(minus(last, first), 1)


def following(
    subscript: t.Expression | None, counters: Collection[str]
) -> tuple[str, t.Expression] | None:
    """The counter and the offset of a subscript such as `t + 1`."""
    for term, factor in linear(subscript).items() if subscript else ():
        if isinstance(term, t.Name) and term.name in counters and factor == 1:
            offset = minus(subscript, term)  # type: ignore[arg-type]
            return None if mentions(offset, counters) else (term.name, offset)
    return None


def mapped(
    expression: t.Expression, change: Callable[[t.Expression], t.Expression | None]
) -> t.Expression:
    """With each outermost part replaced for which `change` gives something."""
    if (changed := change(expression)) is not None:
        return changed
    match expression:
        case t.Index(_, subscripts):
            own = tuple(s and simplified(mapped(s, change)) for s in subscripts)
            return replace(expression, subscripts=own)
        case t.Call(_, arguments):
            return replace(expression, arguments=tuple(mapped(a, change) for a in arguments))
        case t.Unary(_, operand):
            return replace(expression, operand=mapped(operand, change))
        case t.Binary(_, left, right):
            return replace(expression, left=mapped(left, change), right=mapped(right, change))
    return expression


def substituted(expression: t.Expression, values: Mapping[str, t.Expression]) -> t.Expression:
    return mapped(expression, lambda e: values.get(e.name) if isinstance(e, t.Name) else None)


def with_right_side(
    relation: t.Relation, change: Callable[[t.Expression], t.Expression]
) -> t.Relation:
    if isinstance(relation, t.Deterministic):
        return replace(relation, value=change(relation.value))
    arguments, bounds = tuple(map(change, relation.distribution.arguments)), relation.bounds
    if bounds:
        lower, upper = (end and change(end) for end in (bounds.lower, bounds.upper))
        bounds = replace(bounds, lower=lower, upper=upper)
    distribution = replace(relation.distribution, arguments=arguments)
    return replace(relation, distribution=distribution, bounds=bounds)


def with_all_parts(
    relation: t.Relation, change: Callable[[t.Expression], t.Expression]
) -> t.Relation:
    target = change(relation.target)
    assert isinstance(target, t.Reference)
    return replace(with_right_side(relation, change), target=target)


def affine(
    expression: t.Expression, unknown: t.Reference
) -> tuple[t.Expression, t.Expression] | None:
    """The intercept and the slope, if the expression is a straight line in this reference."""
    if expression == unknown:
        return number(0), number(1)
    if not mentions(expression, [unknown.name]):
        return expression, number(0)
    if not isinstance(expression, t.Binary):
        return None
    left, right = affine(expression.left, unknown), affine(expression.right, unknown)
    if left is None or right is None:
        return None
    if expression.operator in ("+", "-"):
        combine = plus if expression.operator == "+" else minus
        return combine(left[0], right[0]), combine(left[1], right[1])
    if expression.operator == "*" and number(0) in (left[1], right[1]):
        (factor, _), (intercept, slope) = (left, right) if left[1] == number(0) else (right, left)
        return times(factor, intercept), times(factor, slope)
    return None


def times(a: t.Expression, b: t.Expression) -> t.Expression:
    return simplified(binary(a, "*", b))


def factors(expression: t.Expression) -> Iterator[t.Expression]:
    if isinstance(expression, t.Binary) and expression.operator == "*":
        yield from factors(expression.left)
        yield from factors(expression.right)
    else:
        yield expression


def joined(operator: str, parts: Sequence[t.Expression]) -> t.Expression:
    return reduce(lambda a, b: binary(a, operator, b), parts)


def extreme(subscript: t.Expression, loops: Loops, highest: bool) -> t.Expression | None:
    """The lowest or highest value over the loops, if it can be written without their counters."""
    counters = [own.counter for own in loops]
    found = (ends(subscript) or (subscript, subscript))[highest]
    for own in reversed(loops):
        factor = linear(found).get(name(own.counter), 0)
        if factor and (limits := ends(own.over)):
            end = limits[highest == (factor > 0)]
            found = plus(found, binary(factor, "*", minus(end, name(own.counter))))
    return None if mentions(found, counters) else simplified(found)


def renaming(
    reference: t.Reference, loops: Loops, other: t.Reference, other_loops: Loops
) -> dict[str, t.Expression] | None:
    """The other's counters for these, if both run over the same elements one for one."""
    pairs = zip(subscripts_of(reference), subscripts_of(other), strict=False)
    counters = [own.counter for own in loops]
    names: dict[str, t.Expression] = {
        mine[0]: name(theirs[0])
        for one, two in pairs
        if (mine := following(one, counters))
        and (theirs := following(two, [own.counter for own in other_loops]))
    }
    if len(loops) != len(other_loops):
        return None
    if len(names) < len(loops):
        names = {x.counter: name(y.counter) for x, y in zip(loops, other_loops, strict=True)}
    ranges = {(names[own.counter], simplified(substituted(own.over, names))) for own in loops}
    same = ranges == {(name(own.counter), simplified(own.over)) for own in other_loops}
    return names if same and substituted(reference, names) == substituted(other, {}) else None


def operation(expression: t.Expression) -> str:
    """The name of its function or operator, if it has one."""
    return str(getattr(expression, "function", getattr(expression, "operator", "")))


def maps_over(expression: t.Expression, counter: str) -> bool:
    """Whether a range in the counter's place gives the vector of its values in each iteration."""

    def elementwise(part: t.Expression) -> bool:
        if not mentions(part, [counter]) or isinstance(part, t.Name):
            return True
        if isinstance(part, t.Index):
            moving = [s for s in part.subscripts if s is None or ends(s) or mentions(s, [counter])]
            return len(moving) == 1 and all(map(elementwise, t.operands(part)))
        return is_elementwise(operation(part)) and all(map(elementwise, t.operands(part)))

    return mentions(expression, [counter]) and elementwise(expression)
