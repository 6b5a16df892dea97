"""Split the statements whose iterations differ in shape, so that each part is one array operation.

    p[i, 1:n[i]] ~ ddirch(a[1:n[i]])     becomes     one statement for each value of n[i]

A range inside a sum or a dcat needs no splitting: it is padded to the longest.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from platelet.circuit.values import known
from platelet.export.pymc.functions import PADDED_REDUCTIONS, is_elementwise
from platelet.export.pymc.outline import algebra as a
from platelet.export.pymc.outline.building import needs_data
from platelet.export.pymc.outline.shapes import Shapes
from platelet.export.pymc.outline.statements import Exclusion, Outline, Role, Statement
from platelet.language import tree as t
from platelet.language.jags.printer import expression_text


def varying_length(part: t.Expression, counters: Collection[str]) -> t.Expression | None:
    """That of a range or a rep(), if it depends on these counters."""
    limits = a.ends(part)
    length = a.length_of(*limits) if limits else None
    length = t.operands(part)[1] if a.operation(part) == "rep" else length
    return length if a.mentions(length, counters) else None


def padded_range(vector: t.Expression, counters: Collection[str]) -> t.Expression | None:
    """The range of varying length along which the vector runs, element by element."""
    if a.ends(vector):
        return vector if varying_length(vector, counters) else None
    if not isinstance(vector, t.Index) and not is_elementwise(a.operation(vector)):
        return None
    return next((r for part in t.operands(vector) if (r := padded_range(part, counters))), None)


def split_ragged(outline: Outline, pad_categories: bool = True) -> Outline:
    shapes, exclusions = Shapes(outline), list(outline.exclusions)

    def split(statement: Statement) -> Iterator[Statement]:
        parts = [statement.target, *statement.right_side()]
        is_dcat = (
            pad_categories and statement.role != Role.COMPUTED and statement.row.name == "dcat"
        )
        lengths = (
            n
            for part in parts
            for n in _unpadded(part, statement, shapes, is_dcat and part is not statement.target)
        )
        if (length := next(lengths, None)) is None:
            yield from _by_zeros(outline, statement)
            return
        text = expression_text(length)
        if not outline.facts or shapes.of(length, statement.counters):
            message = f"the vectors of {statement.name} differ in length, by {text}"
            raise (
                statement.refusal(message)
                if outline.facts
                else needs_data(outline, message, statement.target)
            )
        facts = outline.facts
        values = np.unique(facts.numbers(length, facts.frame(statement.loops, statement.where)))
        others = [a.binary(length, "!=", float(value)) for value in values]
        exclusions.append(
            Exclusion(statement.loops, (*statement.where, *others), f"{text} has a new value")
        )
        for value in values.tolist():
            own = _with_length(statement, length, value)
            test = [a.binary(length, "==", value)] * (len(values) > 1)
            yield from split(replace(own, where=(*statement.where, *test)))

    changes = {statement: list(split(statement)) for statement in outline.statements}
    return replace(outline.replacing(changes), exclusions=tuple(dict.fromkeys(exclusions)))


def _unpadded(
    part: t.Expression, statement: Statement, shapes: Shapes, padded: bool = False
) -> Iterator[t.Expression]:
    """The varying lengths that padding cannot mend."""
    padded = padded and len(shapes.of(part, statement.counters)) == 1
    if (length := varying_length(part, statement.counters)) and not (padded and a.ends(part)):
        yield length
    carries = padded and (isinstance(part, t.Index) or is_elementwise(a.operation(part)))
    for operand in t.operands(part):
        yield from _unpadded(
            operand, statement, shapes, carries or a.operation(part) in PADDED_REDUCTIONS
        )


def _with_length(statement: Statement, length: t.Expression, value: float) -> Statement:
    def change(part: t.Expression) -> t.Expression | None:
        own = varying_length(part, statement.counters)
        if own is None or a.gap(own, length) != 0:
            return None
        first = a.mapped(t.operands(part)[0], change)
        if a.ends(part):
            return a.span(first, a.plus(first, value - 1))
        return a.call("rep", first, a.number(value))

    return replace(statement.mapped(lambda part: a.mapped(part, change)), loops=statement.loops)


def _by_zeros(outline: Outline, statement: Statement) -> Iterator[Statement]:
    """Dirichlet vectors with zeros in different places lie in different spaces."""
    facts = outline.facts
    if facts and statement.role == Role.FREE and statement.row.space == "simplex":
        frame = facts.frame(statement.loops, statement.where)
        absent = known(facts.value(statement.arguments[0], frame)) == 0
        if (absent != absent[0]).any():
            for row in range(len(frame)):
                own = statement.at({c: a.number(v[row]) for c, v in frame.counters.items()})
                yield replace(own, where=())
            return
    yield statement
