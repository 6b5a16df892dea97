"""Which places of a state NUTS moves, and which are updated one by one."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from platelet.circuit import primitives as p
from platelet.circuit.machine import ARITY, COUNT, FIRST_NODE, FIRST_OPERAND, OP
from platelet.circuit.tape import Tape
from platelet.inference.density.build import Density
from platelet.inference.sampling.gibbs import MOST_ENUMERATED, Sites
from platelet.inference.sampling.sites import build_sites, site_costs

# Rounding a count whose log density has curvature c adds about c^2 / 100 to the variance of the
# log weight, if its neighbours in a chain are rounded too. See `rounding`.
_VARIANCE_BY_CURVATURE = 0.01
_MOST_CURVATURE = 1.5  # past it a count keeps to two or three values, often beside its bound


@dataclass(frozen=True)
class Division:
    on_path: np.ndarray  # the places that NUTS moves: continuous coordinates, and then counts
    first: np.ndarray  # the range of each of those counts
    last: np.ndarray
    sites: Sites

    @classmethod
    def of(cls, density: Density, tape: Tape, jumping: np.ndarray) -> Division:
        """`jumping` marks the coordinates at which the density jumps."""
        alone = np.append(jumping, np.ones(density.centred_state.size - jumping.size, bool))
        sites = build_sites(density, tape, np.flatnonzero(alone))
        return cls(np.flatnonzero(~alone), np.zeros(0), np.zeros(0), sites)

    @property
    def continuous(self) -> np.ndarray:
        return self.on_path[: self.on_path.size - self.first.size]

    @property
    def counts(self) -> np.ndarray:
        return self.on_path[self.continuous.size :]

    @property
    def sweep_cost(self) -> float:
        return float(site_costs(self.sites) @ self.sites.rate)

    def with_counts_on_path(self, density: Density, places: np.ndarray) -> Division:
        """They stay sites too."""
        first, last = (ends[places] for ends in density.ranges)
        return replace(self, on_path=np.append(self.continuous, places), first=first, last=last)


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
