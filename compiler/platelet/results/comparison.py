"""Several fits side by side, ranked by information criteria if they saw the same observations."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from platelet.diagnostics import Diagnostic, note, warning
from platelet.results.convergence import assess
from platelet.results.criteria import LEAST_LOO_DRAWS, Dic, Elpd, loo, standard_error, waic
from platelet.results.fit import Fit
from platelet.results.observations import Observations, paired
from platelet.results.summary import finite
from platelet.results.table import Table, cells, fitted_to
from platelet.results.text import NOT_CONVERGED, REMARKS, heading
from platelet.terminal import columns, wrapped

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_LEAST_ESS, _WORST_R_HAT = 100, 1.05
# For each estimate of the elpd, the key and the heading of its count of doubtful observations.
_DOUBTS = {"loo": ("high_pareto_k", "High k"), "waic": ("high_variance", "High var")}


def compare(fits: Mapping[str, Fit]) -> Comparison:
    """Set fits side by side under these names, with DIC, WAIC and PSIS-LOO.

    A fit that did not keep its log likelihood is made again, from the same seed, to get it.
    """
    if not isinstance(fits, Mapping) or not all(isinstance(own, Fit) for own in fits.values()):
        raise TypeError('compare takes fits by name, as in {"a": model.fit(), "b": other.fit()}')
    if len(fits) < 2:
        raise ValueError("compare needs two or more fits")
    complete = {}
    for name, fit in fits.items():
        if fit.log_likelihood is None and fit.again_with_log_likelihood:
            fit = replace(fit, log_likelihood=fit.again_with_log_likelihood().log_likelihood)
        complete[str(name)] = fit
    return Comparison(complete)


@dataclass(frozen=True)
class _Pointwise:
    labels: list[str]
    counts: list[int]  # of each variable in turn
    values: np.ndarray  # (chain, draw, observation)


class Comparison:
    """What `platelet.compare` returns. Printing it gives the tables.

    Public: the methods `summary`, `criteria` and `plot`, and the attributes `converged` and
    `diagnostics`.
    """

    def __init__(self, fits: Mapping[str, Fit]) -> None:
        self.fits = fits
        self.dic: dict[str, Dic] = {}
        self.elpd: dict[str, dict[str, Elpd]] = {}  # by method, then by model
        self.diagnostics = [
            replace(d, message=f"{name}: {d.message}")
            for name, fit in fits.items()
            for d in fit.diagnostics
            if d.code not in REMARKS
        ]
        nothing = Observations({}, [], [])
        self.diagnostics += self._rank({k: fit.observations or nothing for k, fit in fits.items()})

    @property
    def converged(self) -> bool:
        return all(fit.converged for fit in self.fits.values())

    def summary(self) -> pd.DataFrame:
        """The fits' summaries, one below another, indexed by model and element."""
        import pandas as pd

        tables = {name: fit.summary() for name, fit in self.fits.items()}
        return pd.concat(tables, names=["model", "element"])

    def criteria(self) -> pd.DataFrame:
        """One row for each model. It has no columns if `diagnostics` say they cannot be ranked."""
        import pandas as pd

        rows: dict[str, dict[str, float]] = {name: {} for name in self.fits}
        for name, dic in self.dic.items():
            rows[name] |= {"dic": dic.dic, "pd": dic.pd}
            for method in self.elpd:
                for key, value in self._figures(method, name).items():
                    rows[name][key if key.startswith("p_") else f"{key}_{method}"] = value
        return pd.DataFrame(list(rows.values()), index=list(rows))

    def plot(self) -> Figure:
        """The densities of each element, overlaid."""
        from platelet.results.canvas import on_screen
        from platelet.results.plots import overlaid

        return on_screen(lambda page: overlaid(self.fits, page)[0])

    def _rank(self, seen: Mapping[str, Observations]) -> Iterator[Diagnostic]:
        pointwise = _matched(self.fits, seen)
        if isinstance(pointwise, str):
            yield note("not-comparable", f"no DIC, WAIC or LOO: {pointwise}")
            return
        for name, own in seen.items():
            caveats = [*own.caveats]
            # A run converges for its monitors, which need not be all that the likelihood reads.
            mixing = assess(pointwise[name].values.sum(axis=2, keepdims=True))
            if mixing.ess_bulk[0] < _LEAST_ESS or mixing.r_hat[0] > _WORST_R_HAT:
                caveats.append(
                    f"the deviance has ESS {mixing.ess_bulk[0]:.0f} and R-hat "
                    f"{mixing.r_hat[0]:.3f}, so the criteria are imprecise; monitor deviance too"
                )
            if own.uncounted:
                caveats.append(
                    f"the criteria leave out {', '.join(own.uncounted)}, which can only be "
                    "counted where it censors an unknown that nothing else reads"
                )
            yield from (warning("doubtful-criteria", f"{name}: {text}") for text in caveats)
        self.dic = {name: Dic.of(-2 * own.values.sum(axis=2)) for name, own in pointwise.items()}
        if len({tuple(own.counts) for own in pointwise.values()}) > 1:
            reason = "the models group the observations differently, so leaving one out differs too"
            yield note("not-comparable", f"no WAIC or LOO: {reason}")
        elif min(own.values[..., 0].size for own in pointwise.values()) < LEAST_LOO_DRAWS:
            reason = f"they need at least {LEAST_LOO_DRAWS} draws"
            yield note("not-comparable", f"no WAIC or LOO: {reason}")
        else:
            for method, estimate in (("loo", loo), ("waic", waic)):
                self.elpd[method] = {name: estimate(own.values) for name, own in pointwise.items()}
            for name, fit in self.fits.items():
                labels = [fit.labels.of(element) for element in pointwise[name].labels]
                yield from _pareto_warning(name, self.elpd["loo"][name], labels)

    def _figures(self, method: str, name: str) -> dict[str, float]:
        own, best = self.elpd[method][name], max(self.elpd[method].values(), key=lambda e: e.elpd)
        return {
            "elpd": own.elpd,
            "se": standard_error(own.pointwise),
            f"p_{method}": own.parameters,
            "elpd_diff": own.elpd - best.elpd,
            "se_diff": standard_error(own.pointwise - best.pointwise),
        }

    def as_json(self) -> dict[str, Any]:
        models = {}
        for name, fit in self.fits.items():
            report = fit.as_json()
            models[name] = {key: report[key] for key in ("method", "converged", "seed", "summary")}
            models[name] |= {"dic": None, "loo": None, "waic": None}
            if name in self.dic:
                models[name]["dic"] = self.dic[name].as_json()
            for method, estimates in self.elpd.items():
                models[name][method] = {
                    **{key: finite(value) for key, value in self._figures(method, name).items()},
                    "observations": estimates[name].pointwise.size,
                    _DOUBTS[method][0]: int(estimates[name].unreliable.sum()),
                }
            if own := models[name]["waic"]:
                own["waic"] = -2 * own["elpd"]
        said = [diagnostic.as_json() for diagnostic in self.diagnostics]
        return {"converged": self.converged, "models": models, "diagnostics": said}

    def text(self, verbose: bool = False) -> str:
        width = columns()
        room = math.inf if verbose else width
        headings = [
            f"{name}: {heading(fit)}" + f". {NOT_CONVERGED}" * (not fit.converged)
            for name, fit in self.fits.items()
        ]
        parts = [wrapped("\n".join(headings), width, "  "), fitted_to(room, self._summaries(), 2)]
        if self.dic:
            parts += [fitted_to(room, table) for table in self._criteria()]
            parts.append(wrapped(self._key(), width))
        return "\n\n".join(parts)

    def __repr__(self) -> str:
        doubts = [
            own.text(columns())
            for own in self.diagnostics
            if own.severity != "note" or own.code == "not-comparable"
        ]
        return "\n\n".join([self.text(), *doubts])

    def _summaries(self) -> Table:
        """Elements are matched by label, since two fits may code the same label differently."""
        by_model = {name: fit.labelled_rows() for name, fit in self.fits.items()}
        names, rows = [["", "Model"]], []
        for label in dict.fromkeys(label for own in by_model.values() for label in own):
            having = [name for name, own in by_model.items() if label in own]
            names += [["" if k else label, name] for k, name in enumerate(having)]
            rows += [by_model[name][label] for name in having]
        return [a + b for a, b in zip(names, cells(rows), strict=True)]

    def _criteria(self) -> Iterator[Table]:
        for method, estimates in self.elpd.items():
            titles = [f"elpd_{method}", "SE", f"p_{method}", "Diff", "SE diff", _DOUBTS[method][1]]
            table = [["", *titles]]
            for name, own in estimates.items():
                doubts = f"{own.unreliable.sum()}/{own.pointwise.size}"
                table.append([name, *map(_tenths, self._figures(method, name).values()), doubts])
            yield table
        least = min(dic.dic for dic in self.dic.values())
        waics = self.elpd.get("waic", {})
        table = [["", "DIC", "pD", "Diff", *["WAIC"] * bool(waics)]]
        for name, dic in self.dic.items():
            on_this_scale = [-2 * waics[name].elpd] if waics else []
            table.append([name, *map(_tenths, (dic.dic, dic.pd, dic.dic - least, *on_this_scale))])
        yield table

    def _key(self) -> str:
        if not self.elpd:
            return "A lower DIC is better."
        key = "A higher elpd is better, and so is a lower DIC or WAIC."
        for method, measure in (("loo", "Pareto k"), ("waic", "variance")):
            if any(own.unreliable.any() for own in self.elpd[method].values()):
                key += f" {method.upper()} is unreliable for a model with a high {measure}."
        return key


def _tenths(value: float) -> str:
    return "-" if math.isnan(value) else f"{value:z.1f}"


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


def _pareto_warning(name: str, found: Elpd, labels: list[str]) -> Iterator[Diagnostic]:
    if count := int(found.unreliable.sum()):
        worst = int(found.doubt.argmax())
        message = (
            f"{name}: LOO is unreliable, since Pareto k is above {found.most_doubt:.2g} for "
            f"{count} of {len(labels)} observations ({labels[worst]} has {found.doubt[worst]:.2f})"
        )
        hint = "such an observation is an outlier, or all that informs one of the unknowns"
        yield warning("pareto-k", message, hint=hint)
