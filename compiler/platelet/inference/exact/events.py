"""Exact distributions for nodes that only ask on which side of some thresholds one quantity lies.

That covers `rho > 1`, `r1 > 2 * r2`, `rho >= 0.1 && rho <= 10` and `step(r1 - r2)`.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from platelet.circuit import primitives as p
from platelet.circuit.graph import Circuit
from platelet.circuit.values import Nodes
from platelet.inference.exact.conjugate import Conjugate
from platelet.inference.exact.forms import Forms, forms_of, quotient

_COMPARISONS = (p.less.code, p.less_equal.code, p.equal.code)
_MOST_NODES = 200


def stepwise_distribution(posterior: Conjugate, node: int) -> tuple[np.ndarray, np.ndarray] | None:
    """The values that the node takes and their probabilities."""
    circuit = posterior.circuit
    below = _nodes_below(circuit, node)
    sides = _comparisons(circuit, node) if below else None
    if not below or not sides:
        return None
    # Each comparison is now offset + factor * Z^power against zero, for one Z.
    base = replace(sides[0], offset=np.zeros(1), factor=np.ones(1), powers=_relative(sides[0]))
    if any((s.leaves != base.leaves).any() or (_relative(s) != base.powers).any() for s in sides):
        return None
    found = next(posterior.marginals_of(base), None)
    if found is None:
        return None
    distribution = found[1].distribution
    if not distribution.positive and any(side.powers[0, 0] != 1 for side in sides):
        return None
    levels = [(-s.offset[0] / s.factor[0], 1 / s.powers[0, 0]) for s in sides]
    cuts = np.unique(
        [level**root for level, root in levels if level > 0 or not distribution.positive]
    )
    if not cuts.size:
        points, masses = np.ones(1), np.ones(1)
    else:
        first = cuts[0] / 2 if distribution.positive else cuts[0] - 1 - abs(cuts[0])
        points = np.array([first, *(cuts[1:] + cuts[:-1]) / 2, cuts[-1] + 1 + abs(cuts[-1])])
        lower, upper = distribution.tails(cuts)
        lower, upper = np.array([0, *lower, 1]), np.array([1, *upper, 0])
        masses = np.where(lower[1:] < upper[:-1], np.diff(lower), -np.diff(upper)).clip(0)
    values = _evaluate(circuit, below, base.leaves[0, 0], points)
    return (values, masses) if np.isfinite(values[masses > 0]).all() else None


def _operands(circuit: Circuit, node: int) -> list[int]:
    if circuit.op[node] <= p.LEAF:
        return []
    return list(circuit.args[circuit.start[node] : circuit.start[node + 1]][: _MOST_NODES + 1])


def _nodes_below(circuit: Circuit, node: int) -> list[int] | None:
    """With operands first, or None if they are many."""
    seen, pending, steps = {node}, [node], 0
    while pending:
        operands = _operands(circuit, pending.pop())
        if (steps := steps + len(operands)) > _MOST_NODES:
            return None
        pending += set(operands) - seen
        seen.update(operands)
    return sorted(seen)


def _comparisons(circuit: Circuit, node: int) -> list[Forms] | None:
    """The thresholds through which the node reads the unknowns; None if it has another way."""
    found, seen, pending = [], {node}, [node]
    while pending:
        own = pending.pop()
        if circuit.op[own] == p.LEAF:
            return None
        operands = _operands(circuit, own)
        if circuit.op[own] in _COMPARISONS and (side := _difference(circuit, *operands)):
            found.append(side)
            continue
        pending += set(operands) - seen
        seen.update(operands)
    return found


def _difference(circuit: Circuit, left: int, right: int) -> Forms | None:
    """A form that is zero where left = right."""
    terms = [
        (part, sign)
        for side, sign in ((left, 1), (right, -1))
        for part in (_operands(circuit, side) if circuit.op[side] == p.total.code else [side])
    ]
    nodes, signs = np.array(terms).T
    forms = forms_of(circuit, Nodes(circuit, nodes))
    offset, varying = np.array([forms.offset @ signs]), np.flatnonzero(forms.degree)
    forms.offset, forms.factor = 0 * forms.offset, forms.factor * signs
    if not forms.found.all():
        return None
    if varying.size == 1:
        return replace(forms[varying], offset=offset)
    if varying.size == 2 and offset == 0 and forms.is_positive(circuit).all():
        ratio = quotient(forms[varying[:1]], forms[varying[1:]])
        return replace(ratio, offset=np.ones(1)) if ratio.found & (ratio.degree > 0) else None
    return None


def _relative(forms: Forms) -> np.ndarray:
    return np.asarray(forms.powers / forms.powers[:, :1])


def _evaluate(circuit: Circuit, nodes: list[int], leaf: int, points: np.ndarray) -> np.ndarray:
    """The last node, with the leaf at each of the points and all other unknowns at 1."""
    values: dict[int, np.ndarray] = {}
    for node in nodes:
        if circuit.op[node] == p.LEAF:
            values[node] = points if node == leaf else np.ones(points.size)
        elif circuit.op[node] == p.CONSTANT:
            values[node] = circuit.values(np.full(points.size, node))
        else:
            primitive = p.BY_CODE[circuit.op[node]]
            operands = [values[operand] for operand in _operands(circuit, node)]
            values[node] = primitive(*operands if primitive.arity else [np.column_stack(operands)])
    return values[nodes[-1]]
