"""The options and the ways of reporting that the commands share."""

from __future__ import annotations

import json
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from platelet.diagnostics import Diagnostic, ModelError

if TYPE_CHECKING:
    from platelet.analysis import Analysis
    from platelet.data import DataSource
    from platelet.language.jags.reader import Dialect

AT_FAULT, WRONG_CALL, NOT_CONVERGED = 1, 2, 3

ModelArgument = Annotated[
    str,
    typer.Argument(metavar="MODEL", help="A JAGS model, a YAML spec, a script, or a bundled name."),
]
DataOption = Annotated[
    list[str] | None,
    typer.Option("--data", metavar="[NAME=]FILE", help="Data; later values replace earlier ones."),
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="One value, as in N=10 or 'x=c(1, 2)'."),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]


DialectOption = Annotated[
    Literal["jags", "winbugs"] | None,
    typer.Option("--dialect", help="Whose meaning I(,) and 1:n-1 have."),
]
NumberOption = Annotated[
    int | None, typer.Option("--model", min=1, metavar="N", help="Which of a script's models.")
]
RunROption = Annotated[
    bool, typer.Option("--run-r", help="Run an R script in Rscript to get its data.")
]
OrderOption = Annotated[
    Literal["row", "column"] | None,
    typer.Option("--array-order", help="How list(...) data fill their arrays."),
]


def data_sources(data: list[str] | None, settings: list[str] | None) -> list[DataSource]:
    from platelet.data import parse_setting

    return [*(data or ()), *map(parse_setting, settings or ())]


def open_model(
    path: str,
    data: list[str] | None,
    settings: list[str] | None,
    dialect: Dialect | None = None,
    number: int | None = None,
    run_r: bool = False,
    order: Literal["row", "column"] | None = None,
) -> Analysis:
    from platelet.analysis import Analysis
    from platelet.reading import Reading, has_winbugs_data, read_model

    document = read_model(
        path, Reading(dialect, number, run_r, order, has_winbugs_data(data or ()))
    )
    return Analysis(document, data_sources(data, settings), order)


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
