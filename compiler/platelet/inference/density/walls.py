"""Walls that stand at a fixed value of one unknown become bounds, which a transform then keeps."""

from __future__ import annotations

import numpy as np

from platelet.circuit import primitives as p
from platelet.circuit.graph import WHOLE
from platelet.circuit.primitives import Value
from platelet.circuit.values import Nodes, known
from platelet.inference.density.draft import Draft, Limit
from platelet.network.densities import conditions_of


def bound_by_walls(draft: Draft) -> None:
    for term in draft.observed + draft.unknown:
        for condition in conditions_of(term):
            _tighten(draft, draft.lower, condition.large, condition.small, condition.strict)
            _tighten(draft, draft.upper, condition.small, condition.large, condition.strict)


def keep_bounds_of_solved_parts(draft: Draft) -> None:
    """A part that was solved for has no transform, so its bounds must stay walls."""
    for term in draft.unknown:
        if term.row.is_scalar and (solved := ~draft.is_free(term.leaves)).any():
            part = term[solved]
            lower, upper = draft.lower.number(part.leaves), draft.upper.number(part.leaves)
            draft.add_factor(
                part, p.wall_less_equal(lower, part.value) + p.wall_less_equal(part.value, upper)
            )


def _tighten(draft: Draft, limit: Limit, subject: Value, bound: Value, strict: bool) -> None:
    if not isinstance(subject, Nodes):
        return
    ids, numbers = np.broadcast_arrays(subject.ids, known(bound))
    fixed = draft.is_free(ids) & np.isfinite(numbers)
    ids, numbers, sign = ids[fixed], numbers[fixed], np.sign(limit.side)
    inwards = np.ceil(sign * numbers) - 1 if strict else np.floor(sign * numbers)
    limit.tighten(ids, np.where(draft.circuit.facts[ids] & WHOLE, sign * inwards, numbers))
