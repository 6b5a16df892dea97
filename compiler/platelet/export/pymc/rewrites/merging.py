"""Make one statement of elements that have one prior.

    b[1] ~ dnorm(0, 1); b[2] ~ dnorm(0, 1)    becomes    for (k in 1:2) { b[k] ~ dnorm(0, 1) }

The density is the same term for term.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace

from platelet.export.pymc.outline import algebra as a
from platelet.export.pymc.outline.statements import Outline, Role, Statement
from platelet.language import tree as t


def merge_elements(outline: Outline) -> Outline:
    alike: dict[object, dict[int, Statement]] = defaultdict(dict)
    for statement in outline.statements:
        match statement.relation:
            case t.Stochastic(t.Index(name, (t.Number(place),)), distribution, bounds):
                confined = statement.interval or any(statement.limits) or statement.recovered
                if statement.role == Role.FREE and not (statement.loops or confined):
                    alike[name, distribution, bounds][int(place)] = statement
    changes: dict[Statement, list[Statement]] = {}
    for elements in alike.values():
        first, last = min(elements), max(elements)
        if len(elements) < 2 or len(elements) <= last - first:
            continue
        own = [elements[place] for place in range(first, last + 1)]
        if any(statement in outline.informed for statement in own) != all(
            statement in outline.informed for statement in own
        ):
            continue
        counter = outline.new_name(f"{own[0].name}_dim")
        merged = replace(
            own[0],
            relation=replace(own[0].relation, target=a.element(own[0].name, a.name(counter))),
            loops=(a.loop(counter, first, last),),
            comments=tuple(text for s in own for text in s.comments),
        )
        changes |= {s: [] for s in own} | {own[0]: [merged]}
    return outline.replacing(changes)
