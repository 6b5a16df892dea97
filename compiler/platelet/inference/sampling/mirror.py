"""Find an exact symmetry between two modes, such as that of two classes whose labels can swap.

A *mirror* treats each variable in one way: it swaps along axes of length two, and may reflect the
values. It is guessed from the draws of two chains, and believed only if it leaves the model's joint
density unchanged at their draws and far into their tails. Both modes then hold the same mass. So
the chains need sample only one, and a coin decides whether each draw is reported as it is or in the
mirror.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from platelet.circuit.tape import Tape, build_tape
from platelet.circuit.values import ids_of, known
from platelet.inference.density.build import Density
from platelet.inference.density.joint import Joint, concatenated
from platelet.network.bound import Network, Term, Variable
from platelet.network.densities import log_density

_MOST_AXES = 3
_SEARCH_DRAWS, _SWEEPS = 3, 3
_ROUNDING = 1e-9  # of the log density, relative to the sum of the sizes of its terms
_ROUNDING_FAR_OUT = 1e-6  # where 1 - p loses digits of a small p
_IMPOSSIBLE = -1e4  # stands for minus infinity, so that fewer impossible terms count as progress
_ALIKE = 1.5  # sds by which the means of two slow chains in one mode may differ


@dataclass(frozen=True)
class _Change:
    """The unknowns of one variable become `shift + sign * source`, a place among all the cells."""

    source: np.ndarray
    sign: float
    shift: np.ndarray


class Mirror:
    """Works on the *unknowns* of the model as it is written, whatever the density made of them."""

    def __init__(self, network: Network, density: Density, monitored: np.ndarray) -> None:
        joint = Joint.of(network)
        circuit, by_variable = joint.circuit, dict[Variable, list[Term]]()
        for term in joint.unknown:
            by_variable.setdefault(term.variable, []).append(term)
        leaves = concatenated(term.leaves for terms in by_variable.values() for term in terms)
        with np.errstate(all="ignore"):
            densities = [
                joint.ids(log_density(t), (len(t),)) for t in joint.observed + joint.unknown
            ]
            for term in joint.predictive:
                joint.draw_afterwards(term)
        cells = [ids_of(circuit, v.read(circuit, np.arange(v.size))) for v in by_variable]
        inputs = concatenated([leaves, *joint.noise])
        self._unknowns = density.values(leaves)
        self._densities = build_tape(circuit, leaves, concatenated(densities))
        self._cells = build_tape(circuit, inputs, concatenated(cells))
        self._monitored = build_tape(circuit, inputs, monitored)
        firsts = np.cumsum([0, *(variable.size for variable in by_variable)])
        self._options = [
            _changes(own, k) for own, k in zip(by_variable.values(), firsts, strict=False)
        ]
        self._chosen: list[_Change] = []

    def unknowns(self, inputs: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """From states that are followed by their settings."""
        return _with_noise(self._unknowns, inputs, random)

    def monitored_image(self, inputs: np.ndarray, random: np.random.Generator) -> np.ndarray:
        image = self._image(self.unknowns(inputs, random), self._chosen, random)
        return _with_noise(self._monitored, image, random)

    def maps(
        self,
        here: np.ndarray,
        there: np.ndarray,
        outskirts: np.ndarray,
        random: np.random.Generator,
    ) -> bool:
        """Whether the unknowns of one chain are the image of another's. The first find is kept.

        `outskirts` are more points at which the symmetry must hold, far into the tails of both.
        """
        if _distance(here, there) < _ALIKE:
            return False
        changes = self._chosen or self._guess(here, there, random)
        image = self._image(here, changes, random)
        is_exact = (
            self._keeps_density(np.concatenate([here, there]), changes, _ROUNDING, random)
            and self._keeps_density(outskirts, changes, _ROUNDING_FAR_OUT, random)
            and np.allclose(self._image(image, changes, random), here)
        )
        if not (is_exact and _distance(image, there) < _ALIKE):
            return False
        self._chosen = changes
        return True

    def _keeps_density(
        self, unknowns: np.ndarray, changes: list[_Change], tolerance: float,
        random: np.random.Generator,
    ) -> bool:  # fmt: skip
        before = self._densities(unknowns)
        after = self._densities(self._image(unknowns, changes, random))
        with np.errstate(all="ignore"):
            error = np.abs((after - before).sum(axis=1)) / (1 + np.abs(before).sum(axis=1))
        possible = np.isfinite(before).all(axis=1)
        return bool(possible.any() and (error[possible] < tolerance).all())

    def _image(
        self, unknowns: np.ndarray, changes: list[_Change], random: np.random.Generator
    ) -> np.ndarray:
        cells = _with_noise(self._cells, unknowns, random)
        return np.column_stack([c.shift + c.sign * cells[:, c.source] for c in changes])

    def _guess(
        self, here: np.ndarray, there: np.ndarray, random: np.random.Generator
    ) -> list[_Change]:
        """First by the means. Where those cannot tell, by the terms, which a symmetry permutes."""
        ends = np.cumsum([options[0].source.size for options in self._options])
        changes = [
            min(options, key=lambda c: _distance(self._image(here, [c], random), own, np.mean))
            for options, own in zip(self._options, np.split(there, ends, axis=1), strict=False)
        ]
        few = here[:: -(-len(here) // _SEARCH_DRAWS)]

        def terms(unknowns: np.ndarray) -> np.ndarray:
            return np.sort(np.nan_to_num(self._densities(unknowns), nan=-np.inf).clip(_IMPOSSIBLE))

        def misfit(k: int, change: _Change) -> float:
            image = self._image(few, [*changes[:k], change, *changes[k + 1 :]], random)
            return float(np.abs(terms(image) - terms(few)).sum().round(6))

        for k in list(range(len(changes))) * _SWEEPS:
            changes[k] = min([changes[k], *self._options[k]], key=lambda c: misfit(k, c))
        return changes


def _with_noise(tape: Tape, inputs: np.ndarray, random: np.random.Generator) -> np.ndarray:
    noise = random.random((len(inputs), tape.input_count - inputs.shape[1])).clip(2**-54)
    return tape(np.column_stack([inputs, noise]))


def _distance(a: np.ndarray, b: np.ndarray, overall: Callable[..., float] = np.max) -> float:
    """Between the means of the columns, in their sds."""
    with np.errstate(all="ignore"):
        gaps = np.abs(a.mean(axis=0) - b.mean(axis=0))
        scaled = np.where(gaps == 0, 0, gaps / np.sqrt((a.var(axis=0) + b.var(axis=0)) / 2))
    return float(overall(np.nan_to_num(scaled, nan=1e6, posinf=1e6)))


def _changes(terms: list[Term], first: int) -> list[_Change]:
    """Those that keep volumes, beginning with no change. The variable's cells begin at `first`."""
    variable, cells = terms[0].variable, concatenated(term.cells for term in terms)
    axes = [k for k, length in enumerate(variable.shape) if length == 2][:_MOST_AXES]
    grid = np.arange(variable.size).reshape(variable.shape)
    sources = [
        np.flip(grid, flipped).ravel()[cells]
        for count in range(len(axes) + 1)
        for flipped in combinations(axes, count)
    ]
    if not all(term.row.discrete for term in terms):
        sources = [source for source in sources if np.isin(source, cells).all()]
    with np.errstate(all="ignore"):
        ends = [sum(map(known, term.row.bounds(term.parameters))) for term in terms]
    middle = np.concatenate(
        [np.broadcast_to(end, t.cells.shape).ravel() for t, end in zip(terms, ends, strict=True)]
    )
    ways = [(1.0, np.zeros(cells.size)), (-1.0, np.zeros(cells.size))]
    if np.isfinite(middle).all() and middle.any():
        ways.append((-1.0, middle))
    return [_Change(first + source, sign, shift) for sign, shift in ways for source in sources]
