"""Non-centre effects whose scale is unknown.

    u[j] ~ dnorm(m, tau)    becomes    u_raw[j] ~ dnorm(0, 1); u[j] <- m + u_raw[j] / sqrt(tau)

This changes variables and no distribution. Where the data say little of each effect, it takes away
the funnel between the effects and their scale. Where they say much, it makes one, so a pilot run
decides if there are data. A recurrence that only predicts is rewritten too, to be drawn in one go.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from platelet.export.pymc.outline import algebra as a
from platelet.export.pymc.outline.definitions import scale_of
from platelet.export.pymc.outline.statements import Outline, Role, Statement, arrangement
from platelet.language import tree as t


def non_centre(outline: Outline, is_weak: Callable[[Statement], bool]) -> Outline:
    changes: dict[Statement, list[Statement]] = {}
    shapes = dict(outline.shapes)
    for statement in outline.statements:
        if statement.role != Role.FREE or not statement.is_plain("dnorm", "dlnorm", "dt"):
            continue
        if statement in outline.informed:
            chosen = _has_a_funnel(outline, statement) and is_weak(statement)
        else:
            chosen = statement in outline.cycles
        if chosen:
            name = outline.new_name(f"{statement.name}_raw")
            if (raw := _packed(statement, name)) is None:
                raw, shapes[name] = (
                    a.element(name, *a.subscripts_of(statement.target)),
                    shapes[statement.name],
                )
            changes[statement] = _standardised(outline, statement, raw)
    return replace(outline.replacing(changes), shapes=shapes)


def _has_a_funnel(outline: Outline, statement: Statement) -> bool:
    mean, precision = (outline.parents(part, statement) for part in statement.arguments[:2])
    # Without a pilot run, states that data inform stay centred: they are mostly well measured.
    if not statement.loops or (statement in outline.cycles and not outline.facts):
        return False
    # Whatever reads the effects would come to read these indicators, and none could be summed out.
    return bool(precision) and not any(parent.row.discrete for parent in mean | precision)


def _packed(statement: Statement, name: str) -> t.Reference | None:
    """With one element for each iteration, if the loops are rectangular."""
    places = []
    for axis in arrangement(statement):
        if statement.where or len(axis) > 1 or not (limits := a.ends(axis[0].over)):
            return None
        places.append(a.plus(a.minus(a.name(axis[0].counter), limits[0]), 1))
    return a.element(name, *places)


def _standardised(outline: Outline, statement: Statement, raw: t.Reference) -> list[Statement]:
    mean, precision, *shape = statement.arguments
    scale = scale_of(outline, precision, statement.loops)
    value = a.binary(scale, "*", raw) if scale else a.binary(raw, "/", a.call("sqrt", precision))
    moved = value if mean == a.number(0) else a.binary(mean, "+", value)
    effect = a.call("exp", moved) if statement.row.name == "dlnorm" else moved
    standard = a.call("dt" if shape else "dnorm", a.number(0), a.number(1), *shape)
    said = (*statement.comments[:-1], f"{statement.comments[-1]}, non-centred")
    span = statement.relation.span
    return [
        replace(
            statement,
            relation=t.Stochastic(raw, standard, span=span),
            comments=said,
            auxiliary=True,
        ),
        replace(
            statement,
            role=Role.COMPUTED,
            comments=(),
            relation=t.Deterministic(statement.target, effect, span=span),
        ),
    ]
