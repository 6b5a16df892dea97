"""platelet run"""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from platelet.cli.common import (
    NOT_CONVERGED,
    DataOption,
    DialectOption,
    JsonOption,
    ModelArgument,
    NumberOption,
    OrderOption,
    RunROption,
    SetOption,
    open_model,
    print_json,
    reporting,
    tell,
)

if TYPE_CHECKING:
    from platelet.settings import Progress


class MethodChoice(StrEnum):
    auto = "auto"
    exact = "exact"
    mcmc = "mcmc"


def run(
    model: ModelArgument,
    data: DataOption = None,
    set_: SetOption = None,
    inits: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE", help="Starting values; repeat for further chains."),
    ] = None,
    monitor: Annotated[
        list[str] | None, typer.Option(metavar="A,B", help="The nodes to report.")
    ] = None,
    prob: Annotated[
        list[str] | None,
        typer.Option(metavar="EXPR", help="Report the probability of, say, 'rho > 1'."),
    ] = None,
    method: Annotated[
        MethodChoice, typer.Option(help="auto answers exactly where it can.")
    ] = MethodChoice.auto,
    chains: Annotated[int | None, typer.Option(min=1)] = None,
    draws: Annotated[int | None, typer.Option(min=4, help="Fix the draws of each chain.")] = None,
    target_ess: Annotated[
        float, typer.Option(min=1, help="Run until each monitored node has this ESS.")
    ] = 1000,
    max_time: Annotated[
        float, typer.Option(min=0, metavar="SECONDS", help="Stop sampling after this long.")
    ] = 500,
    seed: Annotated[
        int | None, typer.Option(min=0, help="The same seed gives the same numbers.")
    ] = None,
    prior: Annotated[bool, typer.Option("--prior", help="Leave the observations out.")] = False,
    engine: Annotated[Literal["native", "pymc"], typer.Option()] = "native",
    as_json: JsonOption = False,
    dialect: DialectOption = None,
    number: NumberOption = None,
    run_r: RunROption = False,
    order: OrderOption = None,
) -> None:
    """Compute the posterior.

    Example: platelet run rats.bug --data rats-data.R --monitor alpha0,sigma
    """
    with reporting(as_json), progress_bar() as progress:
        from platelet.settings import Settings

        analysis = open_model(model, data, set_, dialect, number, run_r, order)
        settings = Settings(
            monitor=monitor or (), prob=prob or (), method=method.value, draws=draws,
            chains=chains or analysis.document.chains or Settings.chains, prior=prior, engine=engine,
            inits=analysis.read_inits(inits or ()), target_ess=target_ess, max_time=max_time,
            progress=progress, **({} if seed is None else {"seed": seed}),
        )  # fmt: skip
        fit = analysis.fit(settings)
    tell(fit.diagnostics)
    if as_json:
        print_json(fit.as_json())
    else:
        print(fit)
    raise typer.Exit(0 if fit.converged else NOT_CONVERGED)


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
