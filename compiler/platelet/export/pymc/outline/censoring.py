"""Integrate out the values of which only an interval is known.

    t[i] ~ dweib(r, m); late[i] ~ dinterval(t[i], c[i])     becomes     the event t[i] > c[i]

The event has the probability of the interval, which is the integral of the density over t[i].
Afterwards t[i] is drawn from its distribution, truncated to the interval. A value that the
likelihood reads stays an unknown, and its interval goes into its transform.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

from platelet.export.pymc.outline import algebra as a
from platelet.export.pymc.outline import internal
from platelet.export.pymc.outline.building import for_these_data
from platelet.export.pymc.outline.shapes import Shapes
from platelet.export.pymc.outline.statements import Exclusion, Outline, Role, Statement
from platelet.language import tree as t


class _Side(NamedTuple):
    end: t.Expression | None
    exists: t.Expression | None = None  # in which iterations, if not in all


def with_censoring(outline: Outline, recovering: bool) -> Outline:
    """Unless `recovering`, only values that nothing at all reads are integrated out."""
    changes: dict[Statement, list[Statement]] = {}
    exclusions: list[Exclusion] = []

    def censor(source: Statement, sides: list[_Side], by: Statement | None) -> bool:
        readers = outline.informed_readers(source) if recovering else list(outline.graph[source])
        sides = [_if_inside(outline, source, side, upper) for upper, side in enumerate(sides)]
        known = all(side.end is None or outline.is_known(side.end, source) for side in sides)
        row = source.row
        if (
            readers == [by] * bool(by)
            and row.tails
            and row.quantile
            and (known or not row.discrete)
        ):
            kept, excluded = for_these_data(outline, _events(source, sides, by))
            exclusions.extend(excluded)
            changes[source] = [new for own in kept for new in (own, *_draw(own) * recovering)]
            return True
        ends = sides[0].end, sides[1].end
        if by is None:
            changes[source] = [replace(source, interval=ends)]
        elif known:
            changes[source] = [replace(source, limits=ends)]
        return False

    for statement in outline.statements:
        if statement.role == Role.OBSERVED and statement.row.confines:
            found = _censored_through(outline, statement)
            if found and censor(*found, statement):
                changes[statement] = _with_seen_values(outline, statement, found[0])
        elif (bounds := statement.bounds) and bounds.kind != "T":
            fixed = all(outline.is_known(part, statement) for part in statement.arguments)
            kept = replace(bounds, kind="T") if bounds.kind == "I" and fixed else None
            plain = statement.changed(bounds=kept)
            changes[statement] = [plain]
            if not kept and statement.role == Role.FREE:
                after = bounds.lower
                if after and statement.row.discrete:
                    after = a.call(internal.WHOLE_BELOW, after)
                censor(statement, [_Side(after), _Side(bounds.upper)], None)
                changes[statement] = [_without_bounds(own) for own in changes[statement]]
            elif not kept and not all(
                outline.is_known(e, statement)
                for e in statement.right_side()[len(statement.arguments) :]
            ):
                changes[statement] = [replace(plain, interval=(bounds.lower, bounds.upper))]
    return replace(outline.replacing(changes), exclusions=(*outline.exclusions, *exclusions))


def _without_bounds(statement: Statement) -> Statement:
    if statement.recovered:
        return statement
    return statement.changed(bounds=None)


def _censored_through(
    outline: Outline, observed: Statement
) -> tuple[Statement, list[_Side]] | None:
    """The statement whose unknowns a dinterval or dround reads, one each; and their intervals."""
    subject = observed.arguments[0]
    if not isinstance(subject, t.Reference) or observed.where:
        return None
    sources = outline.sources(subject, observed.loops)
    if len(sources) != 1 or (source := sources[0]).role != Role.FREE or source.bounds:
        return None
    names = a.renaming(subject, observed.loops, source.target, source.loops)
    if names is None or not source.row.is_scalar:
        return None
    seen, second = (a.substituted(part, names) for part in (observed.target, observed.arguments[1]))
    if observed.row.name == "dround":
        half = a.binary(a.binary(10.0, "^", a.minus(a.number(0), second)), "/", 2)
        sides = [_Side(a.binary(seen, sign, half)) for sign in "-+"]
        return None if source.row.discrete else (source, sides)
    shape = Shapes(outline).of(second, source.counters)
    most = shape[0] if shape else a.number(1)
    tests = a.binary(seen, ">", 0), a.binary(seen, "<", most)
    ends = [a.call(side, seen, second) for side in (internal.CUT_BELOW, internal.CUT_ABOVE)]
    return source, [_Side(*pair) for pair in zip(ends, tests, strict=True)]


def _if_inside(outline: Outline, source: Statement, side: _Side, upper: int) -> _Side:
    """An end that lies outside the support cuts nothing off, and its tail may have no gradient."""
    support = (-math.inf, math.inf) if callable(source.row.support) else source.row.support
    edge = support[upper] - (source.row.discrete and not upper)
    if not side.end or not outline.facts or not outline.is_known(side.end, source):
        return side
    inside = a.binary(side.end, "<" if upper else ">", edge)
    where = (*source.where, side.exists) if side.exists else source.where
    count = len(outline.facts.frame(source.loops, where))
    if len(outline.facts.frame(source.loops, (*where, inside))) == count:
        return side
    return _Side(side.end, inside)


def _events(source: Statement, sides: list[_Side], by: Statement | None) -> dict[str, Statement]:
    kinds = {
        "from the left": (0, 1),
        "from the right": (1, 0),
        "to an interval": (1, 1),
        "": (0, 0),
    }
    one_cut = _has_one_cut(sides)
    comments, found = source.comments + (by.comments if by else ()), {}
    for meaning, present in kinds.items():
        if any(
            not side.exists and bool(side.end) != has
            for side, has in zip(sides, present, strict=True)
        ):
            continue
        tests = [
            s.exists if has else a.negated(s.exists)
            for s, has in zip(sides, present, strict=True)
            if s.exists
        ]
        ends = [side.end if has else None for side, has in zip(sides, present, strict=True)]
        if by and by.row.name == "dinterval" and all(_counts(side) for side in sides):
            if not any(present) or (one_cut and all(present)):
                continue
            if one_cut:
                tests = [test for test in tests if not isinstance(test, t.Unary)]
                ends = [end and t.operands(end)[1] for end in ends]
        own = replace(source, where=(*source.where, *tests), comments=comments)
        said = f"censored {meaning}" if meaning else "missing and not censored"
        event = replace(
            own, role=Role.CENSORED, interval=(ends[0], ends[1]),
            comments=(*comments, f"Where {source.name} is {said}"),
        )  # fmt: skip
        found[f"a value of {source.name} is {said}"] = event if any(present) else own
    return found


def _counts(side: _Side) -> bool:
    """Whether the observation of a dinterval alone tells if this end exists."""
    return isinstance(side.exists, t.Binary) and side.exists.left != side.end


def _has_one_cut(sides: list[_Side]) -> bool:
    test = sides[1].exists
    return isinstance(test, t.Binary) and _counts(sides[1]) and test.right == a.number(1)


def _draw(event: Statement) -> list[Statement]:
    if not event.interval:
        return []
    after, upto = event.interval
    if after and event.row.discrete:
        after = a.binary(a.call("trunc", after), "+", 1)
    relation = event.changed(bounds=t.Bounds("T", after, upto, span=a.NOWHERE)).relation
    said = (f"{event.name}, within the interval that censors it",)
    return [Statement(Role.FREE, relation, event.loops, said, event.where, recovered=True)]


def _with_seen_values(outline: Outline, observed: Statement, source: Statement) -> list[Statement]:
    """What is left of the dinterval: values that were seen still bound unknown cut points."""
    if outline.is_known(observed.arguments[1], observed) or not source.where:
        return []
    seen = a.negated(a.call(internal.IS_MISSING, observed.arguments[0]))
    return [replace(observed, where=(seen,))]
