"""What a run tells the user about how it sampled and how well that went."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from platelet.diagnostics import Diagnostic, error, listed, note, warning
from platelet.inference.sampling import iterate
from platelet.inference.sampling.rounds import APART, Kept
from platelet.inference.sampling.team import Team
from platelet.inference.sampling.warmup import WarmUp
from platelet.network.quantities import Quantity, Request
from platelet.results.convergence import WORST_R_HAT, assess
from platelet.results.draws import Draws
from platelet.results.fit import Fit
from platelet.results.summary import probabilities, summarise

NOT_CONVERGED = "not-converged"
_UNTRUSTWORTHY_DIVERGENCES = 0.03
_LEAST_USABLE_ESS, _WORST_USABLE_R_HAT = 100, 1.05


def of_method(warm_up: WarmUp) -> Iterator[Diagnostic]:
    density = warm_up.density
    names = np.array(
        [c.term.variable.name for c in density.coordinates for _ in range(c.leaves.size)], str
    )
    parts = {
        "summed out": [name for name in density.integrated if name not in density.normals.names],
        "integrated out": density.normals.names,
        "sampled by NUTS": names[~warm_up.jumping].tolist(),
        "by slice steps, since the density jumps": names[warm_up.jumping].tolist(),
        "by Gibbs steps": density.counts.names(~density.counts.summed),
    }
    said = [f"{how}: {listed(names)}" for how, names in parts.items() if names]
    yield note(
        "method", "; ".join(said) or "no data inform the unknowns, so they were simulated forward"
    )
    changes = []
    if warm_up.recentring and (loosened := warm_up.recentring.mostly_non_centred()):
        changes.append(f"non-centred {listed(loosened)} as far as the data are weak")
    if rank := len(warm_up.chains[0].metric.basis):
        changes.append(f"allowed for correlation in {rank} direction{'s' * (rank > 1)}")
    if changes:
        yield note("reparameterised", f"{'; '.join(changes)}; the posterior is unchanged")
    if rescued := warm_up.rescued.sum():
        message = (
            f"{rescued} of the chains stayed where there is under a thousandth of the "
            "mass, and joined the best one"
        )
        yield note(
            "chain-restarted",
            message,
            hint="the posterior may have a minor mode; see whether other --inits agree",
        )


def _of_convergence(kept: Kept, request: Request, team: Team) -> Iterator[Diagnostic]:
    settings, iterations, convergence = team.settings, kept.iterations, kept.convergence
    if diverged := kept.divergences:
        serious = diverged > _UNTRUSTWORTHY_DIVERGENCES * iterations
        say = warning if diverged > 0.001 * iterations else note
        message = (
            f"{diverged:,} of {iterations:,} transitions diverged, so a narrow part of the "
            "posterior may be under-sampled"
        )
        hint = "a less vague prior usually helps, such as a half-normal on a standard deviation"
        yield say(NOT_CONVERGED if serious else "divergences", message, hint=hint)
    target = min(settings.target_ess, _LEAST_USABLE_ESS) if settings.draws else settings.target_ess
    # In a short run of a fixed length, R-hat passes 1.01 by chance alone.
    tolerated = _WORST_USABLE_R_HAT if settings.draws else WORST_R_HAT
    cut_short = team.interrupted.is_set() or kept.length < (settings.draws or 0)
    if convergence.shortfall(target) > 1 or cut_short:
        labels = [q.labels[k] for q in request.quantities for k in np.flatnonzero(q.varies)]
        if convergence.shortfall(target, tolerated) > 1 or cut_short:
            yield _shortfall(kept, labels, target, team)
        else:
            worst = int(np.nanargmax(convergence.r_hat))
            message = f"{labels[worst]} has R-hat {convergence.r_hat[worst]:.3f}"
            hint = f"before publishing, raise --draws until it is at most {WORST_R_HAT}"
            yield warning("short-run", message, hint=hint)
    elif assess(kept.statistics[..., iterate.LOG_DENSITY, None]).r_hat[0] > 1.1:
        message = "the monitored nodes agree between chains, but the log density does not"
        yield warning(
            "chains-differ", message, hint="monitor more nodes, to see which of them mix badly"
        )


def _shortfall(kept: Kept, labels: list[str], target: float, team: Team) -> Diagnostic:
    convergence, apart = kept.convergence, kept.is_stuck_apart(target)
    if team.interrupted.is_set():
        cause, hint = "when interrupted", "these are the draws made so far; run again to finish"
    elif apart:
        cause = "because the chains have settled in different modes"
        hint = (
            "a longer run will not help; tell labels or signs apart with sort() or T(,), or "
            "monitor only what does not depend on them"
        )
    elif team.stopped:
        cause = f"after {team.settings.max_time:g} s"
        hint = "raise --max-time, or tighten the priors that the data say little about"
    else:
        cause = "with this many draws"
        hint = "raise --draws, or leave it out to run until the target is met"
    facts = []
    if (convergence.r_hat > WORST_R_HAT).any():
        worst = int(np.nanargmax(convergence.r_hat))
        facts.append(
            f"{labels[worst]} has R-hat {convergence.r_hat[worst]:.3f} (at most {WORST_R_HAT} is "
            "wanted)"
        )
        if convergence.r_hat[worst] > APART and not (apart or team.interrupted.is_set()):
            hint += (
                "; if the chains stay apart, look for several modes, such as labels that can be "
                "swapped"
            )
    if np.isfinite(convergence.ess_bulk).any():
        least = int(np.nanargmin(convergence.ess_bulk))
        facts.append(
            f"the least ESS is {convergence.ess_bulk[least]:.0f}, for {labels[least]} ({target:g} "
            "is wanted)"
        )
    return warning(NOT_CONVERGED, "; ".join([f"not converged {cause}", *facts]), hint=hint)


def cut_too_low(names: list[str]) -> Diagnostic:
    message = (
        f"the run stopped before the sum over {listed(names)} reached far enough to hold its "
        "posterior"
    )
    return error(
        "unbounded-count", message, hint="raise --max-time, or bound the count with T(, upper)"
    )


def _named_statistics(kept: Kept) -> dict[str, np.ndarray]:
    """Under the names that ArviZ uses."""
    statistics = kept.statistics
    return {
        "lp": statistics[..., iterate.LOG_DENSITY],
        "n_steps": statistics[..., iterate.STEPS],
        "diverging": statistics[..., iterate.DIVERGED] > 0,
        "acceptance_rate": statistics[..., iterate.ACCEPTANCE],
        "energy": statistics[..., iterate.ENERGY],
    }


def reported(
    kept: Kept, request: Request, pointwise: list[Quantity], team: Team, warm_up: int
) -> Fit:
    """`warm_up` is its number of iterations, and 0 if there was nothing to sample."""
    widths = [sum(int(q.varies.sum()) for q in own) for own in (request.monitors, request.events)]
    monitors, events, likelihood = np.split(kept.values, np.cumsum(widths), axis=2)
    draws = Draws(request.monitors, monitors, warm_up + 1, kept.thin)
    rows, undefined = summarise(draws, kept.convergence)
    said = [*_of_convergence(kept, request, team), *undefined]
    return Fit(
        method="mcmc",
        converged=not any(diagnostic.code == NOT_CONVERGED for diagnostic in said),
        rows=rows,
        probabilities=probabilities(Draws(request.events, events)),
        diagnostics=said,
        timings={},
        seed=team.settings.seed,
        make_draws=lambda: draws,
        log_likelihood=Draws(pointwise, likelihood) if pointwise else None,
        sampler_statistics=_named_statistics(kept) if warm_up else {},
    )
