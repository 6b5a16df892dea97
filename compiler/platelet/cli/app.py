"""The list of commands."""

from __future__ import annotations

from typing import Annotated

import typer

from platelet.cli.batch import batch
from platelet.cli.check import check
from platelet.cli.compare import compare
from platelet.cli.convert import convert
from platelet.cli.fmt import fmt
from platelet.cli.graph import graph
from platelet.cli.options import with_groups
from platelet.cli.port import port
from platelet.cli.run import run
from platelet.cli.specs import specs
from platelet.version import __version__

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (check, graph, run, convert, fmt, compare, port, batch, specs):
    app.command()(with_groups(command))


def _show_version(asked: bool) -> None:
    if asked:
        print(f"platelet {__version__}")
        raise typer.Exit


@app.callback()
def _platelet(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Check, draw and fit Bayesian models written in the JAGS language or in YAML.

    Example: platelet run model-b --prob "rho > 1"
    """
