"""Give a normal recurrence of the first order to PyMC's own distributions for time series.

    x[1] ~ dnorm(m, k); x[t] ~ dnorm(c + rho * x[t - 1], tau)     becomes     pm.AR

With rho = 1 it is pm.GaussianRandomWalk. The density is the same term for term.
"""

from __future__ import annotations

from dataclasses import replace

from platelet.export.pymc.outline import algebra as a
from platelet.export.pymc.outline import internal
from platelet.export.pymc.outline.definitions import formula
from platelet.export.pymc.outline.statements import Outline, Role, Statement
from platelet.language import tree as t


def match_autoregressions(outline: Outline) -> Outline:
    changes: dict[Statement, list[Statement]] = {}
    for name, own in outline.definers.items():
        plain = all(s.role == Role.FREE and s.is_plain("dnorm") and not s.where for s in own)
        if len(own) == 2 and plain and name not in outline.data:
            first, later = sorted(own, key=lambda statement: len(statement.loops))
            if series := _series(outline, first, later):
                changes |= {first: [], later: [series]}
    return outline.replacing(changes)


def _series(outline: Outline, first: Statement, later: Statement) -> Statement | None:
    name, cycle = first.name, outline.cycles.get(later, set())
    if first.target != a.element(name, a.number(1)) or first in cycle or len(later.loops) != 1:
        return None
    (loop,), subscript = later.loops, a.subscripts_of(later.target)[0]
    followed, limits = a.following(subscript, later.counters), a.ends(loop.over)
    if not (subscript and followed and limits) or a.plus(limits[0], followed[1]) != a.number(2):
        return None

    def opened(part: t.Expression) -> t.Expression | None:
        in_cycle = isinstance(part, t.Reference) and part.name in {s.name for s in cycle} - {name}
        return formula(outline, part, later.loops) if in_cycle else None  # type: ignore[arg-type]

    mean, precision = a.mapped(later.arguments[0], opened), later.arguments[1]
    line = a.affine(mean, a.element(name, a.minus(subscript, 1)))
    moving = [loop.counter, *(statement.name for statement in cycle), name]
    if not cycle or not line or any(a.mentions(part, moving) for part in (*line, precision)):
        return None
    if any(first in outline.parents(part, later) for part in (*line, precision)):
        return None
    relation = t.Stochastic(
        a.element(name, a.name(loop.counter)), a.call("dnorm", line[0], precision),
        span=later.relation.span,
    )  # fmt: skip
    return replace(
        later, relation=relation, comments=first.comments + later.comments,
        loops=(a.loop(loop.counter, 1, a.plus(limits[1], followed[1])),),
        form=a.call(internal.AUTOREGRESSION, line[1], first.distribution),
    )  # fmt: skip
