"""Sample a network until the monitored nodes have converged, or the time is up."""

from __future__ import annotations

import time
from dataclasses import replace
from functools import partial

import numpy as np

from platelet import memory
from platelet.circuit.tape import Cyclic
from platelet.diagnostics import Diagnostic, ModelError, error, listed
from platelet.inference.clock import Clock
from platelet.inference.density.build import Choices, Density, Rebuild, build_density
from platelet.inference.density.joint import concatenated
from platelet.inference.density.sums import unsolved
from platelet.inference.extras import Extras
from platelet.inference.sample import room_for
from platelet.inference.sampling.campaign import Campaign
from platelet.inference.sampling.chain import Chain
from platelet.inference.sampling.left_out import MOST_LEFT_OUT_IN_WARM_UP, LeftOut
from platelet.inference.sampling.method import of_method
from platelet.inference.sampling.outputs import Outputs
from platelet.inference.sampling.scouts import Scouts
from platelet.inference.sampling.starting import Starts
from platelet.inference.sampling.survey import Survey
from platelet.inference.sampling.symmetry import Symmetry
from platelet.inference.sampling.warmup import WarmUp
from platelet.inference.verdict import column_names, fit_of
from platelet.network.bound import Network
from platelet.network.footprint import density_bytes
from platelet.network.quantities import Request
from platelet.results.fit import Fit
from platelet.settings import Settings


def sample(network: Network, request: Request, settings: Settings) -> Fit:
    began, clock, choices = time.perf_counter(), Clock(settings), Choices()
    room_for(sum(int(quantity.varies.sum()) for quantity in request.quantities), settings)
    memory.require(density_bytes(network))
    while True:
        try:
            return _fit(network, build_density(network, choices), request, clock, began)
        except Cyclic:
            if sums := [term for term in network.terms if term.observed and term.row.variadic]:
                raise ModelError(unsolved(sums[0])) from None
            raise
        except Rebuild as needed:
            if clock.stopped and needed.choices.widening:
                raise ModelError(_cut_too_low(network, needed.choices)) from None
            choices = choices.followed_by(needed.choices)


def _fit(network: Network, density: Density, request: Request, clock: Clock, began: float) -> Fit:
    settings = clock.settings
    extras = Extras(network, density.circuit, density.censored, settings)
    density = replace(density, noise=concatenated([density.noise, extras.noise]))
    *seeds, scouts_seed = np.random.SeedSequence(settings.seed).spawn(2 * settings.chains + 1)
    outputs = Outputs(density, request.quantities, extras.quantities, seeds[1::2])
    room_for(outputs.width, settings)
    tape = density.log_density()
    each_chain = 8 * tape.bias.size  # its values; long runs never touch most adjoints and slopes
    memory.require(settings.chains * each_chain + memory.WARM_UP_UNKNOWN * density.dimension)
    chains = [Chain(tape, seed) for seed in seeds[::2]]
    del tape  # the warm-up replaces it
    starts, left_out = Starts(density), LeftOut(density, chains[0])
    try:
        said = starts.place_chains(chains, settings.inits)
    except ModelError:
        left_out.suspect_the_cuts()
        raise
    watch = partial(left_out.check, most=MOST_LEFT_OUT_IN_WARM_UP)
    warm_up = WarmUp(density, chains, clock, watch)
    survey = Survey(warm_up, Scouts(warm_up, starts, scouts_seed), outputs)
    compiled = time.perf_counter()

    with clock.catching_interrupts():
        campaign = Campaign(warm_up, outputs, survey, Symmetry(network, warm_up, outputs), left_out)
        drawn = campaign.run(column_names(request))
        fit = fit_of(drawn, request, clock, warm_up.iterations)
        extras.add_to(fit, drawn.values[..., outputs.monitored :])
    fit.diagnostics[:0] = [*said, *of_method(warm_up, outputs.mirror is not None)]
    fit.timings = {"compile": compiled - began, "sample": time.perf_counter() - compiled}
    return fit


def _cut_too_low(network: Network, choices: Choices) -> Diagnostic:
    wider = [leaf for leaf, by in choices.widening.items() if by > 1]
    names = [
        t.variable.name for t in network.terms if not t.observed and np.isin(t.leaves, wider).any()
    ]
    message = (
        f"the run stopped before the sum over {listed(names) or 'a count'} reached far enough to "
        "hold its posterior"
    )
    hint = "raise --max-time, or bound the count with T(, upper)"
    return error("unbounded-count", message, hint=hint)
