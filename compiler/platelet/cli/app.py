"""The list of commands."""

from __future__ import annotations

from importlib import import_module
from importlib.util import find_spec
from typing import Annotated

import typer

from platelet.version import __version__

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for name in ("check", "graph", "run", "convert", "fmt", "compare", "port", "batch", "specs"):
    if find_spec(f"platelet.cli.{name}"):
        app.command(name)(getattr(import_module(f"platelet.cli.{name}"), name))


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
