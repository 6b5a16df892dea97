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
from platelet.circuit.graph import NONNEGATIVE, UNSET, WHOLE, places_in
from platelet.circuit.values import Nodes, broadcast, stack, wrap
from platelet.inference.density.count_sums import Readers
from platelet.inference.density.joint import REGROUPED, Joint, concatenated, occurs_once, remaining
from platelet.library import DISTRIBUTIONS
from platelet.library.distribution import Condition
from platelet.network.bound import Term

_POISSON, _BINOMIAL, _MULTINOMIAL, _SUM = (
    DISTRIBUTIONS[n] for n in ("dpois", "dbin", "dmulti", "dsum")
)
_A_COUNT = NONNEGATIVE | WHOLE


def merge_poisson_counts(joint: Joint) -> None:
    while _plain_poissons(joint) and (_merge_once(joint) or _regroup_once(joint)):
        pass


def _plain_poissons(joint: Joint) -> list[Term]:
    plain = (t for t in joint.unknown if t.row is _POISSON and not (t.truncation or t.censoring))
    return [own for term in plain for own in remaining(term, ~joint.is_unbounded(term.leaves))]


def _means(joint: Joint) -> np.ndarray:
    """For the leaf of each plain Poisson count, the node of its mean; UNSET for other nodes."""
    terms = _plain_poissons(joint)
    ids = concatenated(joint.ids(term.parameters[0], (len(term),)) for term in terms)
    means = np.full(joint.circuit.size, UNSET, np.int32)
    means[concatenated(term.leaves for term in terms)] = ids
    return means


def _counts_in(joint: Joint, term: Term) -> np.ndarray | None:
    """The nodes that a term thins or adds up, as (iterations, count)."""
    if term.row is _BINOMIAL and not (term.truncation or term.censoring):
        counts = term.parameters[1:]
    elif term.row is _SUM:
        counts = term.parameters
    else:
        return None
    if not all(isinstance(count, Nodes) for count in counts):
        return None
    return joint.ids(stack(counts), (len(term), len(counts)))


def _merge_once(joint: Joint) -> bool:
    circuit, terms = joint.circuit, joint.observed + joint.unknown
    counts = {term: ids for term in terms if (ids := _counts_in(joint, term)) is not None}
    if not counts:
        return False
    means = _means(joint)
    every = concatenated(counts.values())
    others = [term.all_parent_ids() for term in terms if term not in counts]
    others += [concatenated(f.ids for f in joint.factors), every[~joint.is_free(every)]]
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
            group = joint.observed if term.observed else joint.unknown
            place = group.index(term)
            group[place : place + 1] = [
                _merged(joint, term[fits], ids[fits], means[ids[fits]]),
                *remaining(term, fits),
            ]
            merged.append(ids[fits])
    joint.withdraw(concatenated(merged))
    return bool(merged)


def _merged(joint: Joint, term: Term, leaves: np.ndarray, mean_ids: np.ndarray) -> Term:
    """The term as a Poisson. The counts that it absorbs are drawn afterwards."""
    means, noise = wrap(joint.circuit, mean_ids), joint.noise_for(len(term))
    joint.add_factor(term, Condition(0.0, means, False, "", 1).constraint())
    if term.row is _SUM:
        joint.define(leaves, _MULTINOMIAL.sample(noise, (means, term.value)))
        return replace(term, row=_POISSON, parameters=(p.total(means),))
    chance, mean = term.parameters[0], means[:, 0]
    joint.add_factor(term, p.require_less_equal(0.0, chance) + p.require_less_equal(chance, 1.0))
    joint.define(leaves[:, 0], term.value + _POISSON.sample(noise, ((1 - chance) * mean,)))
    return replace(term, row=_POISSON, parameters=(chance * mean,))


def _regroup_once(joint: Joint) -> bool:
    counts = [term for term in joint.unknown if term.row.discrete and term.row.is_scalar]
    leaves = concatenated(term.leaves for term in counts)
    roots = [term.all_parent_ids() for term in joint.observed + joint.unknown]
    roots += [joint.summands(), joint.lower.nodes(), joint.upper.nodes()]
    readers = Readers.of(joint.circuit, concatenated(roots), leaves) if leaves.size > 1 else None
    if readers is None:
        return False
    means = _means(joint)
    return _add_up(joint, readers, means) or any(_split(joint, t, readers, means) for t in counts)


def _add_up(joint: Joint, readers: Readers, means: np.ndarray) -> bool:
    """Merge the Poisson counts that are read only through their sum."""
    pools = readers.pools(means[readers.leaves] != UNSET)
    for parts in pools:
        own = wrap(joint.circuit, means[parts])
        totals = joint.new_unknowns((len(parts),), _A_COUNT)
        drawn = _MULTINOMIAL.sample(
            joint.noise_for(len(parts)), (own, Nodes(joint.circuit, totals))
        )
        # To the density, the first part is the whole and the others are nothing.
        nothing = joint.circuit.constants(np.zeros(parts[:, 1:].shape))
        as_sampled = np.column_stack([totals, nothing])
        joint.twofold.append((parts, as_sampled, joint.ids(drawn, parts.shape)))
        for term in joint.withdraw(parts, REGROUPED):
            joint.add_factor(term, p.require_less_equal(0.0, term.parameters[0]))
            if (first := np.isin(term.leaves, parts[:, 0])).any():
                rows = places_in(parts[:, 0], term.leaves[first])
                total = Nodes(joint.circuit, totals[rows])
                joint.unknown.append(
                    replace(term[first], value=total, parameters=(p.total(own)[rows],))
                )
        joint.circuit.define(parts, as_sampled)
    return bool(pools)


def _split(joint: Joint, term: Term, readers: Readers, means: np.ndarray) -> bool:
    """Where y ~ dbin(p, n) and the model goes on to read n - y."""
    if term.row is not _BINOMIAL or term.truncation or term.censoring:
        return False
    whole = readers.sole_count(joint.ids(term.parameters[1], (len(term),)))
    fits = (whole != UNSET) & (means[whole] != UNSET) & joint.is_unbounded(term.leaves)
    fits &= readers.are_subtracted(whole, term.leaves) & occurs_once(whole, whole)
    if not fits.any():
        return False
    part, whole = term[fits], whole[fits]
    chance, mean = part.parameters[0], wrap(joint.circuit, means[whole])
    if isinstance(chance, Nodes) and joint.circuit.reach(chance.ids, parents=True)[whole].any():
        return False
    rest = Nodes(joint.circuit, joint.new_unknowns(whole.shape, _A_COUNT))
    valid = p.require_less_equal(0.0, chance) + p.require_less_equal(chance, 1.0)
    joint.add_factor(part, valid + p.require_less_equal(0.0, mean))
    place = joint.unknown.index(term)
    thinned = replace(part, row=_POISSON, parameters=(chance * mean,))
    joint.unknown[place : place + 1] = [thinned, *remaining(term, fits)]
    for own in joint.withdraw(whole, REGROUPED):
        rows = places_in(whole, own.leaves)
        left = broadcast((1 - chance) * mean, whole.shape)[rows]
        joint.unknown.append(replace(own, value=rest[rows], parameters=(left,)))
    joint.define(whole, part.value + rest)
    return True
