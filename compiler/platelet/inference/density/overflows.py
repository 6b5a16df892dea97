"""Give the counts that variable elimination cuts their overflow values. See `cuts`."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from platelet.circuit import primitives as p
from platelet.circuit.graph import UNSET
from platelet.circuit.primitives import Value
from platelet.circuit.tape import depths
from platelet.circuit.values import Nodes, ids_of, wrap
from platelet.inference.density.cuts import Cuts, ceiling, is_probability, log_tail
from platelet.inference.density.elimination import Plan
from platelet.inference.density.joint import Factor, Joint, concatenated
from platelet.inference.density.scopes import find_scopes


@dataclass
class Overflows:
    joint: Joint
    cuts: Cuts
    leaves: np.ndarray
    cut: np.ndarray  # the last true value in the sum over each leaf, or infinity

    def __post_init__(self) -> None:
        """Find each summand's ceiling, and for the prior of a cut count its leaf and its tail."""
        circuit, summands = self.joint.circuit, self.joint.summands()
        self.unbounded = self.leaves[np.isfinite(self.cut)]
        if not self.unbounded.size:
            return
        reading = depths(circuit, summands, self.unbounded)[summands] > 0
        self.reading = np.flatnonzero(reading)
        masks = np.split(reading, np.cumsum([factor.ids.size for factor in self.joint.factors]))
        pairs = zip(self.joint.factors, masks, strict=False)
        factors = [factor[mask] for factor, mask in pairs if mask.any()]
        self.cut_of = np.full(circuit.size, np.inf)
        self.cut_of[self.leaves] = self.cut
        described = [self._described(factor) for factor in factors]
        self.own, self.bound = (concatenated(own[k] for own in described) for k in (0, 1))
        self.is_probability = (
            concatenated(np.full(f.ids.size, is_probability(f)) for f in factors) > 0
        )

    def _described(self, factor: Factor) -> tuple[np.ndarray, np.ndarray]:
        """The leaf whose prior each summand is, or UNSET; and its tail, or else its ceiling."""
        term, joint, shape = factor.term, self.joint, (factor.ids.size,)
        own, least = np.full(shape, UNSET), np.zeros(1)
        if factor.role == "density" and term.row.discrete and term.row.is_scalar:
            if not term.observed:
                own = np.where(np.isfinite(self.cut_of[term.leaves]), term.leaves, UNSET)
            elif isinstance(trials := term.parameters[-1], Nodes) and trials.ndim == 1:
                least = np.nan_to_num(self.cut_of.take(trials.ids, mode="clip") + 1, posinf=0)
        bound = np.array(joint.ids(ceiling(factor, least), shape))
        if (mine := own != UNSET).any():
            tail = log_tail(term[mine], self.cut_of[own[mine]])
            bound[mine] = joint.ids(tail, (int(mine.sum()),))
        return own, bound

    def without_bound(self) -> np.ndarray:
        """A mask of the leaves for which the mass left out has no bound. They must be sampled."""
        if not self.unbounded.size:
            return np.zeros(self.leaves.size, bool)
        circuit = self.joint.circuit
        moving = depths(circuit, self.bound, self.unbounded)[self.bound] > 0
        lost = ~self.is_probability & (moving | (circuit.values(self.bound) == np.inf))
        read = circuit.reach(self.joint.summands()[self.reading[lost]])[self.leaves]
        return np.isfinite(self.cut) & (read | ~np.isin(self.leaves, self.own))

    def added_to(self, summands: np.ndarray, plan: Plan) -> tuple[np.ndarray, Plan]:
        """The summands with their overflow values. Every scope stays as it is planned."""
        circuit, leaves = self.joint.circuit, plan.leaves[np.isin(plan.leaves, self.unbounded)]
        if not leaves.size:
            return summands, plan
        original, bound = summands[self.reading], wrap(circuit, self.bound)
        overflowing = self._any_overflows(np.append(original, self.bound), leaves)
        in_summand, in_bound = overflowing[: original.size], overflowing[original.size :]
        bound = self.cuts.only_when_bounding(circuit, p.where(in_bound, 0.0, bound))
        result = np.array(ids_of(circuit, p.where(in_summand, bound, Nodes(circuit, original))))
        if (priors := np.isin(self.own, leaves)).any():
            own = self.own[priors]
            longest = float(plan.scopes.sizes[:-1][np.isin(plan.leaves, leaves)].max())
            allowed = self.cuts.allow(circuit, np.arange(own.size), own, longest)
            inside = p.where(in_summand[priors], 0.0, Nodes(circuit, original[priors]))
            beyond = p.less(self.cut_of[own], Nodes(circuit, own))
            result[priors] = ids_of(
                circuit, p.where(beyond, p.log(allowed) + bound[priors], inside)
            )
        summands = summands.copy()
        summands[self.reading] = result
        scopes = find_scopes(circuit, summands, plan.leaves, plan.scopes.sizes[:-1])
        return summands, replace(plan, scopes=scopes)

    def _any_overflows(self, nodes: np.ndarray, leaves: np.ndarray) -> Value:
        """For each node, whether one of the leaves that it reads is past its cut."""
        circuit = self.joint.circuit
        scopes = find_scopes(circuit, nodes, leaves, np.ones(leaves.size))
        slots = scopes.slot[circuit.resolve(nodes)]
        rows = np.where(slots[:, None] == UNSET, leaves.size, scopes.rows[slots])
        beyond = ids_of(circuit, p.less(self.cut_of[leaves], Nodes(circuit, leaves)))
        width = int((rows < leaves.size).sum(axis=1).max(initial=1))
        each = wrap(circuit, np.append(beyond, circuit.constants(0.0))[rows[:, :width]])
        return p.largest(each) if width > 1 else each[:, 0]
