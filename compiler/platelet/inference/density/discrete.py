"""Decide which discrete parameters are summed out and which are sampled, and sum the first out."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from platelet.circuit.graph import Circuit
from platelet.circuit.values import is_constant, known
from platelet.inference.density.draft import Draft, Factor, concatenated
from platelet.inference.density.elimination import Eliminated, eliminate, plan_elimination
from platelet.inference.density.relays import relaying
from platelet.network.bound import Term, Variable

_LEAST_ROOM = 25


@dataclass(frozen=True)
class Counts:
    """The free discrete parameters."""

    terms: list[Term]
    term: np.ndarray  # for each, its place in `terms`
    leaves: np.ndarray
    first: np.ndarray
    last: np.ndarray  # may be infinite
    cut_at: np.ndarray  # the last value in the sum, where that is short of `last`; else infinite
    summed: np.ndarray

    def elements(self, mask: np.ndarray) -> list[tuple[Variable, np.ndarray]]:
        return [
            (term.variable, term.cells[np.isin(term.leaves, self.leaves[mask & (self.term == k)])])
            for k, term in enumerate(self.terms)
        ]

    def names(self, mask: np.ndarray) -> list[str]:
        return list(dict.fromkeys(self.terms[k].variable.name for k in np.unique(self.term[mask])))


def sum_out(draft: Draft, stretch: Mapping[str, float], sampled: np.ndarray) -> Counts:
    """`stretch` widens the range over which a variable without an upper bound is summed."""
    terms = [term for term in draft.unknown if term.row.discrete]
    leaves = concatenated(term.leaves for term in terms)
    which = concatenated(np.full(term.leaves.size, k) for k, term in enumerate(terms))
    first, last = np.maximum(draft.lower.number(leaves), 0), draft.upper.number(leaves)
    reach = np.concatenate([np.zeros(0), *(_room(draft, term, stretch).ravel() for term in terms)])
    free = draft.is_free(leaves)
    leaves, which, first, last, reach = (
        array[free] for array in (leaves, which, first, last, reach)
    )
    cut_at = np.where(np.isinf(last), first + reach, np.inf)
    names = [term.variable.name for term in terms]
    family = np.array([names.index(name) for name in names], int)[which]
    factors = draft.circuit.resolve(concatenated(factor.ids for factor in draft.factors))
    ends = np.where(np.isin(leaves, sampled), np.inf, np.minimum(last, cut_at))
    summed, result = _eliminated(draft.circuit, factors, leaves, first, ends, family)
    if result is None:
        return Counts(terms, which, leaves, first, last, cut_at, summed)
    draft.noise.append(result.noise)
    kept = np.split(
        result.independent, np.cumsum([factor.ids.size for factor in draft.factors])[:-1]
    )
    draft.factors = [
        _subset(factor, mask)
        for factor, mask in zip(draft.factors, kept, strict=True)
        if mask.any()
    ]
    for term in terms:
        own = term.leaves.reshape(len(term), -1)
        if (mine := np.isin(result.sources, own)).any():
            order = np.argsort(own, axis=None)
            rows = order[np.searchsorted(own.ravel()[order], result.sources[mine])] // own.shape[1]
            draft.factors.append(Factor(term[rows], result.marginals[mine], summed=True))
    return Counts(terms, which, leaves, first, last, cut_at, summed)


def _eliminated(
    circuit: Circuit, factors: np.ndarray, leaves: np.ndarray, first: np.ndarray, last: np.ndarray,
    family: np.ndarray,
) -> tuple[np.ndarray, Eliminated | None]:  # fmt: skip
    """With a mask of the leaves that were summed out. Relays are used if they free all of them."""
    if not leaves.size:
        return np.zeros(0, bool), None
    with relaying(circuit, factors, leaves, first, last) as relays:
        if count := relays.leaves.size:
            every = circuit.resolve(np.append(factors, relays.factors))
            more = relays.leaves, np.zeros(count), np.ones(count), np.full(count, family.max() + 1)
            unknowns = map(np.append, (leaves, first, last, family), more)
            plan = plan_elimination(circuit, every, *unknowns)
            if plan and plan.summed.all():
                result, own = eliminate(circuit, every, plan), np.arange(circuit.size)
                own[relays.leaves] = relays.beneath
                kept, sources = result.independent[: factors.size], own[result.sources]
                return plan.summed[:-count], replace(result, independent=kept, sources=sources)
    plan = plan_elimination(circuit, factors, leaves, first, last, family)
    if plan is None:
        return np.zeros(leaves.size, bool), None
    return plan.summed, eliminate(circuit, factors, plan)


def _subset(factor: Factor, mask: np.ndarray) -> Factor:
    by_pass = factor.ids.shape == (len(factor.term),)
    return Factor(factor.term[mask] if by_pass else factor.term, factor.ids.ravel()[mask])


def _room(draft: Draft, term: Term, stretch: Mapping[str, float]) -> np.ndarray:
    """How far above its least value to sum a count. The draws show whether that was enough."""
    least = np.maximum(draft.lower.number(term.leaves), 0)
    room = _LEAST_ROOM + 1.5 * least
    if term.row.quantile and all(is_constant(value).all() for value in term.parameters):
        far = known(term.row.invert(np.array(-1e-6), np.log(1e-6), term.parameters))
        room = np.fmax(room, 1.3 * (far - least))
    return np.ceil(room * stretch.get(term.variable.name, 1))
