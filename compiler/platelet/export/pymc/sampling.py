"""The second engine: sample the exported program, and report as the native engine does."""

from __future__ import annotations

import logging
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any

import numpy as np

from platelet.circuit.tape import Tape, build_tape
from platelet.diagnostics import ModelError, error, note
from platelet.export.pymc.program import DATA_FILE, Program, lower
from platelet.inference.clock import Clock
from platelet.inference.density.censoring import confine, integrate_censored
from platelet.inference.density.joint import Joint, concatenated
from platelet.inference.density.sums import solve_sums
from platelet.inference.extras import Extras
from platelet.inference.sample import Sample, room_for
from platelet.inference.verdict import fit_of
from platelet.network.bound import Network, Variable
from platelet.network.quantities import Request
from platelet.results.convergence import assess
from platelet.results.fit import Fit
from platelet.settings import Settings

_TUNING, _FIRST_DRAWS, _INDEPENDENT_DRAWS = 1000, 1000, 2500
_LEAST_DRAWS = 4
_ACCEPTANCE = (0.8, 0.95)  # the second after divergences
_ROWS_OF_NOISE = 2_000_000


def sample(network: Network, request: Request, settings: Settings) -> Fit:
    began, clock = time.perf_counter(), Clock(settings)
    program = lower(network, DATA_FILE)
    tape, leaves, extras = _outputs(network, request, settings)
    room = room_for(max(tape.outputs.size, leaves.size), settings)
    count = settings.draws or min(
        room, _FIRST_DRAWS if program.plan.has_steps else _INDEPENDENT_DRAWS
    )
    settings.progress("compiling", 0.0)
    unknown = [term for term in network.terms if not term.observed]
    arrays = list(dict.fromkeys(u.variable for u in unknown if np.isin(u.leaves, leaves).any()))
    with _quietly():
        engine = _Engine(program, arrays, settings) if arrays else None
    compiled = time.perf_counter()
    width = sum(int(q.varies.sum()) for q in request.quantities)

    def run(count: int, acceptance: float) -> Sample:
        settings.progress("sampling", 0.0)
        trace, states = None, np.zeros((settings.chains, count, 0))
        if engine:
            with _quietly():
                trace, drawn = engine.run(count, acceptance)
            states = _states(arrays, drawn, leaves)
        values = _evaluated(tape, states, settings.seed)
        statistics = _statistics(trace, values.shape[:2])
        return Sample(values, statistics, assess(values[..., :width]))

    kept = _until_converged(run, count, room, clock)
    fit = fit_of(kept, request, clock, _TUNING * program.plan.has_steps)
    extras.add_to(fit, kept.values[..., width:])
    method = (
        engine.method if engine else "no data inform the unknowns, so they were simulated forward"
    )
    fit.diagnostics[:0] = [
        note("method", method),
        *(n for n in program.notes if n.severity == "warning"),
    ]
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
        joint = Joint.of(network)
        confine(joint)
        integrate_censored(joint)
        solve_sums(joint)
        for term in joint.predictive:
            joint.draw_afterwards(term)
    extras = Extras(network, joint.circuit, joint.censored, settings)
    nodes = concatenated(q.nodes[q.varies] for q in request.quantities + extras.quantities)
    needed = joint.circuit.reach(nodes)
    leaves = concatenated(term.leaves for term in joint.unknown)
    noise = concatenated([*joint.noise, extras.noise])
    leaves = leaves[joint.is_free(leaves)]
    inputs = concatenated([leaves, noise[needed[noise]]])
    return build_tape(joint.circuit, inputs, nodes), leaves, extras


class _Engine:
    """The exported program, compiled once where the sampler allows that."""

    def __init__(self, program: Program, arrays: list[Variable], settings: Settings) -> None:
        self.program, self.settings, self.script = program, settings, program.run()
        self.labels = [program.labels[variable.name] for variable in arrays]
        plan = program.plan
        flags = {"predictions": False} if program.has_predictions else {}
        self.model = model = self.script["build_model"](
            **(flags if plan.has_steps else {"recovered": True})
        )
        self.kept = [
            *(v.name for v in model.free_RVs),
            *(v.name for v in model.deterministics if v.name in self.labels),
        ]
        own = {label: values.astype(model[label].dtype) for label, values in plan.initvals.items()}
        self.starts = [own | self._given(inits) for inits in settings.inits] or [own]
        self.compiled = None
        if plan.has_steps:
            for start in self.starts:
                self.script["check_start"](model, start)
        if plan.is_pure_nuts and find_spec("nutpie"):  # Windows on ARM has none
            import nutpie

            start = self.starts[0] if plan.jitter else self.script["nudged"](model, self.starts[0])
            self.compiled = nutpie.compile_pymc_model(
                model,
                initial_points=start or None,
                var_names=self.kept,
                jitter_rvs=None if plan.jitter else set(),
            )

    @property
    def method(self) -> str:
        plan, summed = (
            self.program.plan,
            [n.message for n in self.program.notes if n.code == "pymc-summed-out"],
        )
        steps = ["Gibbs or Metropolis steps for the discrete unknowns"] * bool(plan.discrete)
        steps += ["slice steps where the density jumps"] * bool(plan.sliced)
        if steps:
            said = f"sampled by PyMC, with {' and '.join(steps)}"
        elif self.compiled:
            said = "sampled by NUTS, with PyMC and nutpie"
        else:
            said = (
                "sampled by PyMC's own NUTS, since nutpie is not installed"
                if plan.has_nuts
                else "drawn exactly by PyMC"
            )
        return "; ".join([said, *summed[:1]])

    def _given(self, inits: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """The user's starting values, for the variables that the program has as they are."""
        free = {variable.name: variable for variable in self.model.free_RVs}
        parts = {
            k: part for k, part in self.program.parts.items() if k in free and part[0] in inits
        }
        given = {label: np.ravel(inits[name])[cells] for label, (name, cells) in parts.items()}
        return {
            label: values.astype(free[label].dtype)
            for label, values in given.items()
            if np.isfinite(values).all() and values.ndim == free[label].ndim
        }

    def run(self, draws: int, acceptance: float) -> tuple[Any, list[np.ndarray]]:
        """The trace, and the draws of each array as (chain, draw, cell)."""
        import pymc as pm

        chains, seed = self.settings.chains, self.settings.seed
        if not self.program.plan.has_steps:
            prior = pm.sample_prior_predictive(chains * draws, self.model, random_seed=seed)[
                "prior"
            ]
            self._check_bounds(prior)
            return None, [
                np.reshape(prior[label].values, (chains, draws, -1)) for label in self.labels
            ]
        trace = self._trace(draws, acceptance)
        if trace["posterior"].sizes.get("draw", 0) >= _LEAST_DRAWS:
            own = [trace["posterior"][v.name].values for v in self.model.free_RVs]
            # An interrupted chain ends in NaN.
            whole = np.all([np.isfinite(x).all(axis=(0, *range(2, x.ndim))) for x in own], axis=0)
            trace = trace if whole.all() else trace.isel(draw=np.flatnonzero(whole))
        if trace["posterior"].sizes.get("draw", 0) < _LEAST_DRAWS:
            raise KeyboardInterrupt  # it came while tuning
        if {*self.labels} - {*self.kept}:
            self.script["recover"](trace, random_seed=seed, progressbar=False)
        drawn = [np.asarray(trace["posterior"][label], float) for label in self.labels]
        return trace, [own.reshape(*own.shape[:2], -1) for own in drawn]

    def _check_bounds(self, draws: Any) -> None:
        for label, (argument, bound) in self.program.bounds.items():
            self.script["check_bound"](draws[label], argument, bound)

    def _trace(self, draws: int, acceptance: float) -> Any:
        import pymc as pm

        settings, plan, model = self.settings, self.program.plan, self.model
        shared = {"tune": _TUNING, "chains": settings.chains, "cores": settings.threads}
        if self.compiled:
            import nutpie

            metric = {"adaptation": plan.adaptation} if plan.adaptation else {}
            return nutpie.sample(
                self.compiled,
                draws=draws,
                seed=settings.seed,
                target_accept=acceptance,
                save_warmup=False,
                progress_bar=False,
                **shared,
                **metric,
            )
        options: dict[str, Any] = {"nuts": {"target_accept": acceptance}} if plan.has_nuts else {}
        options |= {"init": "adapt_diag"} if plan.is_pure_nuts and not plan.jitter else {}
        return pm.sample(
            draws,
            model=model,
            random_seed=settings.seed,
            var_names=self.kept,
            progressbar=False,
            step=pm.Slice([model[label] for label in plan.sliced], model=model)
            if plan.sliced
            else None,
            initvals=[self.starts[k % len(self.starts)] for k in range(settings.chains)],
            compute_convergence_checks=False,
            **shared,
            **options,
        )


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
    except (SamplingError, RuntimeError, ValueError) as failure:
        message = f"PyMC could not sample the model: {str(failure).strip().splitlines()[0]}"
        hint = "give starting values with --inits, or use the native engine"
        raise ModelError(error("pymc-failed", message, hint=hint)) from failure
    finally:
        logger.setLevel(level)


def _states(arrays: list[Variable], drawn: list[np.ndarray], leaves: np.ndarray) -> np.ndarray:
    """(chain, draw, leaf)"""
    nodes = concatenated(variable.nodes for variable in arrays)
    # Another element may be a copy of a leaf, and will do as well.
    order = np.argsort(nodes, kind="stable")
    return np.concatenate(drawn, axis=2)[..., order[np.searchsorted(nodes[order], leaves)]]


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
