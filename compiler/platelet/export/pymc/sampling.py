"""The second engine: sample the exported program, and report as the native engine does."""

from __future__ import annotations

import logging
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

import numpy as np

from platelet.circuit.tape import Tape, build_tape
from platelet.diagnostics import ModelError, error, note
from platelet.export.pymc import DATA_FILE, builder
from platelet.export.pymc.literal.pieces import Piece
from platelet.export.pymc.literal.program import Program, lower
from platelet.inference.clock import Clock
from platelet.inference.density.censoring import confine, integrate_censored
from platelet.inference.density.draft import Draft, concatenated
from platelet.inference.density.sums import solve_sums
from platelet.inference.extras import Extras
from platelet.inference.sample import Sample, room_for
from platelet.inference.verdict import fit_of
from platelet.network.bound import Network
from platelet.network.quantities import Request
from platelet.results.convergence import assess
from platelet.results.fit import Fit
from platelet.settings import Settings

if TYPE_CHECKING:
    import pymc as pm

_TUNING, _FIRST_DRAWS, _INDEPENDENT_DRAWS = 1000, 1000, 2500
_LEAST_DRAWS = 4
_ACCEPTANCE = (0.8, 0.95)  # the second after divergences
_ROWS_OF_NOISE = 2_000_000
# From the number of draws and the acceptance rate to aim at, an ArviZ trace.
Sampler = Callable[[int, float], Any]


def sample(network: Network, request: Request, settings: Settings) -> Fit:
    began, clock = time.perf_counter(), Clock(settings)
    program = lower(network, DATA_FILE)
    tape, leaves, extras = _outputs(network, request, settings)
    room = room_for(max(tape.outputs.size, leaves.size), settings)
    count = settings.draws or min(room, _FIRST_DRAWS if program.sampled else _INDEPENDENT_DRAWS)
    settings.progress("compiling", 0.0)
    with _quietly():
        sampler, method = _sampler(program, settings)
    compiled = time.perf_counter()
    width = sum(int(q.varies.sum()) for q in request.quantities)

    def run(count: int, acceptance: float) -> Sample:
        settings.progress("sampling", 0.0)
        with _quietly():
            trace = sampler(count, acceptance) if sampler else None
        values = _evaluated(tape, _states(program, trace, leaves, count, settings), settings.seed)
        statistics = _statistics(trace, values.shape[:2])
        return Sample(values, statistics, assess(values[..., :width]))

    kept = _until_converged(run, count, room, clock)
    fit = fit_of(kept, request, clock, _TUNING if sampler else 0)
    extras.add_to(fit, kept.values[..., width:])
    fit.diagnostics.insert(0, note("method", method))
    fit.timings = {"compile": compiled - began, "sample": time.perf_counter() - compiled}
    return fit


def _until_converged(
    run: Callable[[int, float], Sample], count: int, room: int, clock: Clock
) -> Sample:
    """PyMC cannot go on from where it stopped, so a run that falls short is repeated, longer."""
    settings, acceptance = clock.settings, _ACCEPTANCE[0]
    before: Sample | None = None
    while True:
        started = time.monotonic()
        try:
            kept = run(count, acceptance)
        except KeyboardInterrupt:
            if before is None:
                raise
            clock.interrupted.set()
            return before
        if kept.length < count:  # the samplers catch Ctrl-C themselves
            clock.interrupted.set()
            return before if before and before.length > kept.length else kept
        needed = 0 if settings.draws else kept.convergence.shortfall(settings.target_ess)
        diverged = kept.divergences > 0.002 * kept.iterations and acceptance < _ACCEPTANCE[1]
        if needed <= 1 and not diverged:
            return kept
        each = (time.monotonic() - started) / (_TUNING + count)
        most = int(min(room, (clock.deadline - time.monotonic()) / each - _TUNING))
        if most < count + (not diverged):
            clock.deadline = 0.0  # the time that is left would not do
            return kept
        before, count = kept, min(most, int(count * np.clip(1.3 * needed, 1, 8)))
        acceptance = _ACCEPTANCE[1] if diverged else acceptance


def _outputs(
    network: Network, request: Request, settings: Settings
) -> tuple[Tape, np.ndarray, Extras]:
    """A tape from the parameters, then uniform numbers, to all that is reported."""
    with np.errstate(all="ignore"):
        draft = Draft.of(network)
        confine(draft)
        integrate_censored(draft)
        solve_sums(draft)
        for term in draft.predictive:
            draft.draw_afterwards(term)
    extras = Extras(network, draft.circuit, draft.censored, settings)
    nodes = concatenated(q.nodes[q.varies] for q in request.quantities + extras.quantities)
    needed = draft.circuit.reach(nodes)
    leaves = concatenated(term.leaves for term in draft.unknown)
    noise = concatenated([*draft.noise, extras.noise])
    leaves = leaves[draft.is_free(leaves)]
    inputs = concatenated([leaves, noise[needed[noise]]])
    return build_tape(draft.circuit, inputs, nodes), leaves, extras


def _sampler(program: Program, settings: Settings) -> tuple[Sampler | None, str]:
    if not program.sampled:
        return None, "no data inform the unknowns, so they were simulated forward"
    import pymc as pm

    model = builder(program)(*[False] * program.has_predictions)
    names = list(program.sampled)
    starts = [_start(model, program.sampled, inits) for inits in settings.inits] or [{}]
    shared = {"tune": _TUNING, "chains": settings.chains, "cores": settings.threads}
    if not model.discrete_value_vars and find_spec("nutpie"):  # Windows on ARM has none
        import nutpie

        own = nutpie.compile_pymc_model(model, initial_points=starts[0] or None, var_names=names)
        return lambda draws, acceptance: nutpie.sample(
            own, draws=draws, seed=settings.seed, target_accept=acceptance,
            save_warmup=False, progress_bar=False, **shared,
        ), "sampled by NUTS, with PyMC and nutpie"  # fmt: skip

    def compound(draws: int, acceptance: float) -> Any:
        nuts = {"nuts": {"target_accept": acceptance}} if model.continuous_value_vars else {}
        return pm.sample(
            draws, model=model, random_seed=settings.seed, var_names=names, progressbar=False,
            initvals=[starts[k % len(starts)] for k in range(settings.chains)],
            compute_convergence_checks=False, **shared, **nuts,
        )  # fmt: skip

    if not model.discrete_value_vars:
        return compound, "sampled by PyMC's own NUTS, since nutpie is not installed"
    return compound, "sampled by PyMC, with Gibbs or Metropolis steps for the discrete unknowns"


def _start(
    model: pm.Model, sampled: dict[str, Piece], inits: Mapping[str, np.ndarray]
) -> dict[str, np.ndarray]:
    given = {
        name: np.ravel(inits[piece.variable.name])[piece.cells].reshape(piece.extents)
        for name, piece in sampled.items()
        if piece.variable.name in inits and model[name] in model.free_RVs
    }
    return {
        name: value.astype(model[name].dtype)
        for name, value in given.items()
        if np.isfinite(value).all() and value.ndim == model[name].ndim
    }


@contextmanager
def _quietly() -> Iterator[None]:
    """The fit has diagnostics of its own, and a failure to start becomes one of them."""
    from pymc.exceptions import SamplingError

    logger = logging.getLogger("pymc")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (SamplingError, RuntimeError) as failure:
        message = f"PyMC could not sample the model: {str(failure).strip().splitlines()[0]}"
        hint = "give starting values with --inits, or use the native engine"
        raise ModelError(error("pymc-failed", message, hint=hint)) from failure
    finally:
        logger.setLevel(level)


def _states(
    program: Program, trace: Any, leaves: np.ndarray, count: int, settings: Settings
) -> np.ndarray:
    """(chain, draw, leaf)"""
    if trace is None:
        return np.zeros((settings.chains, count, 0))
    if trace["posterior"].sizes.get("draw", 0) < _LEAST_DRAWS:
        raise KeyboardInterrupt  # it came while tuning
    drawn = [np.asarray(trace["posterior"][name], float) for name in program.sampled]
    columns = np.concatenate([own.reshape(*own.shape[:2], -1) for own in drawn], axis=2)
    place = np.full(program.plan.network.circuit.size, columns.shape[2])
    place[concatenated(p.leaves for p in program.sampled.values())] = np.arange(columns.shape[2])
    # An interrupted chain ends in NaN.
    return columns[:, np.isfinite(columns).all(axis=(0, 2))][..., place[leaves]]


def _evaluated(tape: Tape, states: np.ndarray, seed: int) -> np.ndarray:
    generator, (chains, count, width) = np.random.default_rng(seed), states.shape
    rows = states.reshape(chains * count, width)
    values = []
    for part in np.array_split(rows, 1 + len(rows) * tape.input_count // _ROWS_OF_NOISE):
        uniform = generator.random((len(part), tape.input_count - width)).clip(2**-54)
        values.append(tape(np.column_stack([part, uniform])))
    return np.concatenate(values).reshape(chains, count, tape.outputs.size)


def _statistics(trace: Any, shape: tuple[int, ...]) -> dict[str, np.ndarray]:
    """Under ArviZ's names. nutpie has other names for two of them."""
    names = {name: name for name in ("lp", "n_steps", "diverging", "energy", "acceptance_rate")}
    statistics = {name: np.zeros(shape) for name in names}
    names |= {"logp": "lp", "mean_tree_accept": "acceptance_rate"}
    for theirs, name in names.items() if trace is not None else ():
        if theirs in trace["sample_stats"]:
            own = np.asarray(trace["sample_stats"][theirs], float)[:, : shape[1]]
            statistics[name] = own.reshape(*shape, -1)[..., 0]
    return statistics
