"""A Markov chain with its own random numbers and memory, so that threads change no result."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from platelet.circuit.tape import Tape, total_and_gradient
from platelet.inference.sampling import iterate, nuts
from platelet.inference.sampling.gibbs import Sites
from platelet.inference.sampling.iterate import SAMPLER, Pace
from platelet.inference.sampling.metric import Metric


@dataclass(frozen=True)
class Stretch:
    """Consecutive draws of one chain, or of several along a first axis."""

    states: np.ndarray
    gradients: np.ndarray
    statistics: np.ndarray

    @classmethod
    def side_by_side(cls, pieces: list[list[Stretch]], length: int) -> Stretch:
        """From the consecutive pieces of each chain."""

        def gathered(name: str) -> np.ndarray:
            chains = [np.concatenate([getattr(piece, name) for piece in own]) for own in pieces]
            return np.stack([chain[:length] for chain in chains])

        return cls(gathered("states"), gathered("gradients"), gathered("statistics"))

    @property
    def log_density(self) -> np.ndarray:
        return self.statistics[..., iterate.LOG_DENSITY]


class Chain:
    def __init__(self, tape: Tape, width: int, seed: np.random.SeedSequence) -> None:
        self.machine = tape.machine()
        self.inputs = self.machine.values[tape.first_input :][: tape.input_count]
        self.state, self.settings = self.inputs[:width], self.inputs[width:]
        self.bits = np.random.PCG64(seed)
        self.random = np.random.Generator(self.bits)
        self.step = np.zeros(5)

    def divide(self, smooth: np.ndarray, sites: Sites) -> None:
        """NUTS moves the places `smooth` of the state, and the sites are updated one by one."""
        self.smooth = smooth
        self.sites = replace(sites, width=sites.width.copy(), weights=sites.weights.copy())
        self.trees = np.zeros((nuts.MAX_DEPTH + 2) * nuts.tree_size(smooth.size))
        with np.errstate(all="ignore"):
            steepness = np.nan_to_num(np.abs(self.evaluate()[1][smooth]), nan=1.0)
        self.metric = Metric.diagonal(np.maximum(steepness, 1.0) ** -0.5)
        self.restart_adaptation(0.1)

    def evaluate(self, state: np.ndarray | None = None) -> tuple[float, np.ndarray]:
        """The log density and its gradient, here or after moving to `state`."""
        total, gradient = total_and_gradient(self.machine, self.state if state is None else state)
        return total if np.isfinite(total) else -np.inf, gradient

    def restart_adaptation(self, step: float) -> None:
        self.step[:] = step, np.log(step), 0, np.log(step), 0

    @property
    def average_step(self) -> float:
        return float(np.exp(self.step[iterate.AVERAGE]))

    def advance(self, count: int, pace: Pace) -> Stretch:
        size, metric = self.smooth.size, self.metric
        hamiltonian = nuts.Hamiltonian(
            self.machine, self.bits.ctypes.state_address, size,
            (self.machine.first_input + self.smooth).astype(np.int32),
            metric.scale, len(metric.basis), metric.basis, metric.stretch,
            self.trees, np.zeros(6 * size), np.zeros(2 * size), np.zeros(nuts.TALLY_SIZE),
        )  # fmt: skip
        states, statistics = (
            np.empty((count, self.state.size)),
            np.zeros((count, iterate.STATISTICS)),
        )
        gradients = np.empty((count, size if pace.target else 0))
        SAMPLER[iterate.iterate](
            hamiltonian,
            self.sites,
            replace(pace, step=self.step),
            count,
            self.state.size,
            states,
            gradients,
            statistics,
        )
        return Stretch(states, gradients, statistics)
