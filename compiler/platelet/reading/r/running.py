"""--run-r: let R run a script as far as its call of JAGS, and read what that call was given."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from functools import partial
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np

from platelet.diagnostics import Diagnostic, ModelError, Source, error, note
from platelet.reading.paths import resolved
from platelet.reading.r import interfaces
from platelet.reading.r.installation import find_rscript
from platelet.reading.r.models import found_by_call
from platelet.reading.r.tree import Node
from platelet.reading.r.values import NULL, Fitting, List, Numbers, Strings, Unknown, Value
from platelet.reading.recording import Record, Recorder, record
from platelet.reading.scripts import Found, Script, as_written
from platelet.reading.text import Text

Models = Sequence[Found[Fitting]]


def run_script(
    script: Script, seen: Models, number: int | None, every: bool
) -> tuple[Models, list[Diagnostic]]:
    """`seen` are the models that show without R: `number` counts them, and they give positions."""
    if not (program := find_rscript()):
        hint = "install R, or set R_HOME; or save the data with dump() or saveRDS() and use --data"
        raise ModelError(error("no-r", "--run-r needs Rscript, which was not found", hint=hint))
    line, ordinal = (0, 0) if every else _wanted(script.source, seen, number)

    def prepare(out: Path) -> list[str]:
        (out / "script.R").write_text(script.code, encoding="utf-8", errors="replace")
        driver = _driver(out, line, ordinal, extended="add.monitor" in script.code)
        (out / "driver.R").write_text(driver, encoding="utf-8")
        return [program, str(out / "driver.R")]

    recorder = Recorder("R", prepare, partial(_recorded, script, seen))
    return record(recorder, script, len(seen), number, every)


def _wanted(source: Source, seen: Models, number: int | None) -> tuple[int, int]:
    """Which call to stop at: the nth from a line's statement, or with line 0, the nth of all."""
    if number is None or not 1 <= number <= len(seen):
        return 0, number or 1
    fitting = seen[number - 1].fitting
    if fitting is None or fitting.statement is None:
        return 0, number
    line = source.line_of(fitting.statement.start)
    return line, fitting.ordinal


def _driver(out: Path, line: int, number: int, extended: bool) -> str:
    plan = {
        "script": (out / "script.R").as_posix(), "out": out.as_posix(), "line": line,
        "number": number, "extended": int(extended), "fitting": interfaces.FITTING,
        "openbugs": interfaces.OPENBUGS, "sampling": interfaces.SAMPLING,
        "runjags": tuple(interfaces.RUNJAGS), "winbugs": tuple(interfaces.WINBUGS),
        "roles": interfaces.ROLES, "packages": interfaces.PACKAGES,
    }  # fmt: skip
    recorder = "\n".join(
        files("platelet.reading.r").joinpath(name).read_text(encoding="utf-8")
        for name in ("values.R", "record.R", "drive.R")
    )
    return f"local({{\nplan <- {_literal(plan)}\n{recorder}\n}}, new.env(parent = baseenv()))\n"


def _literal(value: Mapping[str, Any] | Sequence[str] | int) -> str:
    if isinstance(value, Mapping):
        return "list(" + ",\n".join(f"`{key}` = {_literal(v)}" for key, v in value.items()) + ")"
    if isinstance(value, tuple):
        return f"c({', '.join(map(_literal, value))})"
    return json.dumps(value, ensure_ascii=False)


def _recorded(
    script: Script, seen: Models, fit: Record, later: list[Record], out: Path
) -> Found[Fitting]:
    where = script.line(fit["line"])
    node = Node(start=where.start, end=where.end)

    def value(item: dict[str, Any] | None) -> Value:
        match item:
            case {"numbers": name, "dim": extents}:
                return Numbers(np.fromfile(out / name, "<f8").reshape(extents, order="F"))
            case {"strings": strings}:
                return Strings(tuple(Text.made(string, where.start) for string in strings))
            case {"names": names, "items": items, **marks}:
                pairs = zip(names, items, strict=False)
                return List(
                    tuple((n or None, value(v)) for n, v in pairs), dumped="dumped" in marks
                )
            case {"other": kind}:
                return Unknown(f"R gave an object of class {kind}, not numbers", node)
        return NULL

    def members(item: dict[str, Any] | None) -> dict[str, Value]:
        found = value(item)
        return {name: v for name, v in found.items if name} if isinstance(found, List) else {}

    folder = resolved(".", fit["folder"])
    fitting = Fitting(fit["name"], node, folder=folder, strange=fit["strange"])
    fitting.variables = members(fit["variables"])
    for part in (fit, *later):
        fitting.arguments |= members(part.get("arguments"))
        fitting.files |= {resolved(folder, n): v for n, v in members(part.get("files")).items()}
        fitting.later_monitors += [value(part["monitor"])] if "monitor" in part else []
    moved = tuple(
        note("script-file", f"there is no folder {name}, so R stayed where it was")
        for name in fit["absent"]
    )
    if "text" not in fit:  # R did not find the model's file, but it may lie beside the script
        found = found_by_call(fitting, script)
        return Found(found.model, where.start, fitting, moved + found.notes)
    recorded = Source(f"{script.source.name} (the model fitted at line {where.line})", fit["text"])
    return Found(as_written(recorded, seen, where.end), where.start, fitting, moved)
