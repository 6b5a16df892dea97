"""The joint distribution as terms and factors, while the rewrites work on it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from platelet.circuit.graph import UNSET, Circuit
from platelet.circuit.primitives import LEAF, Value
from platelet.circuit.values import Nodes, broadcast, ids_of, maximum, minimum
from platelet.library.distribution import INF, Noise
from platelet.network.bound import Network, Term
from platelet.network.densities import draw

SUMMED_OUT, INTEGRATED_OUT, REGROUPED = "summed out", "integrated out", "regrouped"
Role = Literal["density", "probability", "jacobian", "marginal", "other"]


def concatenated(arrays: Iterable[np.ndarray]) -> np.ndarray:
    return np.concatenate([np.zeros(0, np.int32), *(np.ravel(array) for array in arrays)])


def _padded(array: np.ndarray, size: int) -> np.ndarray:
    return np.append(array, np.zeros(size - array.size, array.dtype))


@dataclass(frozen=True)
class Factor:
    """Summands of the log density, with the iterations of the term that each stands for."""

    term: Term
    ids: np.ndarray
    # What they are: the term's own density; the log of a probability, and so at most 0; the log
    # Jacobian of its coordinates; or all that read the term, with it summed out.
    role: Role = "other"

    @property
    def summed(self) -> bool:
        return self.role == "marginal"

    def __getitem__(self, rows: np.ndarray) -> Factor:
        by_iteration = self.ids.shape == (len(self.term),)
        return Factor(
            self.term[rows] if by_iteration else self.term, self.ids.ravel()[rows], self.role
        )


class Limit:
    """A bound on each unknown: a number, and possibly a node as well."""

    def __init__(self, size: int, side: float) -> None:
        self.side = side
        # Stored so that zero means no bound, which costs no memory until it is written.
        self._has, self._number = np.zeros(size, bool), np.zeros(size)
        self._node = np.zeros(size, np.int32)

    def make_room(self, size: int) -> None:
        self._has, self._number, self._node = (
            _padded(own, size) for own in (self._has, self._number, self._node)
        )

    def number(self, leaves: np.ndarray) -> np.ndarray:
        return np.where(self._has[leaves], self._number[leaves], self.side)

    def has_node(self, leaves: np.ndarray) -> np.ndarray:
        return np.asarray(self._node[leaves] > 0)

    def nodes(self) -> np.ndarray:
        return self._node[self._node > 0] - 1

    def tighten(self, leaves: np.ndarray, numbers: np.ndarray) -> None:
        self._number[leaves] = self.number(leaves)
        self._has[leaves] = True
        (np.fmax if self.side < 0 else np.fmin).at(self._number, leaves, numbers)

    def set_node(self, leaves: np.ndarray, nodes: np.ndarray) -> None:
        self._node[leaves] = nodes + 1

    def value(self, circuit: Circuit, leaves: np.ndarray) -> Value:
        if not self.has_node(leaves).any():
            return self.number(leaves)
        nodes = np.where(
            self.has_node(leaves), self._node[leaves] - 1, circuit.constants(self.side)
        )
        return (maximum if self.side < 0 else minimum)(self.number(leaves), Nodes(circuit, nodes))


@dataclass
class Joint:
    circuit: Circuit
    observed: list[Term]
    unknown: list[Term]  # the parameters that are still to be sampled or summed out
    predictive: list[Term]
    lower: Limit
    upper: Limit
    # The parts of observed sums. Their coordinates must not depend on other unknowns.
    tied: np.ndarray
    factors: list[Factor] = field(default_factory=list)
    # The likelihood of what was integrated out.
    censored: list[Factor] = field(default_factory=list)
    noise: list[np.ndarray] = field(default_factory=list)
    # The terms that are no longer unknowns, under the words for what became of them.
    withdrawn: dict[str, list[Term]] = field(default_factory=dict)
    # Leaves that mean one thing to the density and another when they are drawn back: both nodes.
    twofold: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = field(default_factory=list)

    @classmethod
    def of(cls, network: Network) -> Joint:
        circuit = network.circuit.copy()
        observed, parameters, predictive = (
            [term.on(circuit) for term in terms] for terms in network.by_role()
        )
        size = circuit.size
        return cls(
            circuit,
            observed,
            parameters,
            predictive,
            Limit(size, -INF),
            Limit(size, INF),
            np.zeros(size, bool),
        )

    def noise_for(self, count: int) -> Noise:
        def fresh(shape: tuple[int, ...]) -> Value:
            self.noise.append(self.circuit.leaves((count, *shape)))
            return Nodes(self.circuit, self.noise[-1])

        return fresh

    def ids(self, value: Value, shape: tuple[int, ...]) -> np.ndarray:
        return np.broadcast_to(ids_of(self.circuit, value), shape)

    def define(self, leaves: np.ndarray, value: Value) -> None:
        self.circuit.define(leaves, self.ids(value, leaves.shape))

    def draw_afterwards(self, term: Term, after: Value = -INF, upto: Value = INF) -> None:
        self.define(term.leaves, draw(term, self.noise_for(len(term)), after, upto))

    def add_factor(self, term: Term, value: Value, role: Role = "probability") -> None:
        ids = self.ids(broadcast(value, (len(term),)), (len(term),))
        self.factors.append(Factor(term, ids, role))

    def summands(self) -> np.ndarray:
        return self.circuit.resolve(concatenated(factor.ids for factor in self.factors))

    def keep_summands(self, mask: np.ndarray) -> None:
        masks = np.split(mask, np.cumsum([factor.ids.size for factor in self.factors]))
        self.factors = [
            factor if own.all() else factor[own]
            for factor, own in zip(self.factors, masks, strict=False)
            if own.any()
        ]

    def new_unknowns(self, shape: tuple[int, ...], facts: int) -> np.ndarray:
        leaves = self.circuit.leaves(shape, facts)
        self.tied = _padded(self.tied, self.circuit.size)
        self.lower.make_room(self.circuit.size)
        self.upper.make_room(self.circuit.size)
        return leaves

    def is_unbounded(self, leaves: np.ndarray) -> np.ndarray:
        """Which of the leaves no rewrite has confined, or tied to a sum."""
        free = ~self.tied[leaves]
        for limit in (self.lower, self.upper):
            free &= np.isinf(limit.number(leaves)) & ~limit.has_node(leaves)
        return free

    def is_free(self, ids: np.ndarray) -> np.ndarray:
        """Which of the nodes are unknowns that nothing has defined yet."""
        return np.asarray((self.circuit.op[ids] == LEAF) & (self.circuit.operand(ids) == UNSET))

    def mask(self, terms: Iterable[Term]) -> np.ndarray:
        """Of the leaves of these terms, among all nodes."""
        mask = np.zeros(self.circuit.size, bool)
        mask[concatenated(term.leaves for term in terms)] = True
        return mask

    def read_by(self, terms: Iterable[Term]) -> np.ndarray:
        return self.circuit.reach(concatenated(term.all_parent_ids() for term in terms))

    def withdraw(self, leaves: np.ndarray, how: str = SUMMED_OUT) -> list[Term]:
        """Take the iterations with these leaves out of the unknowns, and return them."""
        gone = np.zeros(self.circuit.size, bool)
        gone[leaves] = True
        masks = [gone[term.leaves].reshape(len(term), -1)[:, 0] for term in self.unknown]
        taken = [term[mask] for term, mask in zip(self.unknown, masks, strict=True) if mask.any()]
        self.unknown = [
            term[~mask] for term, mask in zip(self.unknown, masks, strict=True) if not mask.all()
        ]
        self.withdrawn.setdefault(how, []).extend(taken)
        return taken


def remaining(term: Term, done: np.ndarray) -> list[Term]:
    return [] if done.all() else [term[~done] if done.any() else term]


def occurs_once(ids: np.ndarray, among: np.ndarray) -> np.ndarray:
    distinct, counts = np.unique(among, return_counts=True)
    return np.isin(ids, distinct[counts == 1])
