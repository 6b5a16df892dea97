"""Bound the mass that is left out when the sum over an unbounded count is cut.

Beside its values up to the cut, such a count gets one more, its *overflow*, that stands for all
the others. There its prior is the whole tail, and each factor that reads it is replaced by a
*ceiling*: the most that the factor can be. With the overflows allowed, the sum is therefore at
least the true marginal, for every state of the parents. With them forbidden, it is what is sampled.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from platelet.circuit import primitives as p
from platelet.circuit.graph import Circuit
from platelet.circuit.primitives import Value
from platelet.circuit.values import Nodes, broadcast, clip, maximum
from platelet.inference.density.joint import Factor, concatenated
from platelet.library import DISTRIBUTIONS
from platelet.library.distribution import INF
from platelet.network.bound import Term
from platelet.network.densities import log_probability

_BINOMIAL = DISTRIBUTIONS["dbin"]
_MOST_TRIALS = 1e12  # beyond it log_gamma has no digits to spare


@dataclass
class Cuts:
    """The leaves that allow the overflows. They are defined as 0, so the density skips them."""

    bounding: np.ndarray  # one leaf that multiplies every tail and ceiling
    allowed: list[np.ndarray] = field(default_factory=list)  # factors on the overflows' weights
    # Pairs of a place among those leaves and a count that the leaf stands for.
    places: list[np.ndarray] = field(default_factory=list)
    counts: list[np.ndarray] = field(default_factory=list)
    longest: float = 0.0  # of the sums

    def allow(
        self, circuit: Circuit, which: np.ndarray, counts: np.ndarray, length: float
    ) -> Value:
        """New leaves, where count k is served by leaf `which[k]`. `length` is that of the sums."""
        self.places.append(which + sum(own.size for own in self.allowed))
        self.counts.append(counts)
        self.allowed.append(circuit.leaves((which.max() + 1,)))
        self.longest = max(self.longest, length)
        return Nodes(circuit, self.allowed[-1])

    def only_when_bounding(self, circuit: Circuit, value: Value) -> Value:
        return p.times(Nodes(circuit, self.bounding), value)

    def forbid(self, circuit: Circuit) -> None:
        circuit.define(concatenated([self.bounding, *self.allowed]), circuit.constants(0.0))


def is_probability(factor: Factor) -> bool:
    row = factor.term.row
    return factor.role == "probability" or (
        factor.role == "density" and (row.discrete or row.function is not None)
    )


def ceiling(factor: Factor, least_trials: Value = 0.0) -> Value:
    """For each summand, the most that it is for any mean or, in a binomial, any number of trials.

    It is infinite where no bound is known. It holds only while the nodes that it reads stay fixed.
    """
    term = factor.term
    if factor.role == "density" and not (term.truncation or term.censoring):
        if term.row is _BINOMIAL and term.observed:
            # As a function of the trials, the probability rises to y / p and then falls.
            likeliest = p.floor(p.times(term.value, 1 / term.parameters[0]))
            trials = clip(likeliest, maximum(least_trials, term.value), _MOST_TRIALS)
            return term.row.log_density(term.value, (term.parameters[0], trials))
        if term.row.peak:
            return broadcast(term.row.peak(term.value, *term.parameters[1:]), (len(term),))
    return np.full(factor.ids.size, 0.0 if is_probability(factor) else INF)


def log_tail(term: Term, cut: Value) -> Value:
    """At least the log probability that a count is above the cut."""
    if term.row.tails:
        return log_probability(term, cut, INF)
    return broadcast(p.require_less(cut, term.row.bounds(term.parameters)[1]), (len(term),))
