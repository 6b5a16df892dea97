"""Several fits side by side, ranked by DIC and PSIS-LOO where they saw the same observations."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from platelet.diagnostics import Diagnostic, note, warning
from platelet.results.convergence import assess
from platelet.results.criteria import LEAST_LOO_DRAWS, Dic, Loo, loo, standard_error
from platelet.results.fit import Fit
from platelet.results.observations import Observations, paired
from platelet.results.summary import finite
from platelet.results.table import NOT_CONVERGED, aligned, cells, heading

_LEAST_ESS, _WORST_R_HAT = 100, 1.05


@dataclass(frozen=True)
class _Pointwise:
    labels: list[str]
    counts: list[int]  # of each variable in turn
    values: np.ndarray  # (chain, draw, observation)


class Comparison:
    def __init__(self, fits: Mapping[str, Fit], seen: Mapping[str, Observations]) -> None:
        self.fits = fits
        self.dic: dict[str, Dic] = {}
        self.loo: dict[str, Loo] = {}
        self.diagnostics = [
            replace(d, message=f"{name}: {d.message}")
            for name, fit in fits.items()
            for d in fit.diagnostics
        ]
        self.diagnostics += self._rank(seen)

    @property
    def converged(self) -> bool:
        return all(fit.converged for fit in self.fits.values())

    @property
    def labels(self) -> list[str]:
        return list(dict.fromkeys(label for fit in self.fits.values() for label in fit.rows))

    def _rank(self, seen: Mapping[str, Observations]) -> Iterator[Diagnostic]:
        pointwise = _matched(self.fits, seen)
        if isinstance(pointwise, str):
            yield note("not-comparable", f"no DIC or LOO: {pointwise}")
            return
        for name, own in seen.items():
            caveats = [*own.caveats]
            # A run converges for its monitors, which need not be all that the likelihood reads.
            mixing = assess(pointwise[name].values.sum(axis=2, keepdims=True))
            if mixing.ess_bulk[0] < _LEAST_ESS or mixing.r_hat[0] > _WORST_R_HAT:
                caveats.append(
                    f"the deviance has ESS {mixing.ess_bulk[0]:.0f} and R-hat "
                    f"{mixing.r_hat[0]:.3f}, so DIC and LOO are imprecise; monitor deviance too"
                )
            if own.uncounted:
                caveats.append(
                    f"DIC and LOO leave out {', '.join(own.uncounted)}, which can only be "
                    "counted where it censors an unknown that nothing else reads"
                )
            yield from (warning("doubtful-criteria", f"{name}: {text}") for text in caveats)
        self.dic = {name: Dic.of(-2 * own.values.sum(axis=2)) for name, own in pointwise.items()}
        if len({tuple(own.counts) for own in pointwise.values()}) > 1:
            reason = "the models group the observations differently, so leaving one out differs too"
            yield note("not-comparable", f"no LOO: {reason}")
        elif min(own.values[..., 0].size for own in pointwise.values()) < LEAST_LOO_DRAWS:
            yield note("not-comparable", f"no LOO: it needs at least {LEAST_LOO_DRAWS} draws")
        else:
            self.loo = {name: loo(own.values) for name, own in pointwise.items()}
            for name, found in self.loo.items():
                yield from _pareto_warning(name, found, pointwise[name].labels)

    def _loo_figures(self, name: str) -> dict[str, float]:
        own, best = self.loo[name], max(self.loo.values(), key=lambda found: found.elpd)
        return {
            "elpd": own.elpd,
            "se": standard_error(own.pointwise),
            "p_loo": own.p_loo,
            "elpd_diff": own.elpd - best.elpd,
            "se_diff": standard_error(own.pointwise - best.pointwise),
        }

    def as_json(self) -> dict[str, Any]:
        models = {}
        for name, fit in self.fits.items():
            report = fit.as_json()
            models[name] = {key: report[key] for key in ("method", "converged", "seed", "summary")}
            models[name] |= {"dic": None, "loo": None}
            if name in self.dic:
                models[name]["dic"] = self.dic[name].as_json()
            if own := self.loo.get(name):
                models[name]["loo"] = {
                    **{key: finite(value) for key, value in self._loo_figures(name).items()},
                    "observations": own.pointwise.size,
                    "high_pareto_k": int(own.unreliable.sum()),
                }
        said = [diagnostic.as_json() for diagnostic in self.diagnostics]
        return {"converged": self.converged, "models": models, "diagnostics": said}

    def __str__(self) -> str:
        headings = [
            f"{name}: {heading(fit)}" + f". {NOT_CONVERGED}" * (not fit.converged)
            for name, fit in self.fits.items()
        ]
        return "\n\n".join(["\n".join(headings), self._summaries(), *self._criteria()])

    def _summaries(self) -> str:
        names, rows = [["", "Model"]], []
        for label in self.labels:
            having = [name for name, fit in self.fits.items() if label in fit.rows]
            names += [["" if k else label, name] for k, name in enumerate(having)]
            rows += [self.fits[name].rows[label] for name in having]
        return aligned([a + b for a, b in zip(names, cells(rows), strict=True)], left=2)

    def _criteria(self) -> Iterator[str]:
        if not self.dic:
            return
        least = min(dic.dic for dic in self.dic.values())
        table = [["", "DIC", "pD", "DIC diff"]]
        table[0] += ["elpd_loo", "SE", "p_loo", "elpd diff", "SE diff", "High k"] * bool(self.loo)
        for name, dic in self.dic.items():
            figures, doubts = [dic.dic, dic.pd, dic.dic - least], []
            if own := self.loo.get(name):
                figures += self._loo_figures(name).values()
                doubts = [f"{own.unreliable.sum()}/{own.pointwise.size}"]
            table.append([name, *("-" if math.isnan(v) else f"{v:z.1f}" for v in figures), *doubts])
        yield aligned(table)
        key = "A lower DIC is better" + ", and so is a higher elpd_loo" * bool(self.loo) + "."
        if any(own.unreliable.any() for own in self.loo.values()):
            key += " LOO is unreliable for a model with a high Pareto k."
        yield key


def _matched(
    fits: Mapping[str, Fit], seen: Mapping[str, Observations]
) -> dict[str, _Pointwise] | str:
    """Each model's log likelihood with the observations in one order, or why there is none."""
    first, found = next(iter(seen)), {}
    for name, own in seen.items():
        if not own.digests:
            return f"{name} has no observations"
    for name, own in seen.items():
        pairs = paired(seen[first], own)
        if isinstance(pairs, str):
            return f"{first} and {name} did not see the same observations ({pairs})"
        if {pairs[variable] for variable in seen[first].uncounted} != set(own.uncounted):
            left_out = ", ".join(dict.fromkeys(seen[first].uncounted + own.uncounted))
            return f"the likelihood of {left_out} can be counted for only one of {first} and {name}"
        draws = fits[name].log_likelihood
        if draws is None or not draws.quantities:
            reason = f", since {', '.join(own.uncounted)} only confines unknowns"
            return f"{name} has no pointwise log likelihood{reason * bool(own.uncounted)}"
        elements = draws.elements()
        by_variable = {q.name: np.array(q.labels)[np.argsort(q.cells)] for q in draws.quantities}
        groups = [by_variable.get(pairs[variable], ()) for variable in seen[first].digests]
        labels = [str(label) for group in groups for label in group]
        values = np.stack([elements[label] for label in labels], axis=2)
        if not (usable := np.isfinite(values).all(axis=(0, 1))).all():
            return f"in {name}, the log likelihood of {labels[usable.argmin()]} is not finite"
        found[name] = _Pointwise(labels, [len(group) for group in groups], values)
    return found


def _pareto_warning(name: str, found: Loo, labels: list[str]) -> Iterator[Diagnostic]:
    if count := int(found.unreliable.sum()):
        worst = int(found.pareto_k.argmax())
        message = (
            f"{name}: LOO is unreliable, since Pareto k is above {found.good_k:.2g} for {count} of "
            f"{len(labels)} observations ({labels[worst]} has {found.pareto_k[worst]:.2f})"
        )
        hint = "such an observation is an outlier, or all that informs one of the unknowns"
        yield warning("pareto-k", message, hint=hint)
