"""Integrate out normal unknowns that only enter the means of other normal nodes, and linearly.

Given the other unknowns they are jointly normal. So the marginal density is the joint one at their
conditional mean, times the volume around it. A rounding error in that mean counts only squared.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from platelet.circuit import primitives as p
from platelet.circuit.affine import affine_forms, sums_by_key
from platelet.circuit.graph import UNSET
from platelet.circuit.tape import NOTHING, depths
from platelet.circuit.values import Nodes, join, wrap
from platelet.inference.density.factorise import Factorised, factorise
from platelet.inference.density.joint import INTEGRATED_OUT, Factor, Joint, concatenated
from platelet.library.continuous import LOG_2PI
from platelet.network.bound import Term

# All of these only choose between two exact ways.
_FEWEST_EFFECTS = 5  # fewer seldom form a funnel, and NUTS is as quick with them
_MOST_VARIABLES = 12  # each is tried against all that are chosen, which costs the square
_FEW_VALUES = 5  # whose variance has tails too heavy for a mean to follow it
_MOST_SWITCHES = 50  # a Gibbs step on each repeats the factorisation
_LONGEST_VECTOR = 16  # a dense block costs the cube of it
_ALWAYS_AFFORDABLE, _MOST_GROWTH = 60_000, 8  # products, and products for each residual
_SMALL_MODEL = 2000  # residuals; a larger model must lose most of its dimensions to gain time


@dataclass(frozen=True)
class Normals:
    cancellation: np.ndarray  # one node: the most by which rounding errors are magnified
    switches: np.ndarray  # discrete unknowns that the means depend on, which must be sampled


NO_NORMALS = Normals(NOTHING, NOTHING)


def integrate_normals(joint: Joint) -> Normals:
    """The chosen unknowns join the observed terms. The caller defines their leaves."""
    families = _candidates(joint)
    if not families:
        return NO_NORMALS
    model = _Residuals.of(joint, concatenated(families))
    dimension = sum(term.leaves.size for term in joint.unknown if not term.row.discrete)
    chosen = _linear_families(model, families)
    while chosen:
        leaves = concatenated(chosen)
        if model.gap.size > _SMALL_MODEL and 4 * (dimension - leaves.size) > leaves.size:
            break
        if factorised := model.factorised(leaves):
            return _integrated(
                joint, leaves, factorised, model.switches(model.reading(leaves)[model.gap])
            )
        chosen.pop()  # none of the others needs the last
    return NO_NORMALS


def _is_normal(term: Term) -> bool:
    plain = term.row.residuals and not (term.truncation or term.censoring)
    return bool(plain) and term.cells[0].size <= _LONGEST_VECTOR


def _candidates(joint: Joint) -> list[np.ndarray]:
    """The leaves of each variable that is worth trying, the largest first."""
    leaves: dict[str, list[np.ndarray]] = {}
    for term in filter(_is_normal, joint.unknown):
        own = term.leaves.reshape(len(term), -1)
        free = joint.is_free(own) & joint.is_unbounded(own)
        leaves.setdefault(term.variable.name, []).append(own[free.all(axis=1)])
    families = sorted((np.sort(concatenated(own)) for own in leaves.values()), key=len)
    return [
        own
        for own in families[::-1][:_MOST_VARIABLES]
        if own.size >= _FEWEST_EFFECTS or _is_in_a_funnel(joint, own)
    ]


def _is_in_a_funnel(joint: Joint, leaves: np.ndarray) -> bool:
    """Whether they are the mean of so few values that an unknown variance stays very uncertain."""
    values, scale_is_unknown = 0, False
    for term in joint.observed:
        if term.row.residuals and term.row.is_scalar and len(term) <= _FEW_VALUES:
            reading = np.isin(joint.ids(term.parameters[0], (len(term),)), leaves)
            values += int(reading.sum())
            scale_is_unknown |= bool(reading.any()) and isinstance(term.parameters[1], Nodes)
    return scale_is_unknown and values <= _FEW_VALUES


@dataclass(frozen=True)
class _Residuals:
    """The normal terms of a model, with an entry for each residual, and what else it reads."""

    joint: Joint
    gap: np.ndarray
    precision: np.ndarray
    unknown: np.ndarray  # the leaf whose prior this is, or UNSET
    others: np.ndarray

    @classmethod
    def of(cls, joint: Joint, candidates: np.ndarray) -> _Residuals:
        terms = joint.observed + joint.unknown
        # The part of a sum that was solved for reads the other parts through its own leaf.
        leaves = [term.leaves for term in joint.unknown]
        roots = concatenated([*leaves, *(term.all_parent_ids() for term in terms)])
        touched = depths(joint.circuit, roots, candidates) > 0
        gaps, precisions, unknowns, others = [], [], [], [own.ids for own in joint.factors]
        for term in terms:
            own = NOTHING if term.observed else term.leaves
            if not touched[concatenated([own, term.all_parent_ids()])].any():
                continue
            if term.row.residuals and _is_normal(term):
                gap, precision = term.row.residuals(term.value, *term.parameters)
                gaps.append(joint.ids(gap, term.cells.shape))
                precisions.append(joint.ids(precision, term.cells.shape))
                unknowns.append(np.full(term.cells.shape, UNSET) if term.observed else own)
            else:
                others += [own, term.all_parent_ids()]
        for limit in (joint.lower, joint.upper):
            others.append(limit.nodes())
        return cls(joint, *map(concatenated, (gaps, precisions, unknowns, others)))

    def reading(self, leaves: np.ndarray) -> np.ndarray:
        roots = concatenated([self.gap, self.precision, self.others])
        return depths(self.joint.circuit, roots, leaves) > 0

    def switches(self, rows: np.ndarray) -> np.ndarray:
        """The discrete unknowns that these residuals read."""
        discrete = concatenated(term.leaves for term in self.joint.unknown if term.row.discrete)
        needed = self.joint.circuit.reach(concatenated([self.gap[rows], self.precision[rows]]))
        return discrete[needed[discrete] & self.joint.is_free(discrete)]

    def is_linear_in(self, leaves: np.ndarray) -> bool:
        circuit, reads = self.joint.circuit, self.reading(leaves)
        rows = reads[self.gap]
        # The coordinates of a sampled child would depend on these unknowns, and they on it.
        children = self.unknown[rows & (self.unknown != UNSET)]
        if reads[self.others].any() or reads[self.precision].any():
            return False
        switches, joint = self.switches(rows), self.joint
        choices = joint.upper.number(switches) - joint.lower.number(switches) + 1
        if switches.size > min(leaves.size, _MOST_SWITCHES) or (choices > 2).any():
            return False
        if not np.isin(children, leaves).all():
            return False
        nodes = np.flatnonzero(reads & (circuit.op[: reads.size] > p.LEAF))
        op, first, second = circuit.op[nodes], circuit.operand(nodes), circuit.operand(nodes, 1)
        left, right = (reads.take(side, mode="clip") for side in (first, second))
        scaled = ((op == p.times.code) & ~(left & right)) | ((op == p.divide.code) & ~right)
        return bool((scaled | (op == p.total.code)).all())

    def factorised(self, leaves: np.ndarray) -> Factorised | None:
        circuit, reads = self.joint.circuit, self.reading(leaves)
        rows = np.flatnonzero(reads[self.gap])
        most = _ALWAYS_AFFORDABLE + _MOST_GROWTH * rows.size
        forms = affine_forms(circuit, self.gap[rows], reads, 4 * most)
        if forms is None:
            return None
        number = np.full(reads.size, UNSET)
        number[leaves] = np.arange(leaves.size)
        row = np.append(forms.row, np.arange(rows.size))
        column = np.append(number[forms.node], np.full(rows.size, leaves.size))
        order, entry = np.lexsort((column, row)), join([forms.factor, forms.constant])
        weight = wrap(circuit, self.precision[rows])
        return factorise(row[order], column[order], entry[order], weight, leaves.size, 2 * most)


def _linear_families(model: _Residuals, families: list[np.ndarray]) -> list[np.ndarray]:
    """As many as can go together, each after its children."""
    chosen: list[np.ndarray] = []
    left = dict(enumerate(families))
    while True:
        fitting = (k for k in left if model.is_linear_in(concatenated([*chosen, left[k]])))
        if (number := next(fitting, None)) is None:
            return chosen
        chosen.append(left.pop(number))


def _integrated(
    joint: Joint, leaves: np.ndarray, factorised: Factorised, switches: np.ndarray
) -> Normals:
    circuit, pivot = joint.circuit, factorised.pivot
    terms = joint.withdraw(leaves, INTEGRATED_OUT)
    joint.observed += terms
    joint.factors.append(Factor(terms[0], joint.ids((LOG_2PI - p.log(pivot)) / 2, leaves.shape)))
    # Each mean and draw reads the leaves that were eliminated after its own.
    known = Nodes(circuit, np.append(leaves, circuit.constants(1.0)))
    _, means = sums_by_key(factorised.row, factorised.slope * known[factorised.column])
    draws = means + p.ndtri(joint.noise_for(leaves.size)(())) / p.sqrt(pivot)
    # An error in a pivot also moves the mean, the more so the more sds that lies from zero.
    magnified = factorised.diagonal / pivot * (1 + p.absolute(means) * p.sqrt(pivot) / 30)
    joint.twofold.append((leaves, joint.ids(means, leaves.shape), joint.ids(draws, leaves.shape)))
    return Normals(joint.ids(p.largest(magnified), (1,)), switches)
