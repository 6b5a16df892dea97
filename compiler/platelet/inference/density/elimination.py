"""Sum discrete unknowns out by variable elimination, and draw them back afterwards.

Each node that depends on such unknowns is rebuilt once for every combination of their values.
Simplification does the rest: impossible states become constants and drop out, and the tape merges
units with equal histories.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from platelet.circuit import primitives as p
from platelet.circuit.graph import UNSET, Circuit, groups, ragged
from platelet.circuit.linalg import dot, transpose
from platelet.circuit.values import Nodes, apply, choose, ids_of, select
from platelet.inference.density.scopes import Round, Scopes, find_scopes, plan_rounds

# A gradient takes one or two nanoseconds for each operand, and a run some ten thousand gradients.
_MOST_OPERANDS = 12_000_000
_ALWAYS_AFFORDABLE = 3_000_000
# Over the operands of the density with nothing summed out. Beside Gibbs steps a sum must be cheap,
# since each of those steps recomputes it.
_MOST_GROWTH, _MOST_GROWTH_BESIDE_GIBBS = 150, 4
_LONGEST_BESIDE_GIBBS = 16  # a longer sum at the end of a sampled chain costs more than it gains


@dataclass(frozen=True)
class Plan:
    summed: np.ndarray  # a mask over the candidates
    leaves: np.ndarray
    first: np.ndarray  # each unknown's least value
    scopes: Scopes
    rounds: list[Round]


@dataclass(frozen=True)
class Eliminated:
    independent: np.ndarray  # a mask of the factors that read none of the unknowns
    marginals: np.ndarray  # the factors that replace the others
    sources: np.ndarray  # for each, the leaf that was summed out last
    noise: np.ndarray  # the leaves that the draws need


def plan_elimination(
    circuit: Circuit,
    factors: np.ndarray,
    leaves: np.ndarray,
    first: np.ndarray,
    last: np.ndarray,
    family: np.ndarray,
) -> Plan | None:
    """Choose what to sum out. While that costs too much, give up the dearest `family`."""
    operands = int(circuit.start[circuit.size])
    budget = np.clip(_MOST_GROWTH * operands, _ALWAYS_AFFORDABLE, _MOST_OPERANDS)
    tight_budget = min(budget, 100_000 + _MOST_GROWTH_BESIDE_GIBBS * operands)
    counts = np.maximum(last - first + 1, 1)
    summed = counts < budget
    while (active := np.flatnonzero(summed)).size:
        scopes = find_scopes(circuit, factors, leaves[active], counts[active])
        if scopes.entangled.any():
            summed[active[scopes.entangled]] = False
            continue
        slots = scopes.slot[factors]
        rounds, left = plan_rounds(scopes.rows[slots[slots != UNSET]], scopes.sizes, scopes.cost)
        if left.any():
            summed[active[left]] = False
        elif scopes.cost[:-1].sum() > (budget if summed.all() else tight_budget):
            summed[family == np.bincount(family[active], scopes.cost[:-1]).argmax()] = False
        elif (
            long := summed & (counts > _LONGEST_BESIDE_GIBBS) & ~_all_summed(summed, family)
        ).any():
            summed[long] = False
        else:
            return Plan(summed, leaves[active], first[active], scopes, rounds)
    return None


def _all_summed(summed: np.ndarray, family: np.ndarray) -> np.ndarray:
    return ~np.isin(family, family[~summed])


class Tables:
    """For each scope, a node for every combination of values, with the last unknown fastest."""

    def __init__(self, sizes: np.ndarray, scopes: np.ndarray) -> None:
        self.sizes, self.scopes = sizes, scopes
        self.length = sizes[scopes].prod(axis=1)
        self.offset = np.cumsum(self.length) - self.length
        self.pool = np.empty(self.length.sum(), np.int32)

    def strides(self, scopes: np.ndarray) -> np.ndarray:
        extents = self.sizes[scopes]
        return np.cumprod(extents[..., ::-1], axis=-1)[..., ::-1] // extents

    def spread(self, slots: np.ndarray, scopes: np.ndarray) -> np.ndarray:
        """The tables `slots` (rows, count) laid out over the rows' wider `scopes`, end to end."""
        used = (scopes != self.sizes.size - 1).any(axis=0)
        scopes, own = scopes[:, used], self.scopes[slots][..., : max(1, used.sum())]
        row, entry = ragged(self.sizes[scopes].prod(axis=1))
        place, strides = self.offset[slots][row], self.strides(own)
        for unknown, stride in zip(scopes.T, self.strides(scopes).T, strict=True):
            digit = entry // stride[row] % self.sizes[unknown][row]
            place += digit[:, None] * ((own == unknown[:, None, None]) * strides).sum(axis=-1)[row]
        return self.pool[place]

    def fill(self, slots: np.ndarray, ids: np.ndarray) -> None:
        row, entry = ragged(self.length[slots])
        self.pool[self.offset[slots][row] + entry] = ids

    def extend(self, scopes: np.ndarray) -> np.ndarray:
        more, count = Tables(self.sizes, scopes), len(self.scopes)
        self.offset = np.append(self.offset, more.offset + self.pool.size)
        self.scopes, self.length = (
            np.concatenate([self.scopes, scopes]),
            np.append(self.length, more.length),
        )
        self.pool = np.append(self.pool, more.pool)
        return count + np.arange(len(scopes))


def tabulate(circuit: Circuit, plan: Plan) -> Tables:
    scopes = plan.scopes
    tables = Tables(scopes.sizes, scopes.rows)
    row, step = ragged(scopes.sizes[:-1])
    tables.fill(np.arange(plan.leaves.size), circuit.constants(plan.first[row] + step))
    for op, ids, operands in scopes.batches:
        own, slots = scopes.slot[ids], scopes.slot[operands]
        rows = operands.repeat(tables.length[own], axis=0)
        tabled = (slots != UNSET).any(axis=0)
        # An operand without a table looks up the row's own, and the result is thrown away.
        looked_up = tables.spread(
            np.where(slots == UNSET, own[:, None], slots)[:, tabled], scopes.rows[own]
        )
        rows[:, tabled] = np.where(
            scopes.slot[rows[:, tabled]] == UNSET, rows[:, tabled], looked_up
        )
        tables.fill(own, apply(circuit, p.BY_CODE[op], rows))
    return tables


def eliminate(circuit: Circuit, factors: np.ndarray, plan: Plan) -> Eliminated:
    """Also defines each unknown as a draw from its conditional, given those summed out later."""
    tables, padding = tabulate(circuit, plan), plan.leaves.size
    slots = plan.scopes.slot[factors]
    active, noise = slots[slots != UNSET], circuit.leaves(plan.leaves.shape)
    draws = np.empty(padding, np.int32)
    marginals, sources = [], []
    for step in plan.rounds:
        bucket_of = np.full(padding + 1, UNSET)
        bucket_of[step.chosen] = np.arange(step.chosen.size)
        bucket = bucket_of[tables.scopes[active]].max(axis=1)
        members = active[bucket != UNSET][np.argsort(bucket[bucket != UNSET], kind="stable")]
        count = np.bincount(bucket[bucket != UNSET], minlength=step.chosen.size)
        made, values = tables.extend(step.neighbours), tables.sizes[step.chosen]
        for rows in groups(np.column_stack([count, values, tables.length[made]])):
            chosen, neighbours = step.chosen[rows], step.neighbours[rows]
            inside = members[(np.cumsum(count) - count)[rows, None] + np.arange(count[rows[0]])]
            shape = (rows.size, tables.length[made[rows[0]]], values[rows[0]])
            joint = _joint(circuit, tables, inside, np.column_stack([neighbours, chosen]), shape)
            tables.fill(made[rows], ids_of(circuit, p.log_sum_exp(joint)).ravel())
            weights = select(_entry(circuit, plan, tables, neighbours)[:, None], transpose(joint))
            drawn = choose(Nodes(circuit, noise[chosen]), weights) + (plan.first[chosen] - 1)
            draws[chosen] = ids_of(circuit, drawn)
        finished = step.neighbours[:, 0] == padding
        marginals.append(tables.pool[tables.offset[made[finished]]])
        sources.append(plan.leaves[step.chosen[finished]])
        active = np.concatenate([active[bucket == UNSET], made[~finished]])
    circuit.define(plan.leaves, draws)
    return Eliminated(slots == UNSET, np.concatenate(marginals), np.concatenate(sources), noise)


def _joint(
    circuit: Circuit, tables: Tables, inside: np.ndarray, scopes: np.ndarray, shape: tuple[int, ...]
) -> p.Value:
    if not inside.size:  # a flat factor has been simplified away
        return np.zeros(shape)
    return Nodes(circuit, apply(circuit, p.total, tables.spread(inside, scopes)).reshape(shape))


def _entry(circuit: Circuit, plan: Plan, tables: Tables, scopes: np.ndarray) -> p.Value:
    """The place, from 1, that the drawn values of these unknowns have in a table."""
    scopes = scopes[:, (scopes != plan.leaves.size).any(axis=0)]
    values = Nodes(circuit, np.append(plan.leaves, circuit.constants(0.0))[scopes])
    strides = tables.strides(scopes).astype(float)
    return dot(values, strides) + (1 - (np.append(plan.first, 0)[scopes] * strides).sum(axis=1))
