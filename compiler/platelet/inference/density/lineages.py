"""Find chains of counts, such as the yearly numbers at the sites of an open population.

A *state* is one count, or two that are read only through their sum. Its parts may depend on one
earlier state, and no other discrete unknown. Whatever else reads a state reads only that one.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from platelet.circuit import primitives as p
from platelet.circuit.graph import UNSET
from platelet.circuit.tape import Definitions, defining, depths
from platelet.inference.density.count_sums import Readers
from platelet.inference.density.joint import Joint, concatenated
from platelet.inference.density.scopes import find_scopes
from platelet.network.bound import Term


@dataclass(frozen=True)
class Lineages:
    terms: list[Term]  # of the parts
    state_of_part: list[np.ndarray]  # for each iteration of each term
    parts: np.ndarray  # (state, 2): leaves, of which the second may be UNSET
    previous: np.ndarray  # the state that each one follows, or UNSET
    first: np.ndarray  # the state that begins its chain
    step: np.ndarray  # how far along the chain it lies
    is_sound: np.ndarray  # whether its whole chain has the form, and more than one state
    # For each summand of the density: the state that it reads or is the prior of, or UNSET.
    state_of_summand: np.ndarray
    is_prior: np.ndarray

    def standing_for(self, joint: Joint, states: np.ndarray) -> Definitions:
        """Under which the sum of the parts of each state is the given node."""
        return _standing_for(joint, self.parts, states)


def _standing_for(joint: Joint, parts: np.ndarray, states: np.ndarray) -> Definitions:
    second = parts[parts[:, 1] != UNSET, 1]
    return [(parts[:, 0], states), (second, joint.circuit.constants(0.0))]


def find_lineages(joint: Joint, unconfined: np.ndarray) -> Lineages | None:
    circuit = joint.circuit
    terms = [
        term[own]
        for term in joint.unknown
        if term.row.discrete and term.row.tails and not (term.truncation or term.censoring)
        if (
            own := np.isin(term.leaves, unconfined) & np.isinf(joint.upper.number(term.leaves))
        ).any()
    ]
    leaves = concatenated(term.leaves for term in terms)
    parents = concatenated(term.all_parent_ids() for term in terms)
    if not (parents.size and depths(circuit, parents, leaves)[parents].any()):
        return None
    summands, prior_of = joint.summands(), _prior_of_each_summand(joint)
    is_prior = np.isin(prior_of, leaves)
    readers = Readers.of(circuit, np.append(summands[~is_prior], parents), leaves)
    if readers is None:
        return None
    pool = readers.pool_of_each()
    size, order = np.bincount(pool), np.argsort(pool, kind="stable")
    heads = np.cumsum(size) - size
    second = np.where(size > 1, leaves[order.take(heads + 1, mode="clip")], UNSET)
    parts = np.column_stack([leaves[order[heads]], second])
    state_of = np.full(circuit.size, UNSET)
    state_of[leaves] = pool

    # One node for each part, which reads all its parameters.
    given = concatenated(
        circuit.append(p.total.code, np.column_stack([own, joint.ids(0.0, (len(own),))]), 0)
        for own in (term.parent_ids() for term in terms)
    )
    read, spoilt = _states_read(joint, parts, np.append(given, summands[~is_prior]))
    previous = np.full(size.size, UNSET)
    np.maximum.at(previous, pool, read[: leaves.size])
    follows = previous != UNSET
    spoilt |= (size > 2) | (np.bincount(previous[follows], minlength=size.size) > 1)
    odd = (read[: leaves.size] != UNSET) & (read[: leaves.size] != previous[pool])
    spoilt[pool[odd]] = spoilt[read[: leaves.size][odd & (read[: leaves.size] >= 0)]] = True
    # A sampled child would need a start for the state, which only its own start could give.
    children = [
        np.full(f.ids.size, f.role == "density" and not f.term.observed) for f in joint.factors
    ]
    by_children = read[leaves.size :][concatenated(children)[~is_prior] > 0]
    spoilt[by_children[by_children >= 0]] = True
    first, step = _along_chains(np.where(previous >= 0, previous, UNSET))
    is_sound = ~np.isin(first, first[spoilt]) & (np.bincount(first, minlength=size.size)[first] > 1)
    state_of_summand = state_of[prior_of]
    state_of_summand[~is_prior] = np.maximum(read[leaves.size :], UNSET)
    return Lineages(
        terms, [state_of[term.leaves] for term in terms], parts, previous, first, step, is_sound,
        state_of_summand, is_prior,
    )  # fmt: skip


def _prior_of_each_summand(joint: Joint) -> np.ndarray:
    return concatenated(
        f.term.leaves
        if f.role == "density" and f.term.row.is_scalar and not f.term.observed
        else np.full(f.ids.size, UNSET)
        for f in joint.factors
    )


def _states_read(
    joint: Joint, parts: np.ndarray, nodes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The state that each node reads, and a mask of the states that are read along with others.

    It is UNSET for a node that reads no discrete unknown, and less if it reads any but one state.
    """
    circuit, count = joint.circuit, len(parts)
    others = concatenated(term.leaves for term in joint.unknown if term.row.discrete)
    others = others[joint.is_free(others) & ~np.isin(others, parts)]
    states = circuit.leaves((count,))
    with defining(circuit, _standing_for(joint, parts, states)):
        unknowns = np.append(states, others)
        scopes = find_scopes(circuit, nodes, unknowns, np.ones(unknowns.size))
        slots = scopes.slot[circuit.resolve(nodes)]
    rows = scopes.rows[slots]
    sole = (rows[:, 0] < count) & (rows[:, 1] == unknowns.size)
    spoilt = np.append(scopes.entangled, False)
    spoilt[rows[~sole & (slots != UNSET)]] = True
    return np.where(slots == UNSET, UNSET, np.where(sole, rows[:, 0], UNSET - 1)), spoilt[:count]


def _along_chains(previous: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first state of each one's chain and its distance from there, by doubling."""
    first = np.where(previous == UNSET, np.arange(previous.size), previous)
    step = (previous != UNSET).astype(int)
    for _ in range(previous.size.bit_length()):
        first, step = first[first], step + step[first]
    return first, step
