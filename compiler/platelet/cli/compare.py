"""platelet compare"""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import typer

from platelet.cli.common import reporting
from platelet.cli.destinations import PICTURES, refuse, unwritable, write_all, wrong_ending
from platelet.cli.fitting import finish, fitted, progress_bar
from platelet.cli.options import (
    Inputs,
    JsonOption,
    MonitorOption,
    PlotOption,
    Sampling,
    VerboseOption,
)
from platelet.cli.outputs import save_figure
from platelet.diagnostics import ModelError, error, warning

if TYPE_CHECKING:
    from platelet.analysis import Analysis
    from platelet.results.comparison import Comparison
    from platelet.settings import Settings


def compare(
    models: Annotated[
        list[str],
        typer.Argument(metavar="A B ...", help="Models, or .nc files from platelet run --out."),
    ],
    inputs: Inputs,
    sampling: Sampling,
    monitor: MonitorOption = None,
    as_json: JsonOption = False,
    verbose: VerboseOption = False,
    plot: PlotOption = None,
) -> None:
    """Set models side by side, with LOO, WAIC and DIC if they saw the same observations.

    Example: platelet compare model-a model-b --monitor rho --plot rho.png
    """
    faults = wrong_ending("--plot", plot, PICTURES)
    if plot and not faults:
        faults += unwritable([plot], [*models, *(inputs.data or ())])
    if len(set(models)) < max(2, len(models)):
        faults.append(error("wrong-call", "compare needs two or more models, each named once"))
    try:
        settings = sampling.settings(monitor=monitor or (), log_likelihood=True)
    except ValueError as problem:
        faults.append(error("wrong-call", str(problem)))
    if faults:
        refuse(faults, as_json)
    with reporting(as_json), progress_bar() as progress:
        analyses = {}
        for name in models:
            if not _is_saved(name):
                with _concerning(name):
                    analyses[name] = inputs.open(name)
        comparison = _compared(
            models, analyses, replace(settings, progress=progress), sampling.chains
        )
    if (inputs.data or inputs.values) and len(analyses) < len(models):
        message = "--data and --set do not change results that were saved"
        comparison.diagnostics.append(warning("unused-data", message))
    if plot:
        comparison.diagnostics += write_all([(plot, lambda: _plot(comparison, plot))])
    finish(comparison, as_json, verbose)


def _is_saved(path: str) -> bool:
    if not os.path.isfile(path) or not os.access(path, os.R_OK):
        return False
    with open(path, "rb") as file:
        return file.read(4) == b"\x89HDF"


@contextmanager
def _concerning(name: str) -> Iterator[None]:
    """Say which of the models is at fault."""
    try:
        yield
    except ModelError as fault:
        said = [
            d if d.file == name or name in d.message else replace(d, message=f"{name}: {d.message}")
            for d in fault.diagnostics
        ]
        raise ModelError(*said) from None


def _compared(
    names: Sequence[str], analyses: Mapping[str, Analysis], settings: Settings, chains: int | None
) -> Comparison:
    from platelet.network.quantities import DEVIANCE, default_monitors, split_monitors
    from platelet.results.comparison import Comparison
    from platelet.results.selection import selected

    # Every model is checked before any is sampled.
    fits, offered, usual = {}, {}, {}
    for name in names:
        if name in analyses:
            with _concerning(name):
                network = analyses[name].checked(settings.seed)[0]
            offered[name] = {*network.variables, DEVIANCE}
            usual[name] = split_monitors(analyses[name].document.monitor) or default_monitors(
                network
            )
        else:
            from platelet.results import saved

            fits[name] = saved.open(name)
            usual[name] = list(dict.fromkeys(map(_variable, fits[name].rows)))
            offered[name] = set(usual[name])
    monitors = _monitors(split_monitors(settings.monitor), offered, usual)
    for name, fit in fits.items():
        with _concerning(name):
            fits[name] = selected(fit, monitors[name])
    for name, analysis in analyses.items():
        own = replace(settings, monitor=monitors[name], inits=analysis.read_inits(()))
        with _concerning(name):
            fit = fitted(
                analysis, replace(own, chains=chains or analysis.document.chains or own.chains)
            )
        fits[name] = fit
        if any(d.code == "not-converged" and "interrupted" in d.message for d in fit.diagnostics):
            break
    comparison = Comparison({name: fits[name] for name in names if name in fits})
    if skipped := [name for name in names if name not in fits]:
        comparison.diagnostics.append(warning("interrupted", f"not fitted: {', '.join(skipped)}"))
    return comparison


def _variable(monitor: str) -> str:
    return monitor.partition("[")[0].strip()


def _monitors(
    asked: list[str], offered: Mapping[str, set[str]], usual: Mapping[str, list[str]]
) -> dict[str, list[str]]:
    """Each model reports what it has of the nodes asked for, or of any model's usual ones."""
    for text in asked:
        if not any(_variable(text) in variables for variables in offered.values()):
            raise ModelError(error("unknown-monitor", f"none of the models has {_variable(text)}"))
    chosen = {}
    for name, variables in offered.items():
        own = set(map(_variable, usual[name]))
        others = [_variable(text) for texts in usual.values() for text in texts]
        wanted = asked or [*usual[name], *(other for other in others if other not in own)]
        chosen[name] = [text for text in dict.fromkeys(wanted) if _variable(text) in variables]
        chosen[name] = chosen[name] or usual[name]
    return chosen


def _plot(comparison: Comparison, path: str) -> str | None:
    from platelet.results.plots import overlaid

    figure, remark = overlaid(comparison.fits)
    save_figure(figure, path)
    return remark
