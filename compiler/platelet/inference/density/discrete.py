"""Decide which discrete parameters are summed out and which are sampled, and sum the first out."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from platelet.circuit.graph import Circuit, places_in
from platelet.circuit.values import is_constant, known
from platelet.inference.density.auxiliaries import with_auxiliaries
from platelet.inference.density.cuts import Cuts
from platelet.inference.density.elimination import Eliminated, Plan, eliminate, plan_elimination
from platelet.inference.density.joint import Factor, Joint, concatenated
from platelet.inference.density.overflows import Overflows
from platelet.network.bound import Term, Variable

# A first guess at how far to sum a count, which the bound of `cuts` then confirms or lengthens.
_LEAST_ROOM, _ROOM_FOR_EACH_SEEN, _PRIOR_TAIL = 25, 1.5, 1e-9


@dataclass(frozen=True)
class Counts:
    """The free discrete parameters."""

    terms: list[Term]
    term: np.ndarray  # for each, its place in `terms`
    leaves: np.ndarray
    first: np.ndarray
    last: np.ndarray  # may be infinite
    summed: np.ndarray

    def elements(self, mask: np.ndarray) -> list[tuple[Variable, np.ndarray]]:
        return [
            (term.variable, term.cells[np.isin(term.leaves, self.leaves[mask & (self.term == k)])])
            for k, term in enumerate(self.terms)
        ]

    def names(self, mask: np.ndarray) -> list[str]:
        return list(dict.fromkeys(self.terms[k].variable.name for k in np.unique(self.term[mask])))


def widening_of(widening: Mapping[int, float], leaves: np.ndarray) -> np.ndarray:
    if not widening:
        return np.ones(leaves.shape)
    return np.reshape([widening.get(leaf, 1.0) for leaf in leaves.ravel().tolist()], leaves.shape)


def sum_out(joint: Joint, cuts: Cuts, widening: Mapping[int, float], sampled: np.ndarray) -> Counts:
    """`widening` lengthens the sums over some leaves without an upper bound."""
    terms = [term for term in joint.unknown if term.row.discrete]
    leaves = concatenated(term.leaves for term in terms)
    which = concatenated(np.full(term.leaves.size, k) for k, term in enumerate(terms))
    room = np.concatenate([np.zeros(0), *(_room(joint, term).ravel() for term in terms)])
    free = joint.is_free(leaves)
    leaves, which, room = leaves[free], which[free], room[free]
    first, last = np.maximum(joint.lower.number(leaves), 0), joint.upper.number(leaves)
    cut = np.where(np.isinf(last), first + np.ceil(room * widening_of(widening, leaves)), np.inf)
    overflows = Overflows(joint, cuts, leaves, cut)
    ends = np.minimum(last, cut + 1)
    ends[np.isin(leaves, sampled) | overflows.without_bound()] = np.inf
    names = [term.variable.name for term in terms]
    family = np.array([names.index(name) for name in names], int)[which]
    summed, result = _eliminated(
        joint.circuit, joint.summands(), leaves, first, ends, family, overflows.added_to
    )
    if result:
        joint.noise.append(result.noise)
        joint.keep_summands(result.independent)
        joint.factors += marginal_factors(terms, result.sources, result.marginals)
    return Counts(terms, which, leaves, first, last, summed)


def marginal_factors(terms: list[Term], sources: np.ndarray, marginals: np.ndarray) -> list[Factor]:
    """Each marginal goes by the iteration whose leaf is its source, so a message can name it."""
    factors = []
    for term in terms:
        own = term.leaves.reshape(len(term), -1)
        if (mine := np.isin(sources, own)).any():
            rows = places_in(own, sources[mine]) // own.shape[1]
            factors.append(Factor(term[rows], marginals[mine], "marginal"))
    return factors


def _eliminated(
    circuit: Circuit, factors: np.ndarray, leaves: np.ndarray, first: np.ndarray, last: np.ndarray,
    family: np.ndarray, bounded: Callable[[np.ndarray, Plan], tuple[np.ndarray, Plan]],
) -> tuple[np.ndarray, Eliminated | None]:  # fmt: skip
    """With a mask of the leaves summed out. Auxiliaries are used if they free all of them."""
    if not leaves.size:
        return np.zeros(0, bool), None
    with with_auxiliaries(circuit, factors, leaves, first, last) as auxiliaries:
        if count := auxiliaries.leaves.size:
            every = circuit.resolve(np.append(factors, auxiliaries.factors))
            more = (
                auxiliaries.leaves,
                np.zeros(count),
                np.ones(count),
                np.full(count, family.max() + 1),
            )
            unknowns = map(np.append, (leaves, first, last, family), more)
            plan = plan_elimination(circuit, every, *unknowns)
            if plan and plan.summed.all():
                result, own = eliminate(circuit, *bounded(every, plan)), np.arange(circuit.size)
                own[auxiliaries.leaves] = auxiliaries.beneath
                kept, sources = result.independent[: factors.size], own[result.sources]
                return plan.summed[:-count], replace(result, independent=kept, sources=sources)
    plan = plan_elimination(circuit, factors, leaves, first, last, family)
    if plan is None:
        return np.zeros(leaves.size, bool), None
    return plan.summed, eliminate(circuit, *bounded(factors, plan))


def _room(joint: Joint, term: Term) -> np.ndarray:
    """How far above its least value to sum a count."""
    least = np.maximum(joint.lower.number(term.leaves), 0)
    room = _LEAST_ROOM + _ROOM_FOR_EACH_SEEN * least
    if term.row.quantile and all(is_constant(value).all() for value in term.parameters):
        tails = np.log1p(-_PRIOR_TAIL), np.log(_PRIOR_TAIL)
        room = np.fmax(room, known(term.row.invert(*tails, term.parameters)) - least)
    return np.asarray(room)
