"""platelet show"""

from __future__ import annotations

from typing import Annotated

import typer

from platelet.cli.common import reporting
from platelet.cli.destinations import refuse
from platelet.cli.fitting import finish
from platelet.cli.options import (
    JsonOption,
    MonitorOption,
    PlotOption,
    ProbOption,
    ReportOption,
    VerboseOption,
)
from platelet.cli.outputs import Outputs


def show(
    path: Annotated[str, typer.Argument(metavar="FIT.nc", help="A file from platelet run --out.")],
    monitor: MonitorOption = None,
    prob: ProbOption = None,
    as_json: JsonOption = False,
    verbose: VerboseOption = False,
    plot: PlotOption = None,
    report: ReportOption = None,
) -> None:
    """Print or plot a saved fit, and ask it new questions, without sampling again.

    Example: platelet show rats.nc --monitor alpha0 --prob "alpha0 > 100" --plot rats.png
    """
    outputs = Outputs(plot=plot, report=report)
    if faults := outputs.faults(1, [path]):
        refuse(faults, as_json)

    from platelet.results import saved
    from platelet.results.selection import selected

    with reporting(as_json):
        fit = selected(saved.open(path), monitor or (), prob or ())
    fit.diagnostics = [*fit.diagnostics, *outputs.write(fit)]
    finish(fit, as_json, verbose)
