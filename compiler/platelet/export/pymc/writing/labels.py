"""The name of each statement's PyMC variable: the user's own where that is free."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from platelet.export.pymc.outline import algebra as a
from platelet.export.pymc.outline.statements import Role, Statement, arrangement
from platelet.export.pymc.writing.arrays import Arrays
from platelet.export.pymc.writing.scope import Scope
from platelet.language import tree as t


def labels_of(arrays: Arrays) -> dict[Statement, str]:
    outline, script = arrays.outline, arrays.script
    by_name: dict[str, list[Statement]] = defaultdict(list)
    for statement in outline.statements:
        if statement.role != Role.COMPUTED or statement.name not in outline.constants:
            by_name[statement.name].append(statement)
    labels = {}
    for name, own in by_name.items():
        has_data = any(s.role == Role.OBSERVED for s in own)
        for s in (s for s in own if s.role not in (Role.COMPUTED, Role.STATES)):
            alone = len(own) == 1 and s.role == Role.OBSERVED
            hidden = s.auxiliary and s.role == Role.FREE
            if alone or hidden or (s.role == Role.FREE and arrays.is_whole(s)):
                labels[s] = script.labels[name]
                continue
            suffix = (
                ("missing" if has_data else "free") if s.role == Role.FREE else s.role.name.lower()
            )
            if s.role != Role.CENSORED and not s.recovered:
                suffix = _single_element(arrays.scope, s) or suffix
            labels[s] = script.label(f"{script.labels[name]}_{'drawn' if s.recovered else suffix}")
    return labels


def _single_element(scope: Scope, statement: Statement) -> str | None:
    written, facts = a.subscripts_of(statement.target), scope.outline.facts
    if written and all(isinstance(s, t.Number) for s in written) and not (scope.literal and facts):
        return "_".join(str(int(a.constant(s) or 0)) for s in written if s)
    if scope.literal and facts and (cells := cells_of(scope, statement)) is not None:
        variable = facts.network.variables[statement.name]
        if cells.size == 1 < variable.size:
            return "_".join(str(k + 1) for k in np.unravel_index(cells.item(), variable.shape))
    return None


def cells_of(scope: Scope, statement: Statement) -> np.ndarray | None:
    """For the data at hand: the cells of its array, in the shape of its PyMC variable."""
    facts = scope.outline.facts
    if not facts or statement.name not in facts.variables:
        return None
    frame = facts.frame(statement.loops, statement.where)
    places = []
    for axis in arrangement(statement):
        rows = np.column_stack([frame.counters[loop.counter] for loop in axis])
        _, first, inverse = np.unique(rows, axis=0, return_index=True, return_inverse=True)
        places.append(first.argsort().argsort()[inverse.ravel()])
    cells = facts.cells(statement.target, frame)
    written = a.subscripts_of(statement.target) or (None,) * len(scope.shapes[statement.name])
    kept = [s is None or bool(scope.shapes.of(s, statement.counters)) for s in written]
    own = [n for n, keep in zip(cells.shape[1:], kept, strict=False) if keep]
    own += [1] * (sum(kept) - len(own))
    found = np.empty([int(place.max()) + 1 for place in places] + own, int)
    found[tuple(places)] = cells.reshape(len(cells), *own) if places else cells.reshape(own)
    return found
