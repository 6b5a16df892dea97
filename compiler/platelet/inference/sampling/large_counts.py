"""Choose the counts that move along the NUTS path, and the sums of them that it keeps.

Any choice is exact; see `rounding`. A good one leaves the density nearly straight over the unit
interval around each count. A closely observed sum bends it sharply, unless the path keeps that sum.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from platelet.circuit import primitives as p
from platelet.circuit.graph import UNSET
from platelet.circuit.machine import ARITY, COUNT, FIRST_NODE, FIRST_OPERAND, OP
from platelet.circuit.tape import Tape
from platelet.inference.density.build import Density
from platelet.inference.sampling.gibbs import MOST_ENUMERATED, Sums

# Rounding a count whose log density has curvature c adds about c^2 / 100 to the variance of the
# log weight, if its neighbours in a chain are rounded too.
_VARIANCE_BY_CURVATURE = 0.01
_MOST_CURVATURE = 1.5  # past it a count keeps to two or three values, often beside its bound
_TIGHT = 0.3  # the curvature that the parts of a sum share when it is observed with an sd under 2


@dataclass(frozen=True)
class Following:
    """For each place, the count that makes up for its moves, or UNSET, and their relative sign."""

    follower: np.ndarray
    sign: np.ndarray

    @classmethod
    def nothing(cls, width: int) -> Following:
        return cls(np.full(width, UNSET), np.zeros(width))

    def along_path(self, gradients: np.ndarray) -> np.ndarray:
        return gradients - self.sign * np.where(self.sign == 0, 0, gradients[..., self.follower])


def tight_sums(
    sums: Sums, places: np.ndarray, smooth: np.ndarray, states: np.ndarray, gradients: np.ndarray
) -> Following:
    """`places` are those of the sites. The largest part of a sum follows, as it has most room."""
    following, found = Following.nothing(states.shape[-1]), []
    for number in np.unique(sums.sum):
        own = slice(sums.begin[number], sums.begin[number + 1])
        usable = np.isin(places[sums.site[own]], smooth)
        parts, signs = places[sums.site[own]][usable], sums.sign[own][usable]
        if parts.size > 1:
            slopes = np.concatenate(gradients[..., parts]) * signs
            shared = (slopes.T @ slopes / len(slopes))[np.triu_indices(parts.size, 1)].min()
            found += [(shared * parts.size, parts, signs)] * bool(shared > _TIGHT)
    taken = np.zeros(states.shape[-1], bool)
    for _, parts, signs in sorted(found, key=lambda each: -each[0]):
        if not taken[parts].any():
            largest = states[..., parts].mean(axis=(0, 1)).argmax()
            taken[parts], others = True, np.arange(parts.size) != largest
            following.follower[parts[others]] = parts[largest]
            following.sign[parts[others]] = signs[others] * signs[largest]
    return following


def smooth_counts(density: Density, tape: Tape) -> np.ndarray:
    """The places of the counts with many values between which the density has a meaning."""
    first, last = density.ranges
    counts = np.flatnonzero(last - first >= MOST_ENUMERATED)[density.dimension :]
    if not counts.size:
        return counts
    rough = np.zeros(tape.bias.size, bool)
    for run in tape.runs[::-1]:
        nodes = slice(run[FIRST_NODE], run[FIRST_NODE] + run[COUNT])
        operands = tape.args[run[FIRST_OPERAND] :][: run[COUNT] * run[ARITY]]
        operands = operands.reshape(run[COUNT], run[ARITY])
        primitive = p.BY_CODE.get(run[OP])
        if primitive is p.select_row or primitive is p.where:
            rough[operands[:, 0]] = True
        rough[operands if primitive and primitive.jumps else operands[rough[nodes]]] = True
    return counts[~rough[tape.first_input + counts]]


def counts_worth_rounding(gradients: np.ndarray, variance: float) -> np.ndarray:
    """A mask of the columns whose rounding adds no more than `variance` to the log weight.

    The mean square of the gradient at the draws is the mean curvature.
    """
    with np.errstate(all="ignore"):
        curvature = np.nan_to_num((gradients**2).mean(axis=(0, 1)), nan=np.inf)
        order = np.argsort(curvature)
        total = np.cumsum(_VARIANCE_BY_CURVATURE * curvature[order] ** 2)
    chosen = np.zeros(curvature.size, bool)
    chosen[order] = (total <= variance) & (curvature[order] <= _MOST_CURVATURE)
    return chosen
