"""What the commands that give results share."""

from __future__ import annotations

import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, NoReturn

import typer

from platelet.cli.common import AT_FAULT, NOT_CONVERGED, print_json
from platelet.cli.messages import tell, tell_briefly
from platelet.diagnostics import ModelError, warning
from platelet.terminal import coloured

if TYPE_CHECKING:
    from platelet.analysis import Analysis
    from platelet.results.comparison import Comparison
    from platelet.results.fit import Fit
    from platelet.settings import Progress, Settings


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


def finish(results: Fit | Comparison, as_json: bool, verbose: bool) -> NoReturn:
    """Print the messages and the results, and leave with the status that they call for."""
    from platelet.results.text import REMARKS

    said = results.diagnostics
    if as_json:
        tell(said)
        print_json(results.as_json())
    else:
        (tell if verbose else tell_briefly)([own for own in said if own.code not in REMARKS])
        _print_results(results.text(verbose), sum(own.severity != "note" for own in said))
    if any(own.severity == "error" for own in said):
        raise typer.Exit(AT_FAULT)
    raise typer.Exit(0 if results.converged else NOT_CONVERGED)


def _print_results(text: str, warnings: int) -> None:
    """A long table pushes the warnings off the screen, so say that there are some."""
    from platelet.results.text import NOT_CONVERGED as VERDICT

    print(text.replace(VERDICT, coloured(VERDICT, "error", sys.stdout)), flush=True)
    if warnings and sys.stdout.isatty() and 2 * text.count("\n") > shutil.get_terminal_size().lines:
        reminder = f"See the {'warning' if warnings == 1 else f'{warnings} warnings'} above."
        print(f"\n{coloured(reminder, 'warning', sys.stderr)}", file=sys.stderr)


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
