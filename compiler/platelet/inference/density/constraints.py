"""Turn constraints on one unknown into bounds, which a transform then keeps.

    s ~ dnorm(0, 1); y ~ dunif(0, s)    confines    s >= y

That is exact because the density is zero wherever the constraint fails.
"""

from __future__ import annotations

import numpy as np

from platelet.circuit import primitives as p
from platelet.circuit.graph import WHOLE
from platelet.circuit.primitives import Value
from platelet.circuit.values import Nodes, known
from platelet.inference.density.joint import Joint, Limit
from platelet.network.densities import conditions_of


def bound_by_constraints(joint: Joint) -> None:
    for term in joint.observed + joint.unknown:
        for condition in conditions_of(term):
            _tighten(joint, joint.lower, condition.large, condition.small, condition.strict)
            _tighten(joint, joint.upper, condition.small, condition.large, condition.strict)


def keep_bounds_of_solved_parts(joint: Joint) -> None:
    """A part that was solved for has no transform, so its bounds must stay constraints."""
    for term in joint.unknown:
        if term.row.is_scalar and (solved := ~joint.is_free(term.leaves)).any():
            part = term[solved]
            lower, upper = joint.lower.number(part.leaves), joint.upper.number(part.leaves)
            joint.add_factor(
                part,
                p.require_less_equal(lower, part.value) + p.require_less_equal(part.value, upper),
            )


def _tighten(joint: Joint, limit: Limit, subject: Value, bound: Value, strict: bool) -> None:
    if not isinstance(subject, Nodes):
        return
    ids, numbers = np.broadcast_arrays(subject.ids, known(bound))
    fixed = joint.is_free(ids) & np.isfinite(numbers)
    ids, numbers, sign = ids[fixed], numbers[fixed], np.sign(limit.side)
    inwards = np.ceil(sign * numbers) - 1 if strict else np.floor(sign * numbers)
    limit.tighten(ids, np.where(joint.circuit.facts[ids] & WHOLE, sign * inwards, numbers))
