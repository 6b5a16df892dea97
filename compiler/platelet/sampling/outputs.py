"""From states to the quantities that are kept, with the remaining unknowns drawn on the way."""

from __future__ import annotations

import numpy as np

from platelet.circuit.values import Nodes
from platelet.density.build import Density
from platelet.density.draft import concatenated
from platelet.network.bound import Network
from platelet.network.densities import log_density
from platelet.network.quantities import Quantity

_ROWS_OF_NOISE = 2_000_000
_NEAR_THE_CUT = {True: 0.8, False: 0.92}  # of the range summed over: while warming up, and after


class CutReached(Exception):
    """Draws of a count came near the end of the range over which it was summed."""

    def __init__(self, factors: dict[str, float]) -> None:
        self.factors = factors


class Outputs:
    """Evaluates the varying elements of the quantities, and watches the counts that were cut."""

    def __init__(
        self, density: Density, quantities: list[Quantity], seeds: list[np.random.SeedSequence]
    ) -> None:
        self.counts = counts = density.counts
        self.cut = counts.summed & np.isfinite(counts.cut_at)
        nodes = concatenated(quantity.nodes[quantity.varies] for quantity in quantities)
        self.width = nodes.size
        self.tape = density.values(concatenated([nodes, counts.leaves[self.cut]]))
        self.generators = [np.random.default_rng(seed) for seed in seeds]

    def __call__(
        self, chain: int, states: np.ndarray, settings: np.ndarray, warming: bool = False
    ) -> np.ndarray:
        noise = self.tape.input_count - states.shape[1] - settings.size
        pieces = []
        for rows in np.array_split(
            states, 1 + len(states) * self.tape.input_count // _ROWS_OF_NOISE
        ):
            # Keeping clear of 0 and 1 keeps every quantile finite.
            uniform = self.generators[chain].random((len(rows), noise)).clip(2**-54)
            values = self.tape(
                np.column_stack(
                    [rows, np.broadcast_to(settings, (len(rows), settings.size)), uniform]
                )
            )
            self._watch(values[:, self.width :], warming)
            pieces.append(values[:, : self.width])
        return np.concatenate(pieces)

    def _watch(self, drawn: np.ndarray, warming: bool) -> None:
        first, last = self.counts.first[self.cut], self.counts.cut_at[self.cut]
        near = np.zeros((len(drawn), self.cut.size), bool)
        near[:, self.cut] = drawn > first + _NEAR_THE_CUT[warming] * (last - first)
        if near.any():
            piled = self.counts.names(near.mean(axis=0) > 0.5)
            raise CutReached(
                {
                    name: 4.0 if name in piled else 2.0
                    for name in self.counts.names(near.any(axis=0))
                }
            )


def pointwise_log_likelihood(network: Network, density: Density) -> list[Quantity]:
    """Of each observation, given the unknowns. A censored value counts by its probability."""
    with np.errstate(all="ignore"):
        terms = [
            term.on(density.circuit)
            for term in network.terms
            if term.observed and not term.row.function
        ]
        parts = [(term, Quantity.of("", log_density(term))) for term in terms]
    parts += [(f.term, Quantity.of("", Nodes(density.circuit, f.ids))) for f in density.censored]
    quantities = []
    for variable in dict.fromkeys(term.variable for term, _ in parts):
        own = [(term, part) for term, part in parts if term.variable is variable]
        # A multivariate observation goes by its first element.
        cells = np.concatenate([term.cells.reshape(len(term), -1)[:, 0] for term, _ in own])
        nodes, fixed = (
            np.concatenate([getattr(part, field) for _, part in own])
            for field in ("nodes", "fixed")
        )
        order = np.argsort(cells)
        quantities.append(
            Quantity(variable.name, variable.shape, cells[order], nodes[order], fixed[order])
        )
    return quantities
