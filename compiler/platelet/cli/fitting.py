"""What the commands that fit a model share."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from platelet.diagnostics import ModelError, warning

if TYPE_CHECKING:
    from platelet.analysis import Analysis
    from platelet.results.fit import Fit
    from platelet.settings import Progress, Settings

MonitorOption = Annotated[
    list[str] | None, typer.Option("--monitor", metavar="A,B", help="The nodes to report.")
]
InitsOption = Annotated[
    list[str] | None,
    typer.Option("--inits", metavar="FILE", help="Starting values; repeat for further chains."),
]
ProbOption = Annotated[
    list[str] | None,
    typer.Option("--prob", metavar="EXPR", help="Report the probability of, say, 'rho > 1'."),
]
MethodOption = Annotated[
    Literal["auto", "exact", "mcmc"],
    typer.Option("--method", help="auto answers exactly where it can."),
]
ChainsOption = Annotated[
    int | None,
    typer.Option("--chains", min=1, metavar="N", help="As many as a script asks for, or 4."),
]
DrawsOption = Annotated[
    int | None, typer.Option("--draws", min=4, metavar="N", help="Fix the draws of each chain.")
]
TargetEssOption = Annotated[
    float,
    typer.Option(
        "--target-ess", min=1, metavar="N", help="Run until each monitored node has this ESS."
    ),
]
MaxTimeOption = Annotated[
    float,
    typer.Option("--max-time", min=0, metavar="SECONDS", help="Stop sampling after this long."),
]
SeedOption = Annotated[
    int | None,
    typer.Option("--seed", min=0, metavar="N", help="The same seed gives the same numbers."),
]


def fitted(analysis: Analysis, settings: Settings) -> Fit:
    """With the pointwise log likelihood if that is asked for, and fits in memory."""
    try:
        return analysis.fit(settings)
    except ModelError as fault:
        if not settings.log_likelihood or fault.diagnostics[-1].code != "too-large":
            raise
        reason = fault.diagnostics[-1].message
    fit = analysis.fit(replace(settings, log_likelihood=False))
    message = f"the pointwise log likelihood was not kept: {reason}"
    fit.diagnostics.append(warning("no-log-likelihood", message))
    return fit


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """Shown on a terminal, from the first report on."""
    bar = None

    def report(stage: str, share: float) -> None:
        nonlocal bar
        if bar is None:
            from rich import console, progress

            columns = (
                progress.TextColumn("{task.description}"),
                progress.BarColumn(),
                progress.TimeElapsedColumn(),
            )
            bar = progress.Progress(*columns, console=console.Console(stderr=True), transient=True)
            bar.add_task(stage, total=1.0)
            bar.start()
        bar.update(bar.task_ids[0], description=stage, completed=min(share, 0.99))

    try:
        yield report if sys.stderr.isatty() else lambda stage, share: None
    finally:
        if bar:
            bar.stop()
