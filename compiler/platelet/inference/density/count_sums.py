"""Find the sums of counts that a density reads, such as N <- S + R."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from platelet.circuit import primitives as p
from platelet.circuit.affine import affine_forms
from platelet.circuit.graph import UNSET, WHOLE, Circuit
from platelet.circuit.tape import depths
from platelet.circuit.values import known

_MOST_STEPS = 5_000_000  # of the walk through the sums; running totals cost their length squared


@dataclass(frozen=True)
class CountSums:
    """An entry for each count in each sum of several, in the order of the sums."""

    sum: np.ndarray
    count: np.ndarray  # a place among the leaves
    factor: np.ndarray


def sums_of_counts(circuit: Circuit, roots: np.ndarray, leaves: np.ndarray) -> CountSums:
    """Sums of the same counts with the same signs are listed once."""
    varies = depths(circuit, roots, leaves) > 0
    whole = circuit.facts[: circuit.size] & WHOLE > 0
    totals = np.flatnonzero(varies & whole & (circuit.op[: circuit.size] == p.total.code))
    forms = affine_forms(circuit, totals, varies, _MOST_STEPS) if totals.size else None
    if forms is None:
        return CountSums(np.zeros(0, int), np.zeros(0, int), np.zeros(0))
    place = np.full(varies.size, -1)
    place[leaves] = np.arange(leaves.size)
    factor = known(forms.factor, 0.0)
    used = (place[forms.node] >= 0) & (factor != 0)
    row, count, factor = forms.row[used], place[forms.node[used]], factor[used]
    # Two different sums are most unlikely to agree on random numbers.
    probe = np.random.default_rng(0).random(leaves.size)[count] * np.sign(factor)
    first = np.unique(np.abs(np.bincount(row, probe, totals.size)), return_index=True)[1]
    kept = np.isin(row, first) & (np.bincount(row, minlength=totals.size)[row] > 1)
    return CountSums(np.unique(row[kept], return_inverse=True)[1], count[kept], factor[kept])


@dataclass(frozen=True)
class Readers:
    """The largest linear expressions through which some nodes read the counts `leaves`.

    There is an entry for each count in each such reader.
    """

    circuit: Circuit
    leaves: np.ndarray
    nodes: np.ndarray  # the readers, in order
    reader: np.ndarray
    count: np.ndarray  # a leaf
    factor: np.ndarray
    is_bare: np.ndarray  # for each reader, whether it is one count and nothing more

    @classmethod
    def of(cls, circuit: Circuit, roots: np.ndarray, leaves: np.ndarray) -> Readers | None:
        """None if there are none, or they are too long to follow."""
        varies = depths(circuit, roots, leaves) > 0
        op = circuit.op[: circuit.size]
        inner = np.flatnonzero(varies & (op > p.LEAF) & (op != p.total.code))
        sides = (circuit.resolve(circuit.operand(inner, k) % op.size) for k in (0, 1))
        scaling = (op[inner] == p.times.code) & np.any([op[s] == p.CONSTANT for s in sides], axis=0)
        nodes = circuit.resolve(np.append(roots, circuit.edges(inner[~scaling])[1]))
        nodes = np.unique(nodes[varies[nodes]]).astype(np.int32)
        forms = affine_forms(circuit, nodes, op != p.CONSTANT, _MOST_STEPS) if nodes.size else None
        if forms is None:
            return None
        width = np.bincount(forms.row[forms.factor != 0], minlength=nodes.size)
        is_bare = (width == 1) & (forms.constant == 0)
        used = np.isin(forms.node, leaves) & (forms.factor != 0)
        is_bare &= np.bincount(forms.row[used], forms.factor[used], nodes.size) == 1
        entries = forms.row[used], forms.node[used], forms.factor[used]
        return cls(circuit, leaves, nodes, *entries, is_bare)

    def pool_of_each(self) -> np.ndarray:
        """Numbers that are equal for the leaves that are read only through their sum."""
        # Two different columns are most unlikely to agree on two sets of random whole numbers.
        probes = np.random.default_rng(0).integers(1 << 30, size=(2, self.nodes.size))
        keys = np.column_stack(
            [
                np.bincount(self.count, own[self.reader] * self.factor, self.circuit.size)
                for own in probes
            ]
        )[self.leaves]
        unread = ~np.isin(self.leaves, self.count)
        keys[unread, 0] = 0.5 + np.flatnonzero(unread)
        return np.asarray(np.unique(keys, axis=0, return_inverse=True)[1].ravel())

    def pools(self, mask: np.ndarray) -> list[np.ndarray]:
        """Of the leaves in the mask, those that share a pool, as (pool, member) for each size."""
        pool = self.pool_of_each()[mask]
        order = np.argsort(pool, kind="stable")
        leaves, size = self.leaves[mask][order], np.bincount(pool)[pool[order]]
        return [leaves[size == own].reshape(-1, own) for own in np.unique(size[size > 1])]

    def sole_count(self, ids: np.ndarray) -> np.ndarray:
        """For each node, the count that it equals, or UNSET."""
        equals, bare = np.full(self.circuit.size, UNSET, np.int32), self.is_bare[self.reader]
        equals[self.nodes[self.reader[bare]]] = self.count[bare]
        return np.asarray(equals[self.circuit.resolve(ids)])

    def are_subtracted(self, whole: np.ndarray, part: np.ndarray) -> np.ndarray:
        """For each pair, whether some reader subtracts the part from the whole."""
        pair, size = np.full(self.circuit.size, UNSET), self.nodes.size
        pair[part], pair[whole[whole != UNSET]] = (
            np.arange(part.size),
            np.flatnonzero(whole != UNSET),
        )
        mine = pair[self.count] != UNSET
        keys, which = np.unique(
            pair[self.count[mine]] * size + self.reader[mine], return_inverse=True
        )
        has_whole = np.bincount(which, np.isin(self.count[mine], whole)) > 0
        cancels = np.bincount(which, self.factor[mine]) == 0
        return np.isin(np.arange(part.size), keys[has_whole & cancels] // size)
