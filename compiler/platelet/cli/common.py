"""The options and the ways of reporting that the commands share."""

from __future__ import annotations

import json
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated, Any

import typer

from platelet.diagnostics import Diagnostic, ModelError

if TYPE_CHECKING:
    from platelet.model import Model

AT_FAULT, WRONG_CALL, NOT_CONVERGED = 1, 2, 3

ModelArgument = Annotated[
    str,
    typer.Argument(metavar="MODEL", help="A JAGS model, a YAML spec, a script, or a bundled name."),
]
DataOption = Annotated[
    list[str] | None,
    typer.Option("--data", metavar="FILE", help="Data; later values replace earlier ones."),
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="One value, as in N=10 or 'x=c(1, 2)'."),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]


def open_model(path: str, data: list[str] | None, settings: list[str] | None) -> Model:
    from platelet.data import parse_setting
    from platelet.model import load

    return load(path, [*(data or ()), *map(parse_setting, settings or ())])


def tell(diagnostics: Iterable[Diagnostic]) -> None:
    for diagnostic in diagnostics:
        print(diagnostic, end="\n\n" if diagnostic.span else "\n", file=sys.stderr)


def print_json(report: dict[str, Any]) -> None:
    print(json.dumps(report, allow_nan=False))


@contextmanager
def reporting(as_json: bool = False) -> Iterator[None]:
    """Turn a fault of the model or the data into messages and exit status 1."""
    try:
        yield
    except ModelError as fault:
        tell(fault.diagnostics)
        if as_json:
            print_json({"diagnostics": [diagnostic.as_json() for diagnostic in fault.diagnostics]})
        raise typer.Exit(AT_FAULT) from None
