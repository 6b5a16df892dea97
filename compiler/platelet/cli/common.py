"""The ways of reporting that the commands share."""

from __future__ import annotations

import json
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import typer

from platelet.cli.messages import tell
from platelet.diagnostics import ModelError

AT_FAULT, WRONG_CALL, NOT_CONVERGED = 1, 2, 3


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
