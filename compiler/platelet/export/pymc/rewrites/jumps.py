"""Find the continuous unknowns in which the density jumps, which a gradient cannot show.

y[i] ~ dnorm(mu[1 + step(x[i] - change)], tau)         jumps as `change` passes an x
y[i] ~ dnorm(b * step(x[i] - change) * (x[i] - change), tau)       only bends
"""

from __future__ import annotations

from collections.abc import Iterator

from platelet.export.pymc.outline import algebra as a
from platelet.export.pymc.outline.definitions import formula
from platelet.export.pymc.outline.statements import Outline, Statement
from platelet.language import tree as t

_STEPS = ("step", "round", "trunc", "dinterval", "dround", "rank", "order")
_MOST_OPENED = 500  # formulas that are followed, which keeps the search quick
_COMPARISONS = ("<", "<=", ">", ">=")


def jumping(outline: Outline) -> list[Statement]:
    """The statements of those unknowns."""
    found: set[Statement] = set()
    opened: set[Statement] = set()
    informed = [s for s in outline.statements if s in outline.informed]
    # Readers come first, since a step may be harmless for a factor that only they hold.
    for statement in [s for own in reversed(outline.ordered(informed)) for s in own]:
        if statement in opened:
            continue
        for expression in statement.right_side():
            for argument in _steps_in(outline, expression, statement.all_loops, [], opened):
                found |= outline.parents(argument, statement)
    return [s for s in outline.statements if s in found and not s.row.discrete]


def _steps_in(
    outline: Outline,
    expression: t.Expression,
    loops: a.Loops,
    factors: list[t.Expression],
    opened: set[Statement],
) -> Iterator[t.Expression]:
    """What the steps are taken in, but for those where one of the `factors` around is zero."""
    argument: t.Expression | None = None
    match expression:
        case t.Name() | t.Index() if expression.name not in {loop.counter for loop in loops}:
            sources = outline.sources(expression, loops)
            if (
                len(sources) == 1
                and sources[0] not in opened
                and sources[0] not in outline.cycles
                and len(opened) < _MOST_OPENED
            ) and (inner := formula(outline, expression, loops)):
                opened.add(sources[0])
                yield from _steps_in(outline, inner, loops, factors, opened)
                return
        case t.Binary("*", _, _):
            factors = [*factors, *a.factors(expression)]
        case t.Binary(sign, left, right) if sign in _COMPARISONS:
            argument = a.minus(left, right)
        case t.Call("step", (inner,)):
            argument = inner
        case t.Call(function, _) if function in _STEPS:
            yield expression
    if argument is not None:
        sums = [total for f in factors for total in (a.minus(f, argument), a.plus(f, argument))]
        if a.number(0) not in sums:
            yield argument
    for operand in t.operands(expression):
        yield from _steps_in(outline, operand, loops, factors, opened)
