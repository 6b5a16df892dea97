"""What a sampler hands over to be judged and reported, whichever back end it is."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from platelet import limits, memory
from platelet.diagnostics import Diagnostic, ModelError, error, listed
from platelet.network.bound import Variable
from platelet.results.convergence import Convergence, assess
from platelet.settings import Settings

APART = 1.2  # the R-hat of chains that hardly overlap
Part = tuple[Variable, np.ndarray]  # a variable with some of its cells


@dataclass(frozen=True)
class Elements:
    """Elements of several variables, in the order of some columns."""

    parts: Sequence[Part]

    def chosen(self, mask: np.ndarray) -> list[Part]:
        masks = np.split(mask, np.cumsum([cells.size for _, cells in self.parts]))
        return [(v, cells[own]) for (v, cells), own in zip(self.parts, masks, strict=False)]

    def describe(self, mask: np.ndarray, most: int = 4) -> str:
        """The names of the columns in the mask, with ranges collapsed."""
        cells = by_variable(self.chosen(mask))
        return listed((variable.elements(own, 2) for variable, own in cells.items()), most)


def by_variable(parts: Sequence[Part]) -> dict[Variable, np.ndarray]:
    cells: dict[Variable, np.ndarray] = {}
    for variable, own in parts:
        if own.size:
            cells[variable] = np.append(cells.get(variable, own[:0]), own)
    return cells


@dataclass(frozen=True)
class Unknowns:
    """Everything that the chains moved, monitored or not, on any scale."""

    elements: Elements
    draws: np.ndarray  # (chain, draw, element): a few draws, evenly spaced over the run
    # Gives a mask of those that never moved, and are not known to be certain. In a large model
    # that can take a minute, which a run that has failed already is spared.
    find_frozen: Callable[[], np.ndarray]


@dataclass(frozen=True)
class Sample:
    # (chain, draw, column): the varying elements of the monitors, the events and the extras.
    values: np.ndarray
    # (chain, draw) arrays under ArviZ's names, `lp` and `diverging` among them. The second
    # is a count over the iterations that a thinned draw stands for.
    statistics: dict[str, np.ndarray]
    convergence: Convergence  # of the monitors and the events
    thin: int = 1
    seconds: float = 0.0  # that these draws took
    unknowns: Unknowns | None = None
    doubts: list[Diagnostic] = field(default_factory=list)  # what the sampler itself found

    @property
    def length(self) -> int:
        return int(self.values.shape[1])

    @property
    def iterations(self) -> int:
        return self.thin * self.length * len(self.values)

    @property
    def divergences(self) -> int:
        return int(self.statistics["diverging"].sum())

    def is_stuck_apart(self, target: float) -> bool:
        """Whether the chains disagree on an element for which each alone has met the target."""
        r_hat = np.nan_to_num(self.convergence.r_hat)
        if not (r_hat > APART).any():
            return False
        alone = (assess(chain[None, :, [r_hat.argmax()]]) for chain in self.values)
        return all(own.shortfall(target) <= 1 for own in alone)


def room_for(width: int, settings: Settings) -> int:
    """How many draws of each chain fit in memory. Too few is an error."""
    room = limits.STORED_VALUES // (settings.chains * max(1, width))
    wanted = settings.draws or 2 * settings.target_ess / settings.chains
    if wanted > room:
        message = (
            f"{wanted * settings.chains:,.0f} draws of {width:,} elements are more than "
            f"the {limits.STORED_VALUES:,} numbers that platelet holds in memory"
        )
        hint = "monitor fewer nodes, ask for fewer draws, or save .csv in place of .nc"
        raise ModelError(error("too-large", message, hint=hint))
    memory.require(memory.KEPT_VALUE * wanted * settings.chains * width)
    return room
