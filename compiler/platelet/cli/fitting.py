"""What the commands that fit a model share."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING

from platelet.diagnostics import ModelError, warning

if TYPE_CHECKING:
    from platelet.analysis import Analysis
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
