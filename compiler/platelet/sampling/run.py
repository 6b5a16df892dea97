"""Sample a network until the monitored nodes have converged, or the time is up."""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np

from platelet import limits
from platelet.density.build import Density, build_density
from platelet.diagnostics import Diagnostic, ModelError, error
from platelet.network.bound import Network
from platelet.network.quantities import Request
from platelet.results.convergence import Convergence, assess
from platelet.results.draws import Draws
from platelet.results.fit import Fit
from platelet.results.summary import probabilities, summarise
from platelet.sampling import account, iterate
from platelet.sampling.chain import Chain
from platelet.sampling.outputs import CutReached, Outputs, pointwise_log_likelihood
from platelet.sampling.starting import start_chains
from platelet.sampling.team import Team
from platelet.sampling.warmup import WarmUp
from platelet.settings import Settings

_LEAST_DRAWS = 8  # for each chain, even when the time is up
_MOST_KEPT = 40_000  # over all chains; past that, or past the memory limit, draws are thinned
_CHEAP_WORK = 6e8  # operands evaluated, a fraction of a second
_WORK_PER_VALUE = 600  # of summarising one draw of one element
# The acceptance rates to fall back on when the sampler diverges or mixes badly.
_TARGETS = (0.8, 0.93, 0.985)
_RETUNING_WINDOWS = (300, 600)


def sample(network: Network, request: Request, settings: Settings) -> Fit:
    began, team = time.perf_counter(), Team(settings)
    stretch: dict[str, float] = {}
    while True:
        try:
            return _Run(network, build_density(network, stretch), request, team, began).fit()
        except CutReached as reached:
            if team.stopped:
                raise ModelError(account.cut_too_low(list(reached.factors))) from None
            stretch |= {name: stretch.get(name, 1) * more for name, more in reached.factors.items()}


class _Run:
    def __init__(
        self, network: Network, density: Density, request: Request, team: Team, began: float
    ) -> None:
        self.density, self.request, self.team, self.settings = density, request, team, team.settings
        self.pointwise = (
            pointwise_log_likelihood(network, density) if self.settings.log_likelihood else []
        )
        seeds = np.random.SeedSequence(self.settings.seed).spawn(2 * self.settings.chains)
        self.outputs = Outputs(density, request.quantities + self.pointwise, seeds[1::2])
        self.monitored = sum(int(quantity.varies.sum()) for quantity in request.quantities)
        self.room = limits.STORED_VALUES // (self.settings.chains * max(1, self.outputs.width))
        self._require_room()
        tape = density.log_density()
        self.chains = [Chain(tape, density.centred_state.size, seed) for seed in seeds[::2]]
        self.inits_set_aside = start_chains(density, tape, self.chains, self.settings.inits)
        self.warm_up = WarmUp(density, tape, self.chains, team, self._watch)
        self.thin = 1
        self.began, self.compiled = began, time.perf_counter()

    def _require_room(self) -> None:
        wanted = self.settings.draws or 2 * self.settings.target_ess / self.settings.chains
        if wanted > self.room:
            message = (
                f"{wanted * self.settings.chains:,.0f} draws of {self.outputs.width:,} elements are more than the "
                f"{limits.STORED_VALUES:,} numbers that platelet holds in memory"
            )
            raise ModelError(
                error("too-large", message, hint="monitor fewer nodes, or ask for fewer draws")
            )

    def _watch(self, states: np.ndarray) -> None:
        if self.outputs.cut.any():
            self.team.each(
                lambda k: self.outputs(k, states[k], self.chains[0].settings, warming=True),
                len(states),
            )

    def fit(self) -> Fit:
        self._stage("warming up")
        if self.density.centred_state.size:
            self.warm_up.run()
        for attempt in range(len(_TARGETS) + 1):
            values, statistics, convergence, trouble = self._draw(patient=attempt == len(_TARGETS))
            if not trouble:
                break
            if trouble == "divergence":
                self.warm_up.pace.target = min(t for t in _TARGETS if t > self.warm_up.pace.target)
            self._stage("tuning again")
            self.warm_up.tune(tuple(2**attempt * draws for draws in _RETUNING_WINDOWS))
        return self._result(values, statistics, convergence)

    def _stage(self, name: str, done: float = 0.0, part: float = 0.0) -> None:
        self.team.report = lambda share: self.settings.progress(name, min(1.0, done + part * share))

    def _draw(self, patient: bool) -> tuple[np.ndarray, np.ndarray, Convergence, str | None]:
        """Draw in growing rounds. Unless `patient`, give up early where more tuning would pay."""
        settings, self.thin = self.settings, 1
        count = settings.draws or self._first_round()
        values, statistics = (
            np.zeros((settings.chains, 0, self.outputs.width)),
            np.zeros((settings.chains, 0, iterate.STATISTICS)),
        )
        self._stage("sampling", 0.0, 1.0 if settings.draws else 0.5)
        while True:
            more = self.team.advance(
                self.chains, count, replace(self.warm_up.pace, target=0.0, thin=self.thin),
                least=_LEAST_DRAWS if not values.shape[1] else 1,
                keep=lambda k, states: self.outputs(k, states, self.chains[k].settings),
            )  # fmt: skip
            is_first = not values.shape[1]
            values, statistics = (
                np.concatenate([values, more.states], axis=1),
                np.concatenate([statistics, more.statistics], axis=1),
            )
            convergence = assess(values[..., : self.monitored])
            needed = convergence.shortfall(settings.target_ess)
            if self.team.stopped:
                return values, statistics, convergence, None
            apart = bool((convergence.r_hat > 1.2).any())
            slow = apart or (is_first and needed > 8)
            if not patient and (trouble := self._trouble(statistics, slow)):
                return values, statistics, convergence, trouble
            if needed <= 1 or settings.draws:
                return values, statistics, convergence, None
            count = int(values.shape[1] * np.clip(1.1 * needed - 1, 0.25, 2))
            if values.shape[1] + count > min(
                self.room, max(_MOST_KEPT, 10 * settings.target_ess) // settings.chains
            ):
                values, statistics = _thinned(values, statistics)
                self.thin, count = (
                    2 * self.thin,
                    max(1, min(count // 2, self.room - values.shape[1])),
                )
            self._stage("sampling", 1 / needed, count / values.shape[1] / needed)

    def _first_round(self) -> int:
        """Draws for each chain. Where they are cheap take more than the target asks for: a short
        run can miss a thin tail without any diagnostic showing it."""
        settings = self.settings
        work = (
            self.warm_up.work + self.outputs.tape.args.size + _WORK_PER_VALUE * self.outputs.width
        )
        total = np.clip(
            _CHEAP_WORK / (work + 1), 1.5 * settings.target_ess, 20 * settings.target_ess
        )
        return int(np.clip(total / settings.chains, min(100, self.room), self.room))

    def _trouble(self, statistics: np.ndarray, slow: bool) -> str | None:
        if not self.chains[0].smooth.size:
            return None
        diverged = statistics[..., iterate.DIVERGED].sum()
        if (
            diverged > 2 + 0.002 * self.thin * statistics[..., 0].size
            and self.warm_up.pace.target < _TARGETS[-1]
        ):
            return "divergence"
        return "mixing" if slow and not self.settings.draws else None

    def _result(self, values: np.ndarray, statistics: np.ndarray, convergence: Convergence) -> Fit:
        request, settings = self.request, self.settings
        edges = np.cumsum(
            [sum(int(q.varies.sum()) for q in part) for part in (request.monitors, request.events)]
        )
        monitors, events, pointwise = np.split(values, edges, axis=2)
        draws = Draws(request.monitors, monitors, self.warm_up.iterations + 1, self.thin)
        rows, undefined = summarise(draws, convergence)
        labels = [
            label
            for q in request.quantities
            for label, varies in zip(q.labels, q.varies, strict=True)
            if varies
        ]
        said: list[Diagnostic] = [
            *account.of_method(self.density, self.warm_up, self.inits_set_aside),
            *account.of_convergence(convergence, labels, statistics, self.thin, self.team),
            *undefined,
        ]
        return Fit(
            method="mcmc",
            converged=not any(d.code == account.NOT_CONVERGED for d in said),
            rows=rows,
            probabilities=probabilities(Draws(request.events, events)),
            diagnostics=said,
            timings={
                "compile": self.compiled - self.began,
                "sample": time.perf_counter() - self.compiled,
            },
            seed=settings.seed,
            make_draws=lambda: draws,
            log_likelihood=Draws(self.pointwise, pointwise) if self.pointwise else None,
            sampler_statistics=account.named_statistics(statistics)
            if self.density.centred_state.size
            else {},
        )


def _thinned(values: np.ndarray, statistics: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    start = values.shape[1] % 2
    kept = statistics[:, start + 1 :: 2].copy()
    kept[..., iterate.DIVERGED] += statistics[:, start::2, iterate.DIVERGED]
    return values[:, start + 1 :: 2], kept
