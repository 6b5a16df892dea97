"""Run a script under a recorder, which writes into a folder what each fit would have been given.

A recorder leaves `fitNNNNNN.json` for each fit, `laterNNNNNN-*.json` for what later calls add to
it, and `error.json`, with a line and a message, if the script stops too early.
"""

from __future__ import annotations

import json
import os
import re
import subprocess
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Generic

from platelet.diagnostics import Diagnostic, ModelError, error, note
from platelet.files import decode
from platelet.reading.scripts import FitCall, Found, Script

Record = dict[str, Any]


@dataclass(frozen=True)
class Recorder(Generic[FitCall]):
    language: str
    # Writes the recorder and its plan into the folder, and gives the command that runs them.
    prepare: Callable[[Path], list[str]]
    # A fit, from its record, the later additions, and the folder that holds its arrays.
    read: Callable[[Record, list[Record], Path], Found[FitCall]]


def record(
    recorder: Recorder[FitCall], script: Script, held: int, number: int | None, every: bool
) -> tuple[list[Found[FitCall]], list[Diagnostic]]:
    """`held` models show without a run, and `number` is the one that was asked for."""
    source, language, folder = script.source, recorder.language, _working_folder(script)
    with tempfile.TemporaryDirectory(prefix="platelet-") as scratch:
        out = Path(scratch)
        command = recorder.prepare(out)
        with open(out / "log", "wb") as log:
            status = subprocess.run(
                command, cwd=folder, stdin=subprocess.DEVNULL, stdout=log, stderr=log, check=False
            ).returncode
        found = [
            recorder.read(_load(path), [*map(_load, _later(path))], out)
            for path in sorted(out.glob("fit*.json"))
        ]
        failure = _failure(out, script, language, status)
    if not found:
        which = f"model {number}" if number else "a call of JAGS or BUGS"
        message = f"{language} ran {source.name} to its end without reaching {which}"
        hint = "if the script only defines functions, give the script that calls them"
        raise ModelError(*script.notes, failure or error("no-model", message, hint=hint))
    lines = ", ".join(dict.fromkeys(str(source.line_of(model.at)) for model in found))
    message = f"{language} ran the script in {folder.resolve()}; took the fit at line {lines}"
    said = [*script.notes, note("ran-r" if language == "R" else "ran-python", message)]
    if held > 1 and number is None and not every:
        message = f"{source.name} holds {held} models; this is the first that it fits"
        said.append(note("several-models", message, hint="choose another with --model N"))
    if failure:
        said.append(replace(failure, severity="warning", hint="later models are left out"))
    return found, said


def _working_folder(script: Script) -> Path:
    """The script's own, unless more of the files that it names are found from the present one."""
    names = {name for _, name in re.findall(r"""(["'])([^"'\n\0]{1,200})\1""", script.code)}
    bases = (script.folder, Path())
    return max(bases, key=lambda base: sum(os.path.isfile(base / name) for name in names))


def _later(fit: Path) -> Sequence[Path]:
    return sorted(fit.parent.glob(fit.stem.replace("fit", "later") + "-*.json"))


def _load(path: Path) -> Record:
    return json.loads(path.read_bytes().decode(errors="replace"))


def _failure(out: Path, script: Script, language: str, status: int) -> Diagnostic | None:
    if (out / "error.json").exists():
        problem = _load(out / "error.json")
        message = f"{language} stopped: {_printable(problem['message'])}"
        where = script.line(problem["line"])
    elif status:
        last = _printable(decode((out / "log").read_bytes()[-400:]))
        message, where = f"{language} ended with status {status}: {last}", None
    else:
        return None
    return error("r-failed" if language == "R" else "python-failed", message, where)


def _printable(text: str) -> str:
    return " ".join("".join(c if c.isprintable() else " " for c in text[:1000]).split())
