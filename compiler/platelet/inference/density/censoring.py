"""Turn an observed dinterval or dround into bounds, and integrate out what only they inform.

    t ~ dweib(v, r); one ~ dinterval(t, c)    becomes    the factor P(t > c)

The bounds are exact because the observation's density is an indicator. The integral is exact if
nothing else reads t, which is then drawn afterwards from its prior within the bounds.
"""

from __future__ import annotations

import numpy as np

from platelet.circuit import primitives as p
from platelet.circuit.tape import depths
from platelet.circuit.values import Nodes, is_constant, known
from platelet.diagnostics import ModelError, error
from platelet.inference.density.joint import Joint, concatenated, occurs_once, remaining
from platelet.library import Distribution
from platelet.network.bound import Term
from platelet.network.densities import log_probability


def confine(joint: Joint) -> None:
    """Turn observations of an unknown's interval into bounds on it. Others stay as factors."""
    confining = [term for term in joint.observed if term.row.confines]
    if not confining:
        return
    joint.observed = [term for term in joint.observed if not term.row.confines]
    subjects = [joint.ids(term.parameters[0], (len(term),)) for term in confining]
    scalars = joint.mask(u for u in joint.unknown if u.row.space == "real" and not u.row.discrete)
    counts = joint.mask(u for u in joint.unknown if u.row.is_scalar and u.row.discrete)
    intervals = [t.row.confines(t.value, *t.parameters) for t in confining if t.row.confines]
    # A bound that is itself bounded by an unknown could lead round in a circle.
    unknown_ends = (end.ids for ends in intervals for end in ends if isinstance(end, Nodes))
    above = joint.circuit.reach(concatenated(unknown_ends), parents=True)
    for term, subject, (after, upto) in zip(confining, subjects, intervals, strict=True):
        whole = counts.take(subject, mode="clip") & term.row.discrete & joint.is_free(subject)
        direct = (scalars.take(subject, mode="clip") & joint.is_free(subject)) | whole
        ends = joint.ids(after, (len(term),)), joint.ids(upto, (len(term),))
        moving = direct & ~(is_constant(after) & is_constant(upto))
        if moving.any():
            plain = ~whole & occurs_once(subject, concatenated(subjects))
            plain &= ~above.take(subject, mode="clip")
            # A bound that moved with a discrete unknown would tie it to the subject's readers.
            discrete = concatenated(u.leaves for u in joint.unknown if u.row.discrete)
            depth = depths(joint.circuit, concatenated(ends), discrete)
            direct &= ~moving | (plain & (depth[ends[0]] == 0) & (depth[ends[1]] == 0))
        first = np.where(whole, np.floor(known(after)) + 1, known(after))
        for limit, end, number in zip(
            (joint.lower, joint.upper), ends, (first, known(upto)), strict=True
        ):
            limit.tighten(subject[direct], np.broadcast_to(number, len(term))[direct])
            varying = direct & (joint.circuit.op[end] != p.CONSTANT)
            limit.set_node(subject[varying], end[varying])
        _refuse_contradictions(joint, term, subject, direct, whole)
        joint.observed += remaining(term, direct)
        for limited in remaining(term, ~(direct & moving)):  # unknown cut points must increase
            for condition in term.row.parameter_conditions(limited.parameters):
                joint.add_factor(limited, condition.constraint())


def _refuse_contradictions(
    joint: Joint, term: Term, subject: np.ndarray, direct: np.ndarray, whole: np.ndarray
) -> None:
    lower, upper = (
        limit.number(np.where(direct, subject, 0)) for limit in (joint.lower, joint.upper)
    )
    if (empty := direct & np.where(whole, lower > upper, lower >= upper)).any():
        row = int(empty.argmax())
        message = (
            f"{term.describe(row)} contradicts another observation: together they ask for a value "
            f"above {lower[row] - whole[row]:g} and at most {upper[row]:g}"
        )
        hint = "dinterval is 0 when its first argument is at most the cut point, and 1 above it"
        raise ModelError(error("impossible-value", message, term.block.relation.span, hint))


def integrate_censored(joint: Joint) -> None:
    """An unknown informed only by its bounds gives their probability, and is drawn later."""
    circuit = joint.circuit
    candidates = [
        term
        for term in joint.unknown
        if _has_distribution_function(term.row) and _is_confined(joint, term).any()
    ]
    if not candidates:
        return
    bounds = [
        joint.ids(limit.value(circuit, term.leaves), term.leaves.shape)
        for term in joint.unknown
        for limit in (joint.lower, joint.upper)
        if limit.has_node(term.leaves).any()
    ]
    read = joint.read_by(joint.observed + joint.unknown) | circuit.reach(concatenated(bounds))
    alone = [term.leaves[_is_confined(joint, term) & ~read[term.leaves]] for term in candidates]
    for term in joint.withdraw(concatenated(alone)):
        after = joint.lower.value(circuit, term.leaves) - float(term.row.discrete)
        upto = joint.upper.value(circuit, term.leaves)
        joint.add_factor(term, log_probability(term, after, upto))
        joint.censored.append(joint.factors[-1])
        joint.draw_afterwards(term, after, upto)


def _has_distribution_function(row: Distribution) -> bool:
    return bool(row.tails and row.quantile)


def _is_confined(joint: Joint, term: Term) -> np.ndarray:
    confined = np.full(len(term), term.censoring is not None)
    for limit in (joint.lower, joint.upper):
        confined |= np.isfinite(limit.number(term.leaves)) | limit.has_node(term.leaves)
    return confined
