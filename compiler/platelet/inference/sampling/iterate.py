"""The compiled loop of a chain: sweep the sites, take a NUTS step, and record."""

from __future__ import annotations

import math
from dataclasses import dataclass

from platelet.circuit.jit.language import Floats, uniform
from platelet.circuit.jit.library import Library
from platelet.circuit.kernels import KERNELS, evaluate
from platelet.circuit.scalar import exp, log
from platelet.inference.sampling import gibbs, nuts
from platelet.inference.sampling.gibbs import Sites
from platelet.inference.sampling.nuts import Hamiltonian

# Places in `Pace.step`, the state of Nesterov's dual averaging.
STEP, ANCHOR, SHORTFALL, AVERAGE, COUNT = range(5)
# Columns of the statistics.
LOG_DENSITY, STEPS, DIVERGED, DEPTH, ACCEPTANCE, ENERGY = range(6)
STATISTICS = 6
BY_ARVIZ_NAME = {
    "lp": LOG_DENSITY,
    "n_steps": STEPS,
    "diverging": DIVERGED,
    "acceptance_rate": ACCEPTANCE,
    "energy": ENERGY,
}


@dataclass
class Pace:
    step: Floats
    target: float  # the acceptance rate to adapt to, or 0 to keep everything as it is
    max_depth: int
    sweeps: int
    thin: int


def _adapt(pace: Pace, acceptance: float) -> None:
    state = pace.step
    state[COUNT] += 1
    count = state[COUNT]
    state[SHORTFALL] += (pace.target - acceptance - state[SHORTFALL]) / (count + 10)
    log_step = min(state[ANCHOR] - math.sqrt(count) / 0.15 * state[SHORTFALL], 0.7)
    state[AVERAGE] += (log_step - state[AVERAGE]) * exp(-0.75 * log(count))
    state[STEP] = exp(log_step)


def _place(h: Hamiltonian) -> None:
    values = h.machine.values
    for i in range(h.dimension):
        values[h.places[i]] = h.trees[i]


def _step(h: Hamiltonian, sites: Sites, pace: Pace, statistics: Floats) -> None:
    d, tally = h.dimension, h.tally
    if sites.count > 0:
        evaluate(h.machine)
        for _ in range(pace.sweeps):
            gibbs.sweep(h.machine, sites, h.generator, 0.15 if pace.target > 0 else 0.0)
        h.trees[5 * d + 1] = nuts.gradient_at(h, h.trees)
    acceptance = 1.0
    if d > 0:
        jitter = 0.8 + 0.4 * uniform(h.generator)
        nuts.transition(h, pace.step[STEP] * jitter, pace.max_depth)
        _place(h)
        acceptance = tally[nuts.ACCEPTED] / max(tally[nuts.JUDGED], 1.0)
        if pace.target > 0:
            _adapt(pace, acceptance)
    statistics[LOG_DENSITY] = h.trees[5 * d + 1]
    statistics[STEPS] += tally[nuts.STEPS] / pace.thin
    statistics[DIVERGED] += tally[nuts.DIVERGED]
    statistics[DEPTH] = tally[nuts.DEPTH]
    statistics[ACCEPTANCE] = acceptance
    statistics[ENERGY] = tally[nuts.ENERGY]


def iterate(
    h: Hamiltonian,
    sites: Sites,
    pace: Pace,
    count: int,
    width: int,
    states: Floats,
    gradients: Floats,
    statistics: Floats,
) -> None:
    """The state is the machine's first `width` inputs. Gradients are kept while adapting."""
    m, d = h.machine, h.dimension
    for i in range(d):
        h.trees[i] = m.values[h.places[i]]
    h.trees[5 * d + 1] = nuts.gradient_at(h, h.trees)
    for row in range(count):
        for _ in range(pace.thin):
            _step(h, sites, pace, statistics[row * STATISTICS :])
        for k in range(width):
            states[row * width + k] = m.values[m.first_input + k]
        if pace.target > 0:
            for i in range(d):
                gradients[row * d + i] = h.trees[d + i]


SAMPLER = Library([iterate, gibbs.dependents, gibbs.repair], uses=[KERNELS])
