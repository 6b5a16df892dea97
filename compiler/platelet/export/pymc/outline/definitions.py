"""What follows from the statements that define a variable: its formula, and its range."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import numpy as np

from platelet.export.pymc.outline import algebra as a
from platelet.export.pymc.outline import internal
from platelet.export.pymc.outline.statements import Outline, Role, Statement
from platelet.language import tree as t

Range = tuple[float, float]
ANYTHING = (-math.inf, math.inf)
_MOST_LISTED = 30  # elements of a range that are written out one by one
_IMAGES = {
    **dict.fromkeys(("ilogit", "phi", "icloglog", "step", "equals"), (0.0, 1.0)),
    **dict.fromkeys(("exp", "sqrt", "abs", "sd"), (0.0, math.inf)),
}


def formula(outline: Outline, reference: t.Reference, loops: a.Loops) -> t.Expression | None:
    """The right side that computes these elements, in terms of the reader's counters."""
    sources, written = outline.sources(reference, loops), a.subscripts_of(reference)
    if reference.name in outline.data or any(
        s.role != Role.COMPUTED or s.recovered for s in sources
    ):
        return None
    if len(sources) != 1:
        return _listed(reference, sources)
    (source,) = sources
    own = a.subscripts_of(source.target)
    if not source.loops and not own and not written:
        return source.value
    if a.operation(source.value) == internal.STACK or any(
        a.operation(p) == internal.CUMSUM for p in t.walk(source.value)
    ):
        return None
    if len(own) != len(written or own) or not own:
        return None
    values: dict[str, t.Expression] = {}
    vectors = []
    for mine, theirs in zip(own, written or (None,) * len(own), strict=True):
        if followed := a.following(mine, source.counters):
            counter, offset = followed
            if theirs is None:
                over = next(loop.over for loop in source.loops if loop.counter == counter)
                if not (limits := a.ends(over)) or a.mentions(over, source.counters):
                    return None
                theirs = a.binary(a.plus(limits[0], offset), ":", a.plus(limits[1], offset))
            if limits := a.ends(theirs):
                vectors.append(counter)
                theirs = a.binary(a.minus(limits[0], offset), ":", a.minus(limits[1], offset))
            values[counter] = theirs if limits else a.minus(theirs, offset)
        elif mine is None or a.ends(mine):
            if theirs is not None and theirs != mine:
                return None
            vectors.append("")
        elif theirs is None or a.gap(mine, theirs) != 0:
            return None
    if {*values} != {*source.counters} or (len(vectors) > 1 and any(vectors)):
        return None
    if any(vectors) and not a.maps_over(source.value, vectors[0]):
        return None
    return a.substituted(source.value, values)


def _listed(reference: t.Reference, sources: list[Statement]) -> t.Expression | None:
    """`p[i, 1:2]` as `c(p[i, 1], p[i, 2])`, where each element has a statement of its own."""
    written = a.subscripts_of(reference)
    vectors = [k for k, s in enumerate(written) if s is None or a.ends(s)]
    if len(vectors) != 1 or not sources:
        return None
    (axis,) = vectors
    places = [a.subscripts_of(source.target)[axis] for source in sources]
    limits = a.ends(written[axis]) or places
    if not all(isinstance(place, t.Number) for place in (*places, *limits)):
        return None
    numbers = [int(place.value) for place in limits]  # type: ignore[union-attr]
    listed = [
        a.element(reference.name, *written[:axis], a.number(k), *written[axis + 1 :])
        for k in range(min(numbers), max(numbers) + 1)
    ]
    return a.call("c", *listed) if len(listed) <= _MOST_LISTED else None


def range_of(outline: Outline, expression: t.Expression, busy: tuple[str, ...] = ()) -> Range:
    """Limits that hold for any values of the unknowns, given the data at hand."""
    match expression:
        case t.Number(value):
            return value, value
        case t.Name(name) | t.Index(name) if name not in busy:
            found = [
                _range_defined(outline, s, (*busy, name)) for s in outline.definers.get(name, ())
            ]
            if name in outline.data:
                found.append(_range_given(outline, name))
            return (min(f[0] for f in found), max(f[1] for f in found)) if found else ANYTHING
        case t.Call(function, _) if function in _IMAGES:
            return _IMAGES[function]
        case t.Binary("^", base, _) | t.Call("pow", (base, _)):
            return (0.0, math.inf) if range_of(outline, base, busy)[0] >= 0 else ANYTHING
        case t.Binary("+" | "-" | "*" | "/" as sign, left, right):
            x, y = range_of(outline, left, busy), range_of(outline, right, busy)
            if sign == "/" and min(x[0], y[0]) > 0:
                return x[0] / y[1], math.inf
            if sign in "*/" and min(x[0], y[0]) >= 0 and (sign == "/" or math.inf in (*x, *y)):
                return 0.0, math.inf
            if sign != "/":
                operation = {"+": np.add, "-": np.subtract, "*": np.multiply}[sign]
                corners = np.array([operation(*pair) for pair in itertools.product(x, y)])
                return ANYTHING if np.isnan(corners).any() else (corners.min(), corners.max())
    return ANYTHING


def _range_given(outline: Outline, name: str) -> Range:
    variable = outline.facts.variables[name] if outline.facts else None
    if variable is None or not variable.given.any():
        return ANYTHING
    return variable.values[variable.given].min(), variable.values[variable.given].max()


def _range_defined(outline: Outline, statement: Statement, busy: tuple[str, ...]) -> Range:
    if statement.role == Role.COMPUTED:
        return range_of(outline, statement.value, busy)
    if statement.role != Role.FREE:
        return ANYTHING
    row, bounds = statement.row, statement.bounds
    written = [(bounds.lower, bounds.upper)] if bounds else []
    lower, upper = ANYTHING if callable(row.support) else row.support
    if row.name == "dunif":
        written.append((statement.arguments[0], statement.arguments[1]))
    elif row.name == "dpar":
        lower = 0.0
    for least, most in written:
        lower = max(lower, range_of(outline, least, busy)[0]) if least else lower
        upper = min(upper, range_of(outline, most, busy)[1]) if most else upper
    return lower, upper


def scale_of(outline: Outline, precision: t.Expression, loops: a.Loops) -> t.Expression | None:
    """The standard deviation, if the precision is computed from one."""
    match precision:
        case t.Name() | t.Index() if precision.name not in {own.counter for own in loops}:
            inner = formula(outline, precision, loops)
            cyclic = any(s in outline.cycles for s in outline.definers.get(precision.name, ()))
            return scale_of(outline, inner, loops) if inner and not cyclic else None
        case t.Binary("/", t.Number(1), t.Binary("*", root, other)) if root == other:
            pass
        case t.Binary("/", t.Number(1), t.Binary("^", root, t.Number(2))):
            pass
        case t.Binary("/", t.Number(1), t.Call("pow", (root, t.Number(2)))):
            pass
        case t.Binary("^", root, power) | t.Call("pow", (root, power)) if a.linear(power) == {
            None: -2
        }:
            pass
        case t.Binary("^", t.Binary("/", t.Number(1), root), t.Number(2)):
            pass
        case _:
            return None
    return root if range_of(outline, root)[0] >= 0 else a.call("abs", root)


def opened(
    outline: Outline, expression: t.Expression, statement: Statement
) -> Iterator[t.Expression]:
    """The parts of the expression, and those of all the formulas that it reads."""
    pending, seen = [(expression, statement)], set()
    while pending:
        own, owner = pending.pop()
        for part in t.walk(own):
            yield part
            if isinstance(part, t.Reference) and part.name not in owner.counters:
                sources = outline.sources(part, owner.all_loops)
                fresh = [s for s in sources if s.role == Role.COMPUTED and s not in seen]
                seen.update(fresh)
                pending += [(s.value, s) for s in fresh]


def may_be_zero(outline: Outline, expression: t.Expression, busy: tuple[str, ...] = ()) -> bool:
    """Whether it can be exactly zero, which a continuous unknown never is."""
    operands = t.operands(expression)
    match expression:
        case t.Number(value):
            return value == 0
        case t.Name(name) | t.Index(name):
            return name not in busy and (
                name in outline.data
                or name not in outline.definers
                or any(
                    may_be_zero(outline, s.value, (*busy, name))
                    if s.role == Role.COMPUTED
                    else s.role != Role.FREE or s.row.discrete
                    for s in outline.definers[name]
                )
            )
        case t.Binary("+", t.Number(value), other) | t.Binary("+", other, t.Number(value)):
            return value <= 0 and may_be_zero(outline, other, busy)
        case t.Binary("+" | "-", _, _):
            return all(_is_stepwise(outline, operand, busy) for operand in operands)
        case t.Binary("/" | "^", _, _) | t.Call("pow" | "sqrt" | "abs", _):
            operands = operands[:1]
        case t.Call("exp" | "ilogit" | "phi" | "icloglog" | "log", _):
            return False
        case t.Binary("*", _, _) | t.Unary("-", _):
            pass
        case _:
            return True
    return any(may_be_zero(outline, operand, busy) for operand in operands)


def is_strictly_inside(outline: Outline, expression: t.Expression, loops: a.Loops) -> bool:
    """Whether it is a continuous unknown, which its transform keeps off the ends of its range."""
    if not isinstance(expression, t.Reference) or expression.name in outline.data:
        return False
    sources = outline.sources(expression, loops)
    return bool(sources) and all(s.is_plain("dbeta", "dunif", "dgamma", "dexp") for s in sources)


def _is_stepwise(outline: Outline, expression: t.Expression, busy: tuple[str, ...]) -> bool:
    return isinstance(expression, t.Number) or may_be_zero(outline, expression, busy)


def may_be_infinite(outline: Outline, expression: t.Expression, busy: tuple[str, ...] = ()) -> bool:
    """Whether it holds the log of a zero, a division by one, or data that are infinite."""
    match expression:
        case t.Name(name) | t.Index(name):
            variable = outline.facts.variables.get(name) if outline.facts else None
            if variable and np.isinf(variable.values).any():
                return True
            own = [s for s in outline.definers.get(name, ()) if s.role == Role.COMPUTED]
            return name not in busy and any(
                may_be_infinite(outline, s.value, (*busy, name)) for s in own
            )
        case t.Call("log" | "logit", (inner,)):
            return may_be_zero(outline, inner) and not _is_positive(outline, inner)
        case t.Binary("/", left, right):
            return _has_zero(outline, right) or may_be_infinite(outline, left, busy)
        case t.Binary("+" | "-" | "*", _, _) | t.Unary("-", _):
            return any(may_be_infinite(outline, part, busy) for part in t.operands(expression))
    return False


def _has_zero(outline: Outline, expression: t.Expression) -> bool:
    """Whether a factor of it reads data that hold a zero."""
    variables = outline.facts.variables if outline.facts else {}
    own = [f.name for f in a.factors(expression) if isinstance(f, t.Reference)]
    return any((variables[name].values == 0).any() for name in own if name in variables)


def _is_positive(outline: Outline, expression: t.Expression) -> bool:
    """For the data at hand. With other data a zero would give NaN, and no wrong number."""
    return range_of(outline, expression)[0] > 0
