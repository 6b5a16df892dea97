"""Solve a fixed sum for one of its parts.

    a ~ dgamma(2, 1); b ~ dgamma(3, 1); s ~ dsum(a, b)    becomes    b <- s - a

b keeps its prior as a factor, and the Jacobian is 1. The part must be an unknown that no other
observed sum contains. The counts of a latent dmulti are treated in the same way.
"""

from __future__ import annotations

import numpy as np

from platelet.circuit import primitives as p
from platelet.circuit.graph import NONNEGATIVE, UNSET, WHOLE
from platelet.circuit.linalg import running_total
from platelet.circuit.values import Nodes, column, known, stack, wrap
from platelet.diagnostics import Diagnostic, ModelError, error
from platelet.inference.density.joint import Joint, concatenated, occurs_once, remaining
from platelet.network.bound import Term


def solve_sums(joint: Joint) -> None:
    for term in joint.unknown:
        if term.row.space == "fixed-sum":
            weights, amount = term.parameters
            likeliest = np.broadcast_to(known(weights, 1.0), term.leaves.shape).argmax(axis=1)
            _solve(joint, amount, term.leaves, likeliest)
    sums = [term for term in joint.observed if term.row.variadic]
    joint.observed = [term for term in joint.observed if not term.row.variadic]
    parts = [joint.ids(stack(term.parameters), (len(term), len(term.parameters))) for term in sums]
    for term, ids in zip(sums, parts, strict=True):
        joint.observed += _solve_observed(joint, term, ids, concatenated(parts))


def unsolved(term: Term) -> Diagnostic:
    message = f"the observed sum {term.describe(0)} cannot be solved for one of its parts"
    hint = "one part must be an unknown with its own ~, which no other observed sum contains"
    return error("unsupported", message, term.block.relation.span, hint)


def _solve_observed(joint: Joint, term: Term, ids: np.ndarray, every: np.ndarray) -> list[Term]:
    """Returns the iterations that have to stay as factors."""
    circuit = joint.circuit
    scalar = joint.mask(u for u in joint.unknown if u.row.space == "real")[ids] & joint.is_free(ids)
    constant, whole = circuit.op[ids] == p.CONSTANT, circuit.facts[ids] & WHOLE > 0
    inside_others = circuit.reach(every[~joint.is_free(every)])[ids]
    all_whole = whole.all(axis=1) & (term.value == np.floor(term.value))
    solvable = scalar & occurs_once(ids, every) & ~inside_others & (~whole | all_whole[:, None])
    for limit in (joint.lower, joint.upper):
        solvable &= ~limit.has_node(np.where(scalar, ids, 0))
    solved = solvable.any(axis=1)
    if (stuck := ~solved & ~(whole | constant).all(axis=1)).any():
        raise ModelError(unsolved(term[stuck]))
    if solved.any():
        # Solving for a part that another part's prior reads would make each depend on the other.
        parents = circuit.operand(ids[scalar], 1)
        is_read = circuit.reach(parents[parents != UNSET], parents=True)[ids]
        merit = (solvable * (2 - is_read))[solved]
        last = ids.shape[1] - 1 - merit[:, ::-1].argmax(axis=1)
        _bound_parts(joint, term[solved], ids[solved], scalar[solved], merit == 2)
        _solve(joint, term.value[solved], ids[solved], last)
    return remaining(term, solved)


def _bound_parts(
    joint: Joint, term: Term, ids: np.ndarray, scalar: np.ndarray, independent: np.ndarray
) -> None:
    """Parts that cannot be negative are at most what the parts before them leave."""
    circuit, amount = joint.circuit, term.value[:, None]
    capped = scalar & (circuit.facts[ids] & NONNEGATIVE).all(axis=1, keepdims=True)
    joint.upper.tighten(ids[capped], np.broadcast_to(amount, ids.shape)[capped])
    shared_out = capped & independent.all(axis=1, keepdims=True) & (circuit.facts[ids] & WHOLE == 0)
    shared_out[:, [0, -1]] = False
    if shared_out.any():
        left = joint.ids(amount - running_total(Nodes(circuit, ids[:, :-1])), ids[:, 1:].shape)
        joint.upper.set_node(ids[shared_out], left[shared_out[:, 1:]])


def _solve(joint: Joint, amount: p.Value, ids: np.ndarray, chosen: np.ndarray) -> None:
    circuit, rows = joint.circuit, np.arange(len(ids))
    joint.tied[ids[joint.is_free(ids)]] = True
    others = np.array(ids)
    others[rows, chosen] = circuit.constants(0.0)
    joint.define(ids[rows, chosen], (column(amount) - column(p.total(wrap(circuit, others))))[:, 0])
