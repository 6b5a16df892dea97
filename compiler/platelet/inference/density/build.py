"""The rewrites from a bound network to the density that is sampled, in their order."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, field

import numpy as np

from platelet.circuit import primitives as p
from platelet.circuit.graph import UNSET, Circuit
from platelet.circuit.tape import NOTHING, Definitions, Tape, build_tape, defining
from platelet.diagnostics import ModelError
from platelet.inference.density.censoring import confine, integrate_censored
from platelet.inference.density.centring import Centring, centre
from platelet.inference.density.constraints import bound_by_constraints, keep_bounds_of_solved_parts
from platelet.inference.density.coordinates import Coordinates, place_coordinates
from platelet.inference.density.cuts import Cuts
from platelet.inference.density.dirichlet import integrate_shares
from platelet.inference.density.discrete import Counts, sum_out
from platelet.inference.density.joint import Factor, Joint, concatenated
from platelet.inference.density.normals import NO_NORMALS, Normals, integrate_normals
from platelet.inference.density.ordering import Ordered, order_sorted_unknowns
from platelet.inference.density.poisson import merge_poisson_counts
from platelet.inference.density.populations import sum_out_populations
from platelet.inference.density.squares import condense_normals
from platelet.inference.density.sums import solve_sums, unsolved
from platelet.inference.density.switches import find_switches
from platelet.inference.sample import Elements
from platelet.network.bound import Network, Term
from platelet.network.densities import log_density

_JUMPS = [code for code, primitive in p.BY_CODE.items() if primitive.jumps]


@dataclass(frozen=True)
class Density:
    """A *state* holds the continuous coordinates, then the discrete unknowns that are sampled.

    Most tapes take a state followed by the settings of `centring`.
    """

    network: Network  # what it was made from
    circuit: Circuit
    factors: list[Factor]
    censored: list[Factor]
    coordinates: list[Coordinates]
    counts: Counts
    cuts: Cuts
    normals: Normals
    as_in_density: Definitions  # what some leaves are to the density, as against their draws
    centring: Centring
    centred_state: np.ndarray  # the leaves of a state, before centring
    adjustable: np.ndarray  # the places in a state that `centring` acts on
    may_jump: np.ndarray  # the coordinates that feed step, round or a comparison
    noise: np.ndarray  # the uniform leaves from which the remaining unknowns are drawn
    withdrawn: dict[str, list[Term]]
    ordered: Ordered

    @property
    def dimension(self) -> int:
        return sum(c.leaves.size for c in self.coordinates)

    @property
    def elements(self) -> Elements:
        """What each place in a state stands for."""
        continuous = [(c.term.variable, c.own_cells) for c in self.coordinates]
        return Elements(continuous + self.counts.elements(~self.counts.summed))

    @property
    def inputs(self) -> np.ndarray:
        state = self.centred_state.copy()
        state[self.adjustable] = self.centring.standard
        return concatenated([state, self.centring.settings])

    @property
    def centred_settings(self) -> np.ndarray:
        """The settings under which centring changes nothing."""
        return np.repeat([0.0, 1.0, 0.0], self.adjustable.size)

    @property
    def ranges(self) -> tuple[np.ndarray, np.ndarray]:
        """The least and the greatest value of each place in a state."""
        counts, endless = self.counts, np.full(self.dimension, np.inf)
        first, last = counts.first[~counts.summed], counts.last[~counts.summed]
        return np.append(-endless, first), np.append(endless, last)

    @property
    def summands(self) -> np.ndarray:
        return concatenated(factor.ids for factor in self.factors)

    def as_sampled(self) -> AbstractContextManager[None]:
        """Meanwhile, leaves mean what the density needs of them, and not what is drawn back."""
        return defining(self.circuit, self.as_in_density)

    def log_density(self, settings: np.ndarray | None = None) -> Tape:
        """It takes a state alone. The settings are built in, so equal ones share their nodes."""
        settings = self.centred_settings if settings is None else settings
        inputs, fixed = (
            self.inputs[: self.centred_state.size],
            self.centring.at(self.circuit, settings),
        )
        with self.as_sampled():
            return build_tape(self.circuit, inputs, NOTHING, self.summands, fixed)

    def upper_bound(self) -> Tape:
        """Of the log density that no sum is cut in. Its last inputs allow the overflows."""
        allowed = concatenated(self.cuts.allowed)
        bounding = [(allowed, np.array(UNSET)), (self.cuts.bounding, self.circuit.constants(1.0))]
        with self.as_sampled(), defining(self.circuit, bounding):
            return self._tape(concatenated([self.inputs, allowed]), NOTHING, self.summands)

    def noise_for(self, outputs: np.ndarray) -> np.ndarray:
        return self.noise[self.circuit.reach(outputs)[self.noise]]

    def values(self, outputs: np.ndarray, noise: np.ndarray | None = None) -> Tape:
        """Its last inputs are uniform numbers, one for each draw that the outputs need."""
        noise = self.noise_for(outputs) if noise is None else noise
        return self._tape(concatenated([self.inputs, noise]), outputs, NOTHING)

    def _tape(self, inputs: np.ndarray, outputs: np.ndarray, summed: np.ndarray) -> Tape:
        definitions = [(self.centring.centred, self.centring.forward)]
        return build_tape(self.circuit, inputs, outputs, summed, definitions)


@dataclass(frozen=True)
class Choices:
    """What an earlier attempt to sample has shown that the density needs."""

    widening: Mapping[int, float] = field(default_factory=dict)  # of the sums over these leaves
    keep_normals: bool = False  # because their precisions lie too far apart to integrate them out

    def followed_by(self, more: Choices) -> Choices:
        wider = {leaf: self.widening.get(leaf, 1.0) * by for leaf, by in more.widening.items()}
        return Choices({**self.widening, **wider}, self.keep_normals or more.keep_normals)


class Rebuild(Exception):
    """The density must be built again with further choices, and sampled from the start."""

    def __init__(self, choices: Choices) -> None:
        self.choices = choices


def build_density(network: Network, choices: Choices | None = None) -> Density:
    choices = choices or Choices()
    with np.errstate(all="ignore"):
        joint = Joint.of(network)
        confine(joint)
        integrate_censored(joint)
        merge_poisson_counts(joint)
        solve_sums(joint)
        integrate_shares(joint)
        ordered = order_sorted_unknowns(joint)
        discrete = concatenated(term.leaves for term in joint.unknown if term.row.discrete)
        unconfined = discrete[joint.is_unbounded(discrete) & joint.is_free(discrete)]
        bound_by_constraints(joint)
        keep_bounds_of_solved_parts(joint)
        condense_normals(joint)
        normals = NO_NORMALS if choices.keep_normals else integrate_normals(joint)
        switches = find_switches(joint)
        coordinates = place_coordinates(joint, switches.effects)
        jumps = _jumps(joint)
        centring = centre(joint, coordinates, switches)
        for term in joint.observed + joint.unknown:
            joint.add_factor(term, log_density(term), "density")
        cuts = Cuts(joint.circuit.leaves((1,)))
        too_large = sum_out_populations(joint, cuts, choices.widening, unconfined)
        sampled = concatenated([normals.switches, switches.indicators, too_large])
        counts = sum_out(joint, cuts, choices.widening, sampled)
        _refuse_frozen_sums(joint, counts)
        cuts.forbid(joint.circuit)
        for leaves, _, drawn_back in joint.twofold:
            joint.circuit.define(leaves, drawn_back)
        for term in joint.predictive:
            joint.draw_afterwards(term)
    continuous = concatenated(c.leaves for c in coordinates)
    adjustable = np.flatnonzero(
        concatenated(np.full(c.leaves.size, bool(c.guide)) for c in coordinates)
    )
    return Density(
        network,
        joint.circuit,
        joint.factors,
        joint.censored,
        coordinates,
        counts,
        cuts,
        normals,
        [(leaves, nodes) for leaves, nodes, _ in joint.twofold],
        centring,
        concatenated([continuous, counts.leaves[~counts.summed]]),
        adjustable,
        jumps[continuous],
        concatenated(joint.noise),
        joint.withdrawn,
        ordered,
    )


def _jumps(joint: Joint) -> np.ndarray:
    """A mask of the nodes on which the density may depend with a jump."""
    circuit = joint.circuit
    terms = joint.observed + joint.unknown + [factor.term for factor in joint.censored]
    read = np.flatnonzero(joint.read_by(terms))
    steps = [term.all_parent_ids() for term in joint.observed if term.row.confines]
    return circuit.reach(concatenated([read[np.isin(circuit.op[read], _JUMPS)], *steps]))


def _refuse_frozen_sums(joint: Joint, counts: Counts) -> None:
    """One part of a fixed sum cannot move alone, so a sampler would stay where it started."""
    for term in joint.observed:
        if (
            term.row.variadic
            and joint.circuit.reach(term.all_parent_ids())[counts.leaves[~counts.summed]].any()
        ):
            raise ModelError(unsolved(term))
