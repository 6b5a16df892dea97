"""platelet run"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from platelet.cli.common import reporting
from platelet.cli.destinations import refuse
from platelet.cli.fitting import finish, fitted, progress_bar
from platelet.cli.options import (
    InitsOption,
    Inputs,
    JsonOption,
    ModelArgument,
    MonitorOption,
    PlotOption,
    ProbOption,
    ReportOption,
    Sampling,
    VerboseOption,
)
from platelet.cli.outputs import Outputs
from platelet.diagnostics import error
from platelet.files import recording_reads

if TYPE_CHECKING:
    from platelet.analysis import Analysis
    from platelet.settings import Settings


def run(
    model: ModelArgument,
    inputs: Inputs,
    sampling: Sampling,
    inits: InitsOption = None,
    monitor: MonitorOption = None,
    prob: ProbOption = None,
    prior: Annotated[
        bool, typer.Option("--prior", help="Leave the observations out, and simulate forward.")
    ] = False,
    engine: Annotated[
        Literal["native", "pymc"], typer.Option(help="Whose sampler runs the chains.")
    ] = "native",
    ppc: Annotated[
        bool, typer.Option("--ppc", help="Check the model against replicates of its data.")
    ] = False,
    sensitivity: Annotated[
        bool, typer.Option("--sensitivity", help="Say which results hang on their priors.")
    ] = False,
    as_json: JsonOption = False,
    verbose: VerboseOption = False,
    out: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE", help="Save the draws: .nc for ArviZ, or .csv."),
    ] = None,
    coda: Annotated[
        str | None, typer.Option(metavar="STEM", help="Write STEMindex.txt, STEMchain1.txt, ...")
    ] = None,
    plot: PlotOption = None,
    belief_ratio: Annotated[
        str | None,
        typer.Option(metavar="NODE", help="Make --plot draw the relative belief updating ratio."),
    ] = None,
    report: ReportOption = None,
) -> None:
    """Compute the posterior. Ctrl-C stops early and keeps the draws made so far.

    Example: platelet run rats.bug --data rats-data.R --monitor alpha0,sigma --out rats.nc
    """
    outputs = Outputs(out or (), () if coda is None else [(coda, ())], plot, belief_ratio, report)
    # Once now, since reading may run a long R script, and again when the script's wishes are known.
    if faults := outputs.faults(sampling.chains or 1, inputs=()):
        refuse(faults, as_json)
    try:
        settings = sampling.settings(
            monitor=monitor or (), prob=prob or (), prior=prior, engine=engine,
            log_likelihood=outputs.need_log_likelihood, ppc=ppc, sensitivity=sensitivity,
        )  # fmt: skip
    except ValueError as problem:
        refuse([error("wrong-call", str(problem))], as_json)
    with reporting(as_json), progress_bar() as progress, recording_reads() as read:
        analysis = inputs.open(model)
        document = analysis.document
        settings = replace(
            settings, chains=sampling.chains or document.chains or settings.chains,
            progress=progress, inits=analysis.read_inits(inits or ()),
        )  # fmt: skip
        # Draws of the prior must not take the place of a script's results.
        if coda is None and not prior:
            outputs = replace(outputs, coda=[*dict(document.coda).items()])
        if faults := outputs.faults(settings.chains, read):
            refuse(faults, as_json)
        if belief_ratio is not None:
            settings = _also_monitoring(belief_ratio, analysis, settings)
        fit = fitted(analysis, settings)
    # The files come first, so that a reader who closes the pipe does not cost them.
    fit.diagnostics += outputs.write(fit)
    finish(fit, as_json, verbose)


def _also_monitoring(node: str, analysis: Analysis, settings: Settings) -> Settings:
    from platelet.network.quantities import default_monitors

    usual = settings.monitor or analysis.document.monitor
    usual = usual or default_monitors(analysis.checked(settings.seed, settings.prior)[0])
    return replace(settings, monitor=[*usual, node])
