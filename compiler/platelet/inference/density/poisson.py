"""Closed forms for Poisson counts, which leave fewer counts and looser ties between them.

    n ~ dpois(m); y ~ dbin(p, n)              becomes    y ~ dpois(m * p)
    a ~ dpois(m); b ~ dpois(k); s ~ dsum(a, b)    becomes    s ~ dpois(m + k)

if nothing else reads n, a or b. Afterwards n is recovered as y + Poisson(m * (1 - p)), and a and b
by a multinomial draw. Counts that are read only through their sum are merged in the same way. A
count that is split into y and n - y becomes two independent Poisson counts, which is only a change
of variables.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from platelet.circuit import primitives as p
from platelet.circuit.graph import NONNEGATIVE, UNSET, WHOLE
from platelet.circuit.values import Nodes, broadcast, stack, wrap
from platelet.inference.density.count_sums import Readers
from platelet.inference.density.draft import REGROUPED, Draft, concatenated, occurs_once, remaining
from platelet.library import DISTRIBUTIONS
from platelet.library.distribution import Condition
from platelet.network.bound import Term

_POISSON, _BINOMIAL, _MULTINOMIAL, _SUM = (
    DISTRIBUTIONS[n] for n in ("dpois", "dbin", "dmulti", "dsum")
)
_A_COUNT = NONNEGATIVE | WHOLE


def merge_poisson_counts(draft: Draft) -> None:
    while _plain_poissons(draft) and (_merge_once(draft) or _regroup_once(draft)):
        pass


def _plain_poissons(draft: Draft) -> list[Term]:
    plain = (t for t in draft.unknown if t.row is _POISSON and not (t.truncation or t.censoring))
    return [own for term in plain for own in remaining(term, ~draft.is_unbounded(term.leaves))]


def _means(draft: Draft) -> np.ndarray:
    """For the leaf of each plain Poisson count, the node of its mean; UNSET for other nodes."""
    terms = _plain_poissons(draft)
    ids = concatenated(draft.ids(term.parameters[0], (len(term),)) for term in terms)
    means = np.full(draft.circuit.size, UNSET, np.int32)
    means[concatenated(term.leaves for term in terms)] = ids
    return means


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
    means = _means(draft)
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


def _regroup_once(draft: Draft) -> bool:
    counts = [term for term in draft.unknown if term.row.discrete and term.row.is_scalar]
    leaves = concatenated(term.leaves for term in counts)
    roots = [term.all_parent_ids() for term in draft.observed + draft.unknown]
    roots += [draft.summands(), draft.lower.nodes(), draft.upper.nodes()]
    readers = Readers.of(draft.circuit, concatenated(roots), leaves) if leaves.size > 1 else None
    if readers is None:
        return False
    means = _means(draft)
    return _add_up(draft, readers, means) or any(_split(draft, t, readers, means) for t in counts)


def _add_up(draft: Draft, readers: Readers, means: np.ndarray) -> bool:
    """Merge the Poisson counts that are read only through their sum."""
    pools = readers.pools(means[readers.leaves] != UNSET)
    for parts in pools:
        own = wrap(draft.circuit, means[parts])
        totals = draft.new_unknowns((len(parts),), _A_COUNT)
        drawn = _MULTINOMIAL.sample(
            draft.noise_for(len(parts)), (own, Nodes(draft.circuit, totals))
        )
        # To the density, the first part is the whole and the others are nothing.
        nothing = draft.circuit.constants(np.zeros(parts[:, 1:].shape))
        as_sampled = np.column_stack([totals, nothing])
        draft.twofold.append((parts, as_sampled, draft.ids(drawn, parts.shape)))
        for term in draft.withdraw(parts, REGROUPED):
            draft.add_factor(term, p.wall_less_equal(0.0, term.parameters[0]))
            if (first := np.isin(term.leaves, parts[:, 0])).any():
                rows = _places(parts[:, 0], term.leaves[first])
                total = Nodes(draft.circuit, totals[rows])
                draft.unknown.append(
                    replace(term[first], value=total, parameters=(p.total(own)[rows],))
                )
        draft.circuit.define(parts, as_sampled)
    return bool(pools)


def _split(draft: Draft, term: Term, readers: Readers, means: np.ndarray) -> bool:
    """Where y ~ dbin(p, n) and the model goes on to read n - y."""
    if term.row is not _BINOMIAL or term.truncation or term.censoring:
        return False
    whole = readers.sole_count(draft.ids(term.parameters[1], (len(term),)))
    fits = (whole != UNSET) & (means[whole] != UNSET) & draft.is_unbounded(term.leaves)
    fits &= readers.are_subtracted(whole, term.leaves) & occurs_once(whole, whole)
    if not fits.any():
        return False
    part, whole = term[fits], whole[fits]
    chance, mean = part.parameters[0], wrap(draft.circuit, means[whole])
    if isinstance(chance, Nodes) and draft.circuit.reach(chance.ids, parents=True)[whole].any():
        return False
    rest = Nodes(draft.circuit, draft.new_unknowns(whole.shape, _A_COUNT))
    valid = p.wall_less_equal(0.0, chance) + p.wall_less_equal(chance, 1.0)
    draft.add_factor(part, valid + p.wall_less_equal(0.0, mean))
    place = draft.unknown.index(term)
    thinned = replace(part, row=_POISSON, parameters=(chance * mean,))
    draft.unknown[place : place + 1] = [thinned, *remaining(term, fits)]
    for own in draft.withdraw(whole, REGROUPED):
        rows = _places(whole, own.leaves)
        left = broadcast((1 - chance) * mean, whole.shape)[rows]
        draft.unknown.append(replace(own, value=rest[rows], parameters=(left,)))
    draft.define(whole, part.value + rest)
    return True


def _places(among: np.ndarray, leaves: np.ndarray) -> np.ndarray:
    order = np.argsort(among)
    return np.asarray(order[np.searchsorted(among, leaves, sorter=order)])
