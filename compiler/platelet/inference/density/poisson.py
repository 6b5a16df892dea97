"""Two closed forms: a thinned Poisson count is Poisson, and so is a sum of Poisson counts."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from platelet.circuit import primitives as p
from platelet.circuit.graph import UNSET
from platelet.circuit.values import Nodes, stack, wrap
from platelet.inference.density.draft import Draft, concatenated, occurs_once, remaining
from platelet.library import DISTRIBUTIONS
from platelet.library.distribution import Condition
from platelet.network.bound import Term

_POISSON, _BINOMIAL, _MULTINOMIAL, _SUM = (
    DISTRIBUTIONS[n] for n in ("dpois", "dbin", "dmulti", "dsum")
)


def merge_poisson_counts(draft: Draft) -> None:
    while any(term.row is _POISSON for term in draft.unknown) and _merge_once(draft):
        pass


def _counts_in(draft: Draft, term: Term) -> np.ndarray | None:
    """The nodes that a term thins or adds up, as (passes, count)."""
    if term.row is _BINOMIAL and not (term.truncation or term.censoring):
        counts = term.parameters[1:]
    elif term.row is _SUM:
        counts = term.parameters
    else:
        return None
    if not all(isinstance(count, Nodes) for count in counts):
        return None
    return draft.ids(stack(counts), (len(term), len(counts)))


def _merge_once(draft: Draft) -> bool:
    circuit, terms = draft.circuit, draft.observed + draft.unknown
    counts = {term: ids for term in terms if (ids := _counts_in(draft, term)) is not None}
    if not counts:
        return False
    means = np.full(circuit.size, UNSET, np.int32)
    for term in draft.unknown:
        if term.row is _POISSON and not (term.truncation or term.censoring):
            free = np.isinf(draft.lower.number(term.leaves)) & np.isinf(
                draft.upper.number(term.leaves)
            )
            means[term.leaves[free]] = draft.ids(term.parameters[0], (len(term),))[free]
    every = concatenated(counts.values())
    others = [term.all_parent_ids() for term in terms if term not in counts]
    others += [concatenated(f.ids for f in draft.factors), every[~draft.is_free(every)]]
    others += [
        term.parameters[0].ids
        for term in counts
        if term.row is _BINOMIAL and isinstance(term.parameters[0], Nodes)
    ]
    read = circuit.reach(concatenated(others))
    merged = []
    for term, ids in counts.items():
        fits = ((means[ids] != UNSET) & ~read[ids] & occurs_once(ids, every)).all(axis=1)
        if fits.any():
            group = draft.observed if term.observed else draft.unknown
            place = group.index(term)
            group[place : place + 1] = [
                _merged(draft, term[fits], ids[fits], means[ids[fits]]),
                *remaining(term, fits),
            ]
            merged.append(ids[fits])
    draft.withdraw(concatenated(merged))
    return bool(merged)


def _merged(draft: Draft, term: Term, leaves: np.ndarray, mean_ids: np.ndarray) -> Term:
    """The term as a Poisson. The counts that it absorbs are drawn afterwards."""
    means, noise = wrap(draft.circuit, mean_ids), draft.noise_for(len(term))
    draft.add_factor(term, Condition(0.0, means, False, "", 1).wall())
    if term.row is _SUM:
        draft.define(leaves, _MULTINOMIAL.sample(noise, (means, term.value)))
        return replace(term, row=_POISSON, parameters=(p.total(means),))
    chance, mean = term.parameters[0], means[:, 0]
    draft.add_factor(term, p.wall_less_equal(0.0, chance) + p.wall_less_equal(chance, 1.0))
    draft.define(leaves[:, 0], term.value + _POISSON.sample(noise, ((1 - chance) * mean,)))
    return replace(term, row=_POISSON, parameters=(chance * mean,))
