"""--run-python: let Python run a script as far as its call of pyjags, and read that call."""

from __future__ import annotations

import json
import os
import shutil
import sys
from collections.abc import Callable, Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np

from platelet.diagnostics import Diagnostic, ModelError, Source, error
from platelet.reading.paths import resolved
from platelet.reading.python.values import MODEL_PARAMETERS, SAMPLING, Fit
from platelet.reading.recording import Record, Recorder, record
from platelet.reading.scripts import Found, Script, as_written

Models = Sequence[Found[Fit]]


def run_script(
    script: Script,
    seen: Models,
    number: int | None,
    every: bool,
    find_file: Callable[[Fit], Found[Fit]],
) -> tuple[Models, list[Diagnostic]]:
    """`seen` are the models that show without a run: `number` counts them, and they give positions.

    `find_file` looks for a model's file that the script did not find where it names it.
    """
    wanted = seen[number - 1].fitting if number and number <= len(seen) else None
    line, ordinal = (wanted.line, wanted.ordinal) if wanted else (0, number or 1)
    program = os.environ.get("PLATELET_PYTHON") or sys.executable
    if not shutil.which(program):
        raise ModelError(
            error("python-failed", f"PLATELET_PYTHON is {program}, which cannot be run")
        )

    def prepare(out: Path) -> list[str]:
        plan = {
            "code": script.code, "line": line, "number": 0 if every else ordinal,
            "file": os.path.abspath(script.folder / Path(script.source.name).name),
            "parameters": MODEL_PARAMETERS, "sampling": SAMPLING,
        }  # fmt: skip
        (out / "plan.json").write_text(json.dumps(plan), encoding="utf-8")
        recorder = files("platelet.reading.python").joinpath("recorder.py")
        (out / "recorder.py").write_bytes(recorder.read_bytes())
        return [program, str(out / "recorder.py")]

    def read(first: Record, later: list[Record], out: Path) -> Found[Fit]:
        fit = Fit(first["line"], _value(first["arguments"], out))
        fit.folder = resolved(".", first["folder"])
        fit.monitors = [_value(part["vars"], out) for part in later if "vars" in part]
        fit.dic = any("dic" in part for part in later)
        where = script.line(fit.line)
        if first["text"] is None:
            return find_file(fit)
        recorded = Source(
            f"{script.source.name} (the model fitted at line {fit.line})", first["text"]
        )
        return Found(as_written(recorded, seen, where.end), where.start, fit)

    return record(Recorder("Python", prepare, read), script, len(seen), number, every)


def _value(item: Any, out: Path) -> Any:
    match item:
        case {"array": name}:
            return np.load(out / name, allow_pickle=False)
        case {"members": members}:
            return {key: _value(value, out) for key, value in members.items()}
        case list():
            return [_value(part, out) for part in item]
    return item
