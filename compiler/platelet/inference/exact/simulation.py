"""Independent draws from an exact posterior, carried on to whatever is computed from it."""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np

from platelet import limits
from platelet.circuit.tape import build_tape
from platelet.diagnostics import ModelError, error
from platelet.inference.density.joint import Joint, concatenated
from platelet.inference.extras import Extras
from platelet.network.bound import Network
from platelet.network.quantities import Quantity
from platelet.results.draws import Draws
from platelet.settings import Settings

# Over all chains. Figures that rest on draws get more, as far as the work allows.
_DRAWS_TO_KEEP, _DRAWS_FOR_FIGURES, _FEWEST_DRAWS = 10_000, 100_000, 4000
_NODE_VALUES = 10_000_000
_VALUES_AT_ONCE = 2_000_000


class Solved(Protocol):
    @property
    def leaves(self) -> np.ndarray: ...

    def draw(self, generator: np.random.Generator, count: int) -> np.ndarray:
        """A row for each draw, and a column for each of the leaves."""
        ...


class Simulation(NamedTuple):
    draws: list[Draws]  # for each list of quantities
    extras: Extras
    extra_values: np.ndarray


def simulate(
    network: Network,
    solved: Solved | None,
    wanted: list[list[Quantity]],
    settings: Settings,
    many: bool,
) -> Simulation:
    """Draws for each list of quantities, and of the extras that the settings ask for.

    Without a solved posterior for the parameters, they too are drawn from their priors.
    """
    with np.errstate(all="ignore"):
        joint = Joint.of(network)
        # The observations count even if unasked, so that saving them changes no figure.
        kept = sum(map(len, joint.observed)) + sum(q.varies.sum() for own in wanted for q in own)
        extras = Extras(network, joint.circuit, [], settings)
        parts = [
            concatenated(q.nodes[q.varies] for q in own) for own in (*wanted, extras.quantities)
        ]
        outputs = concatenated(parts)
        needed = joint.circuit.reach(outputs, parents=True)
        for term in joint.predictive + ([] if solved else joint.unknown):
            if (rows := needed[term.leaves].reshape(len(term), -1).any(axis=1)).any():
                joint.draw_afterwards(term[rows])
        given, noise = [solved.leaves] if solved else [], concatenated(joint.noise)
        tape = build_tape(joint.circuit, concatenated([*given, noise, extras.noise]), outputs)
        inputs = tape.input_count - extras.noise.size
        each = _draws_of_a_chain(settings, many, outputs.size, kept + inputs)
        values = np.empty((settings.chains * each, outputs.size))
        # The extras have random numbers of their own, so that asking for them changes nothing else.
        generator = np.random.default_rng(settings.seed)
        (own_generator,) = generator.spawn(1)
        for piece in np.array_split(values, 1 + len(values) * inputs // _VALUES_AT_ONCE):
            # Keeping clear of 0 keeps every quantile finite.
            uniform = generator.random((len(piece), noise.size)).clip(2**-54)
            given = [solved.draw(generator, len(piece))] if solved else []
            more = own_generator.random((len(piece), extras.noise.size)).clip(2**-54)
            piece[:] = tape(np.hstack([*given, uniform, more]))
    chains = values.reshape(settings.chains, each, outputs.size)
    *columns, extra = np.split(chains, np.cumsum([part.size for part in parts])[:-1], axis=2)
    return Simulation([*map(Draws, wanted, columns)], extras, extra)


def _draws_of_a_chain(settings: Settings, many: bool, width: int, work: int) -> int:
    most = _DRAWS_FOR_FIGURES if many else _DRAWS_TO_KEEP
    total = max(min(most, _NODE_VALUES // max(1, work)), _FEWEST_DRAWS, settings.target_ess)
    room = limits.STORED_VALUES // (settings.chains * max(1, width))
    each = settings.draws or max(4, min(room, int(np.ceil(total / settings.chains))))
    if each > room or (not settings.draws and each * settings.chains < settings.target_ess):
        message = (
            f"the draws of {width:,} elements are more than the "
            f"{limits.STORED_VALUES:,} numbers that platelet holds in memory"
        )
        hint = "monitor fewer nodes, or ask for fewer draws"
        raise ModelError(error("too-large", message, hint=hint))
    return each
