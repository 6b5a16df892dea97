"""platelet port"""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, NoReturn

import typer

from platelet.cli.common import reporting
from platelet.cli.destinations import writing
from platelet.cli.messages import tell
from platelet.cli.options import Inputs
from platelet.files import recording_reads

_ALWAYS_WRITTEN = ("model.bug", "model.svg", "model.py", "README.md")


def port(
    script: Annotated[
        str, typer.Argument(metavar="SCRIPT", help="An R or JAGS script, or any other MODEL.")
    ],
    output: Annotated[
        Path, typer.Option("-o", "--output", metavar="DIR", help="The folder to write.")
    ],
    inputs: Inputs,
    force: Annotated[bool, typer.Option("--force", help="Replace files that are there.")] = False,
) -> None:
    """Write an analysis to a folder that stands alone.

    It holds the model, its data and initial values, its diagram, a PyMC program, and an account
    of the conventions that changed.

    Example: platelet port analysis.R -o ported
    """
    _check_place(output, _ALWAYS_WRITTEN, [script], force)  # before R spends time on the script
    with reporting(), recording_reads() as read:
        from platelet.export.folder import ported_files, write_folder

        own = inputs.open(script)
        network, said = own.checked()
        files = ported_files(script, own.document, own.data.arrays, own.graph, network, said)
    _check_place(output, files, read, force)
    with writing(output):
        write_folder(output, files)
    tell(said)
    for name in files:
        print(output / name)


def _check_place(folder: Path, names: Iterable[str], inputs: list[str], force: bool) -> None:
    if os.path.lexists(folder) and not os.path.isdir(folder):
        _refuse(f"{folder} is not a folder")
    taken = [folder / name for name in names if os.path.lexists(folder / name)]
    for path in taken:
        if path.is_dir():
            _refuse(f"{path} is a folder")
        if path.exists() and any(
            os.path.isfile(given) and path.samefile(given) for given in inputs
        ):
            _refuse(f"that would overwrite the input {path}")
    if taken and not force:
        names = ", ".join(path.name for path in taken)
        _refuse(f"{folder} already holds {names}; --force replaces them")


def _refuse(message: str) -> NoReturn:
    raise typer.BadParameter(message, param_hint="-o") from None
