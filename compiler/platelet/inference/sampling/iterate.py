"""The compiled loop of a chain: sweep the sites, hop between modes, take a NUTS step, record."""

from __future__ import annotations

import math
from dataclasses import dataclass

from platelet.circuit.columns import copy, fill
from platelet.circuit.jit.language import Floats, uniform
from platelet.circuit.jit.library import Library
from platelet.circuit.kernels import KERNELS, differentiate, evaluate
from platelet.circuit.scalar import exp, log
from platelet.inference.sampling import gibbs, hopping, leapfrog, lines, nuts, repair, rounding
from platelet.inference.sampling.gibbs import Sites
from platelet.inference.sampling.hopping import Mixtures
from platelet.inference.sampling.lines import Lines
from platelet.inference.sampling.local import list_dependents
from platelet.inference.sampling.nuts import Path
from platelet.inference.sampling.rounding import Rounding
from platelet.inference.sampling.shear import shear_rows

# Places in `Moves.step`, the state of the dual averaging of the step size.
STEP, ANCHOR, SHORTFALL, AVERAGE, COUNT = range(5)
STEP_FIELDS = 5
# Hoffman and Gelman's t0 and kappa. Their gamma is 0.05, which swings too far for short windows.
_DELAY, _FORGETTING, _CAUTION = 10, 0.75, 0.15
_LONGEST_LOG_STEP = 0.7  # leapfrog is unstable on a standard normal from a step of 2
_STEP_JITTER = 0.2  # keeps the length of the path from resonating with the posterior
# Rounding can fail throughout a region, as where a binomial's chance nears 1. A short path with the
# counts held still then keeps the chain moving. Its step is the usual one for a normal posterior.
_PLAIN_STEP, _PLAIN_DEPTH = 0.8, 3
_SLICE_LEARNING = 0.15  # the weight of the latest move in the width of a slice
# Columns of the statistics.
LOG_DENSITY, STEPS, DIVERGED, ACCEPTANCE, ENERGY, ROUNDING_ACCEPTED = range(6)
STATISTICS = 6
BY_ARVIZ_NAME = {
    "lp": LOG_DENSITY,
    "n_steps": STEPS,
    "diverging": DIVERGED,
    "acceptance_rate": ACCEPTANCE,
    "energy": ENERGY,
}


@dataclass
class Schedule:
    """What each iteration does. It is the same for all the chains."""

    target: float  # the acceptance rate to adapt to, or 0 to keep everything as it is
    max_depth: int
    most_halvings: int = 0
    sweeps: int = 1
    hops: int = 0
    thin: int = 1


@dataclass
class Moves:
    """One chain's means of moving."""

    path: Path
    plain_path: Path  # of the continuous coordinates alone, while counts ride on the other
    step: Floats
    rounding: Rounding
    sites: Sites
    mixtures: Mixtures
    lines: Lines
    # Where the last call left the path, if `resumes`. Undoing a warp loses the last digits, and the
    # draws must not depend on how they are divided among calls.
    position: Floats
    resumes: int


def _adapt(state: Floats, shortfall: float) -> None:
    state[COUNT] += 1
    count = state[COUNT]
    state[SHORTFALL] += (shortfall - state[SHORTFALL]) / (count + _DELAY)
    log_step = state[ANCHOR] - math.sqrt(count) / _CAUTION * state[SHORTFALL]
    log_step = min(log_step, _LONGEST_LOG_STEP)
    state[AVERAGE] += (log_step - state[AVERAGE]) * exp(-_FORGETTING * log(count))
    state[STEP] = exp(log_step)


def _read_point(path: Path) -> None:
    leapfrog.read(path.hamiltonian, path.trees)
    leapfrog.complete(path.hamiltonian, path.trees)


def _follow_plain_path(path: Path) -> None:
    dimension = path.hamiltonian.dimension
    if dimension > 0:
        _read_point(path)
        nuts.transition(path, _PLAIN_STEP / math.sqrt(math.sqrt(dimension)), _PLAIN_DEPTH)
        leapfrog.place(path.hamiltonian, path.trees)


def _update_in_blocks(moves: Moves, schedule: Schedule) -> None:
    m, generator = moves.path.hamiltonian.machine, moves.path.generator
    if schedule.hops > 0:
        log_density = evaluate(m)
        for _ in range(schedule.hops):
            log_density = hopping.hop(m, moves.mixtures, generator, log_density)
    if moves.sites.count + moves.lines.count > 0:
        evaluate(m)
    for _ in range(schedule.sweeps if moves.sites.count > 0 else 1):
        lines.move_along(m, moves.lines, generator)  # a scale that sites hold back needs its turns
        gibbs.sweep(m, moves.sites, generator, _SLICE_LEARNING if schedule.target > 0 else 0.0)
    if moves.rounding.count > 0:
        _follow_plain_path(moves.plain_path)
    _read_point(moves.path)


def _follow_path(moves: Moves, schedule: Schedule, statistics: Floats) -> None:
    path, tally = moves.path, moves.path.tally
    h = path.hamiltonian
    step = moves.step[STEP] * (1 + _STEP_JITTER * (2 * uniform(path.generator) - 1))
    h.gradients_taken[0] = 0.0
    fill(tally, 0.0, nuts.TALLY_SIZE)  # rounding may fail before any path is followed
    if moves.rounding.count > 0:
        accepted = rounding.transition(path, moves.rounding, step, schedule.max_depth)
        statistics[ROUNDING_ACCEPTED] = accepted
    else:
        nuts.transition(path, step, schedule.max_depth)
    leapfrog.place(h, path.trees)
    statistics[ACCEPTANCE] = tally[nuts.ACCEPTED] / max(tally[nuts.JUDGED], 1.0)
    if schedule.target > 0 and tally[nuts.JUDGED] > 0:
        _adapt(moves.step, schedule.target - statistics[ACCEPTANCE])
    statistics[STEPS] += h.gradients_taken[0] / schedule.thin
    statistics[DIVERGED] += tally[nuts.DIVERGED]
    statistics[ENERGY] = tally[nuts.ENERGY]


def iterate(
    moves: Moves,
    schedule: Schedule,
    count: int,
    width: int,
    states: Floats,
    gradients: Floats,
    statistics: Floats,
) -> None:
    """The state is the machine's first `width` inputs. Gradients are kept while adapting."""
    h, point = moves.path.hamiltonian, moves.path.trees
    m = h.machine
    leapfrog.read(h, point)
    if moves.resumes > 0:
        copy(point, moves.position, h.dimension)
    leapfrog.complete(h, point)
    for row in range(count):
        own = statistics[row * STATISTICS :]
        own[ACCEPTANCE] = 1.0
        for _ in range(schedule.thin):
            if moves.sites.count + moves.lines.count + schedule.hops > 0:
                _update_in_blocks(moves, schedule)
            if h.dimension > 0:
                _follow_path(moves, schedule, own)
        own[LOG_DENSITY] = leapfrog.log_density_of(h, point) - leapfrog.place(h, point)
        copy(states[row * width :], m.values[m.first_input :], width)
        if schedule.target > 0:
            differentiate(m)
            copy(gradients[row * width :], m.adjoints[m.first_input :], width)
    copy(moves.position, point, h.dimension)


SAMPLER = Library([iterate, list_dependents, repair.repair, shear_rows], uses=[KERNELS])
