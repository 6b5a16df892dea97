"""Choose a `Shear` from the Hessian of the log density, averaged over some draws.

A metric of a few directions cannot follow a hierarchy in which every group has correlations of its
own. Its Hessian is sparse, though, and so is the Cholesky factor of that, whose rows are the
regressions of a normal posterior. Any shear keeps the posterior, so errors here only cost time.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spilu

from platelet.inference.sampling.chain import Chain
from platelet.inference.sampling.shear import Shear
from platelet.inference.sampling.threads import Threads

# The Hessian is taken in units of each coordinate's conditional sd, so its diagonal is near 1.
_NUDGE = 1e-5  # for a forward difference
# An entry that counts as zero, as those of a recurrence do at a long lag. Hundreds may add up.
_FAINT = 1e-5
_LEAST_DIAGONAL = 0.1  # heavy tails can make a few draws show no curvature
_WEAKEST_SLOPE = 0.05  # as a partial correlation; weaker ones are most of the cost and gain nothing
_MOST_ENTRIES, _MOST_PROBES = 300, 1000  # for each coordinate, and in all: past them it is dense
_MOST_REPAIRS = 3
_BATCH_VALUES = 250_000
# The gradients of the shortest window can judge so many directions at once. Those that matter are
# several times as wide as the rest, so a few iterations set them apart.
_WIDE_DIRECTIONS, _INVERSE_ITERATIONS = 24, 4
_LEAST_RIDGE = 1e-7  # only keeps a pivot from being zero
_IN_ORDER: dict[str, Any] = {
    "permc_spec": "NATURAL",
    "diag_pivot_thresh": 0.0,
    "options": {"SymmetricMode": True, "Equil": False},
}


@dataclass(frozen=True)
class Pattern:
    """Where the Hessian has entries, and how to read them all from a few gradients.

    A *probe* nudges several coordinates that share no row, so one gradient shows all their columns.
    A *hub*, such as a hyperparameter, shares rows with most. It has a probe to itself, and its row
    is read from its column.
    """

    rows: np.ndarray
    columns: np.ndarray
    probe: np.ndarray  # of each coordinate
    is_hub: np.ndarray
    order: np.ndarray  # of elimination: those with the fewest entries first

    @property
    def probes(self) -> int:
        return int(self.probe.max()) + 1


@dataclass(frozen=True)
class Curvature:
    threads: Threads
    chains: Sequence[Chain]  # lend their machines
    places: np.ndarray  # of the coordinates, in a state
    unit: np.ndarray  # of each coordinate

    def _columns(
        self, chain: Chain, state: np.ndarray, probe: np.ndarray, wanted: np.ndarray
    ) -> np.ndarray:
        """For each wanted probe, how fast the gradient by every place falls along it."""
        states = np.tile(state, (1 + wanted.size, 1))
        row, nudged = np.nonzero(wanted[:, None] == probe)
        states[1 + row, self.places[nudged]] += _NUDGE * self.unit[nudged]
        gradients = chain.survey(states)[1]
        return np.asarray((gradients[0] - gradients[1:]) / _NUDGE)

    def _batches(self, probes: np.ndarray) -> list[np.ndarray]:
        size = max(16, _BATCH_VALUES // self.chains[0].state.size)
        return np.array_split(probes, -(-probes.size // size))

    def pattern(self, state: np.ndarray) -> Pattern | None:
        """It takes a gradient for each coordinate. None if the Hessian is dense."""
        size, count = self.places.size, len(self.chains)
        faint = np.full(state.size, np.inf)
        faint[self.places] = _FAINT / self.unit
        batches = self._batches(self.chains[0].random.permutation(size))

        def entries(chain: int) -> np.ndarray | None:
            found, allowed = [np.zeros((2, 0), int)], _MOST_ENTRIES * batches[0].size
            for batch in batches[chain::count]:
                columns = self._columns(self.chains[chain], state, np.arange(size), batch)
                column, place = np.nonzero(np.abs(columns) > faint)
                found.append(np.stack([np.searchsorted(self.places, place), batch[column]]))
                allowed += _MOST_ENTRIES * batch.size - column.size
                if allowed < 0 or self.threads.clock.stopped:
                    return None
            return np.concatenate(found, axis=1)

        found = [own for own in self.threads.each(entries, count) if own is not None]
        return _with_probes(np.concatenate(found, axis=1), size) if len(found) == count else None

    def mean(self, pattern: Pattern, states: np.ndarray) -> sparse.csc_array:
        """Of minus the Hessian at the states, in the order of elimination."""
        rows, columns, count = pattern.rows, pattern.columns, len(self.chains)
        probes, places = pattern.probe[columns], self.places[rows]

        def entries(chain: int) -> np.ndarray:
            found = np.zeros((len(states[chain::count]), rows.size))
            for own, state in zip(found, states[chain::count], strict=True):
                for batch in self._batches(np.arange(pattern.probes)):
                    part = slice(*np.searchsorted(probes, [batch[0], batch[-1] + 1]))
                    changes = self._columns(self.chains[chain], state, pattern.probe, batch)
                    own[part] = changes[probes[part] - batch[0], places[part]]
            return np.where(np.isfinite(found), found, 0).sum(axis=0)

        values = sum(self.threads.each(entries, count)) * self.unit[rows] / len(states)
        read_twice, rank = pattern.is_hub[rows] == pattern.is_hub[columns], pattern.order.argsort()
        half = sparse.csc_array(
            (values / (1 + read_twice), (rank[rows], rank[columns])), shape=(rank.size, rank.size)
        )
        return half + half.T

    def shear(self, pattern: Pattern, mean: sparse.csc_array, ridge: float) -> Shear | None:
        """`ridge` is added to the diagonal, which a mean over few draws needs."""
        if (upper := _upper_factor(mean, ridge)) is None:
            return None
        pivots, order = upper.diagonal(), pattern.order
        strength = np.abs(upper.data) / np.sqrt(pivots[upper.row] * pivots[upper.col])
        kept = (upper.row < upper.col) & (strength > _WEAKEST_SLOPE)
        kept = np.flatnonzero(kept)[_running_order(upper.row[kept], upper.col[kept], order.size)]
        own, regressors = order[upper.row[kept]], order[upper.col[kept]]
        slopes = (
            -upper.data[kept] / pivots[upper.row[kept]] * self.unit[own] / self.unit[regressors]
        )
        return Shear(kept.size, own.astype(np.int32), regressors.astype(np.int32), slopes)

    def inverse(
        self, pattern: Pattern, mean: sparse.csc_array
    ) -> Callable[[np.ndarray], np.ndarray] | None:
        """Multiplies columns by the inverse of the mean, with hardly any ridge."""
        size, unit = mean.shape[0], self.unit[:, None]
        try:
            factors = spilu(
                sparse.csc_array(mean + _LEAST_RIDGE * sparse.eye_array(size)),
                drop_tol=_LEAST_RIDGE, fill_factor=8, **_IN_ORDER,
            )  # fmt: skip
        except RuntimeError:
            return None
        rank = pattern.order.argsort()
        return lambda columns: unit * factors.solve((unit * columns)[pattern.order])[rank]


def widest_directions(
    factor: Callable[[np.ndarray], np.ndarray], shear: Shear, scale: np.ndarray,
    random: np.random.Generator,
) -> np.ndarray:  # fmt: skip
    """Rows along which the residuals, in their scales, are most loosely held.

    `factor` multiplies columns by the inverse of the Hessian, and this is inverse iteration.
    """
    slopes = (shear.slopes, (shear.coordinates, shear.regressors))
    residuals = sparse.eye_array(scale.size) - sparse.csr_array(slopes, shape=(scale.size,) * 2)
    whiten = sparse.diags_array(1 / scale) @ residuals
    columns = random.standard_normal((scale.size, _WIDE_DIRECTIONS))
    for _ in range(_INVERSE_ITERATIONS):
        columns = np.linalg.qr(np.nan_to_num(whiten @ factor(whiten.T @ columns)))[0]
    return np.asarray(columns.T)


def _upper_factor(mean: sparse.csc_array, ridge: float) -> sparse.coo_array | None:
    """The U of LU, row by row, after raising the diagonal wherever a pivot is not positive."""
    diagonal = mean.diagonal()
    added = np.maximum(diagonal, _LEAST_DIAGONAL) * (1 + ridge) - diagonal
    for _ in range(_MOST_REPAIRS):
        try:  # dropping faint entries bounds the memory, whatever the graph
            factors = spilu(
                sparse.csc_array(mean + sparse.diags_array(added)), drop_tol=10 * _FAINT,
                fill_factor=4, **_IN_ORDER,
            )  # fmt: skip
        except RuntimeError:  # a pivot of exactly zero
            return None
        if (factors.perm_c != np.arange(added.size)).any():
            return None
        pivots = factors.U.diagonal()
        if (pivots > ridge / 10).all():
            return factors.U.tocsr().tocoo()
        added += np.where(pivots > ridge / 10, 0, np.minimum(1 - pivots, added + 1))
    return None


def _running_order(rows: np.ndarray, columns: np.ndarray, size: int) -> np.ndarray:
    """Of the entries of an upper triangle, listed row by row.

    Rows that do not depend on each other take turns, so that no addition waits for the one before.
    """
    lengths, level = np.bincount(rows, minlength=size), np.zeros(size, int)
    ends = lengths.cumsum()
    for row in np.flatnonzero(lengths)[::-1]:
        level[row] = 1 + level[columns[ends[row] - lengths[row] : ends[row]]].max()
    turn = (np.arange(rows.size) + rows) % lengths[rows]
    return np.lexsort((turn, level[rows]))


def _with_probes(entries: np.ndarray, size: int) -> Pattern | None:
    """Colour the columns greedily, after setting apart the number of hubs that needs fewest."""
    found = sparse.csr_array((np.ones(entries.shape[1], bool), tuple(entries)), shape=(size, size))
    graph = found + found.T + sparse.eye_array(size, dtype=bool, format="csr")
    degrees = np.diff(graph.indptr)
    order = np.argsort(degrees, kind="stable")
    hubs = int((np.arange(size) + degrees[order[::-1]]).argmin())
    probe, is_hub = np.zeros(size, int), np.zeros(size, bool)
    probe[order[size - hubs :]], is_hub[order[size - hubs :]] = np.arange(hubs), True
    taken = np.zeros((size, _MOST_PROBES), bool)  # the colours that show in each row
    colours = 1
    for column in order[: size - hubs][::-1]:
        rows = graph.indices[graph.indptr[column] : graph.indptr[column + 1]]
        rows = rows[~is_hub[rows]]
        colour = int(taken[rows, : colours + 1].any(axis=0).argmin())
        taken[rows, colour], probe[column] = True, hubs + colour
        colours = max(colours, colour + 1)
        if hubs + colours >= _MOST_PROBES:
            return None
    rows, columns = graph.nonzero()
    readable = np.flatnonzero(is_hub[columns] | ~is_hub[rows])
    readable = readable[np.argsort(probe[columns[readable]], kind="stable")]
    return Pattern(rows[readable], columns[readable], probe, is_hub, order)
