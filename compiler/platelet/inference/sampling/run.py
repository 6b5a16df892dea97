"""Sample a network until the monitored nodes have converged, or the time is up."""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np

from platelet import memory
from platelet.circuit.tape import Cyclic
from platelet.diagnostics import ModelError
from platelet.inference.clock import Clock
from platelet.inference.density.build import Density, build_density
from platelet.inference.density.pointwise import pointwise_log_likelihood
from platelet.inference.density.sums import unsolved
from platelet.inference.sample import APART, Sample, room_for
from platelet.inference.sampling import method
from platelet.inference.sampling.chain import Chain
from platelet.inference.sampling.outputs import CutReached, DigitsLost, Outputs
from platelet.inference.sampling.rounds import Trouble, draw_in_rounds
from platelet.inference.sampling.starting import start_chains
from platelet.inference.sampling.warmup import WarmUp
from platelet.inference.verdict import fit_of
from platelet.network.bound import Network
from platelet.network.footprint import density_bytes
from platelet.network.quantities import Quantity, Request
from platelet.results.fit import Fit
from platelet.settings import Settings

_CAREFUL_TARGETS = (0.93, 0.985)  # the acceptance rates to fall back on after divergences
_RETUNING_WINDOWS = (300, 600)
_MOST_RETUNINGS = 3
_WEIGHING_DRAWS = 400
_WIDEST_GUESS = 10_000


def sample(network: Network, request: Request, settings: Settings) -> Fit:
    began, clock = time.perf_counter(), Clock(settings)
    room_for(sum(int(quantity.varies.sum()) for quantity in request.quantities), settings)
    memory.require(density_bytes(network))
    stretch: dict[str, float] = {}
    keep_normals = False
    while True:
        try:
            density = build_density(network, stretch, keep_normals)
            return _fit(network, density, request, clock, began)
        except DigitsLost:
            keep_normals = True
        except Cyclic:
            if sums := [term for term in network.terms if term.observed and term.row.variadic]:
                raise ModelError(unsolved(sums[0])) from None
            raise
        except CutReached as reached:
            if clock.stopped:
                raise ModelError(method.cut_too_low(list(reached.factors))) from None
            stretch |= {name: stretch.get(name, 1) * more for name, more in reached.factors.items()}


def _fit(network: Network, density: Density, request: Request, clock: Clock, began: float) -> Fit:
    settings = clock.settings
    pointwise: list[Quantity] = []
    if settings.log_likelihood:
        pointwise = pointwise_log_likelihood(network, density.circuit, density.censored)
    seeds = np.random.SeedSequence(settings.seed).spawn(2 * settings.chains)
    outputs = Outputs(density, request.quantities, pointwise, seeds[1::2])
    room_for(outputs.width, settings)
    tape = density.log_density()
    each_chain = 8 * (tape.args.size + 2 * tape.bias.size)  # a slope, or a value and its adjoint
    memory.require(settings.chains * each_chain + memory.WARM_UP_UNKNOWN * density.dimension)
    chains = [Chain(tape, density.centred_state.size, seed) for seed in seeds[::2]]
    try:
        said = start_chains(density, tape, chains, settings.inits)
    except ModelError:
        # It may be the cut, and not the model, that rules the data out.
        counts = density.counts
        if outputs.cut.any() and (counts.cut_at - counts.first)[outputs.cut].max() < _WIDEST_GUESS:
            raise CutReached(dict.fromkeys(counts.names(outputs.cut), 4.0)) from None
        raise
    warm_up = WarmUp(density, tape, chains, clock, outputs)
    compiled = time.perf_counter()

    with clock.catching_interrupts():
        kept = _tune_and_draw(warm_up, outputs)
        assert kept.unknowns
        frozen = kept.unknowns.frozen & (np.arange(chains[0].state.size) < density.dimension)
        kept = replace(kept, unknowns=replace(kept.unknowns, frozen=frozen))
        fit = fit_of(kept, request, pointwise, clock, warm_up.iterations)
    fit.diagnostics[:0] = [*said, *method.of_method(warm_up)]
    fit.timings = {"compile": compiled - began, "sample": time.perf_counter() - compiled}
    return fit


def _tune_and_draw(warm_up: WarmUp, outputs: Outputs) -> Sample:
    clock, targets = warm_up.clock, list(_CAREFUL_TARGETS)
    clock.announce("warming up")
    warm_up.run()
    earlier = None
    for attempt in range(_MOST_RETUNINGS + 1):
        curable: set[Trouble] = {"mixing", "divergence"} if targets else {"mixing"}
        can_tune = attempt < _MOST_RETUNINGS and warm_up.chains[0].smooth.size
        kept, trouble = draw_in_rounds(warm_up, outputs, curable if can_tune else set())
        if not trouble:
            break
        if trouble == "divergence":
            warm_up.pace.target = targets.pop(0)
        earlier = kept
        clock.announce("tuning again")
        if (kept.convergence.r_hat > APART).any():
            warm_up.leave_minor_modes(2**attempt * _WEIGHING_DRAWS)
        warm_up.tune(tuple(2**attempt * draws for draws in _RETUNING_WINDOWS))
    return earlier if earlier and clock.stopped and earlier.iterations > kept.iterations else kept
