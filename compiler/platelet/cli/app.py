"""The list of commands."""

from __future__ import annotations

from importlib import import_module
from typing import Annotated

import typer

from platelet.cli.options import with_groups
from platelet.version import __version__

# Each is the function of that name in the module of that name.
COMMANDS = (
    "check", "graph", "run", "show", "convert", "fmt", "compare", "port", "batch", "specs",
    "watch", "lsp",
)  # fmt: skip


def application(chosen: str | None = None) -> typer.Typer:
    """All the commands, or only the `chosen` one if it is one, which then starts sooner."""
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(_platelet)
    for name in [chosen] if chosen in COMMANDS else COMMANDS:
        command = getattr(import_module(f"platelet.cli.{name}"), name)
        app.command()(with_groups(command))
    return app


def _show_version(asked: bool) -> None:
    if asked:
        print(f"platelet {__version__}")
        raise typer.Exit


def _platelet(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Check, draw and fit Bayesian models written in the JAGS language or in YAML.

    Example: platelet run model-b --prob "rho > 1"
    """
