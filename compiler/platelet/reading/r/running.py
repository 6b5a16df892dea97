"""--run-r: let R run a script as far as its call of JAGS, and read what that call was given."""

from __future__ import annotations

import json
import os
import re
import subprocess
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import suppress
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np

from platelet import limits
from platelet.diagnostics import Diagnostic, ModelError, Source, Span, error, note, warning
from platelet.files import decode, read_source
from platelet.reading.r import interfaces
from platelet.reading.r.installation import find_rscript
from platelet.reading.r.models import Found
from platelet.reading.r.tree import Node
from platelet.reading.r.values import NULL, Fitting, List, Numbers, Strings, Unknown, Value
from platelet.reading.text import Text


def run_script(
    source: Source, code: str, folder: Path, seen: list[Found], number: int | None, every: bool
) -> tuple[list[Found], list[Diagnostic]]:
    """`seen` are the models that show without R: `number` counts them, and they give positions."""
    if not (program := find_rscript()):
        hint = "install R, or set R_HOME; or save the data with dump() or saveRDS() and use --data"
        raise ModelError(error("no-r", "--run-r needs Rscript, which was not found", hint=hint))
    line, ordinal = (0, 0) if every else _wanted(source, seen, number)
    folder = _working_folder(code, folder)
    with tempfile.TemporaryDirectory(prefix="platelet-") as scratch:
        out = Path(scratch)
        (out / "script.R").write_text(code, encoding="utf-8", errors="replace")
        (out / "driver.R").write_text(_driver(out, line, ordinal), encoding="utf-8")
        with open(out / "log", "wb") as log:
            status = subprocess.run(
                [program, out / "driver.R"], cwd=folder, stdin=subprocess.DEVNULL, stdout=log,
                stderr=log, check=False,
            ).returncode  # fmt: skip
        found = [_recorded(path, source, seen) for path in sorted(out.glob("fit*.json"))]
        failure = _failure(out, source, status)
    if not found:
        which = f"model {number}" if number else "a call of JAGS or BUGS"
        message = f"R ran {source.name} to its end without reaching {which}"
        hint = "if the script only defines functions, give the script that calls them"
        raise ModelError(failure or error("no-model", message, hint=hint))
    lines = ", ".join(dict.fromkeys(str(source.line_of(model.at)) for model in found))
    said = [note("ran-r", f"R ran the script in {folder.resolve()}; took the fit at line {lines}")]
    if len(seen) > 1 and number is None and not every:
        message = f"{source.name} holds {len(seen)} models; this is the first that it fits"
        said.append(note("several-models", message, hint="choose another with --model N"))
    if failure:
        said.append(
            warning(failure.code, failure.message, failure.span, "later models are left out")
        )
    return found, said


def _wanted(source: Source, seen: list[Found], number: int | None) -> tuple[int, int]:
    """Which call to stop at: the nth from a line's statement, or with line 0, the nth of all."""
    if number is None or not 1 <= number <= len(seen):
        return 0, number or 1
    fitting = seen[number - 1].fitting
    if fitting is None or fitting.statement is None:
        return 0, number
    line = source.line_of(fitting.statement.start)
    return line, fitting.ordinal


def _working_folder(code: str, folder: Path) -> Path:
    """The script's own, unless more of the files that it names are found from the present one."""
    names = {name for _, name in re.findall(r"""(["'])([^"'\n\0]{1,200})\1""", code)}
    return max((folder, Path()), key=lambda base: sum(os.path.isfile(base / n) for n in names))


def _driver(out: Path, line: int, number: int) -> str:
    plan = {
        "script": (out / "script.R").as_posix(), "out": out.as_posix(), "line": line,
        "number": number, "fitting": interfaces.FITTING, "openbugs": interfaces.OPENBUGS,
        "sampling": tuple(interfaces.SAMPLING), "roles": interfaces.ROLES,
        "packages": interfaces.PACKAGES,
    }  # fmt: skip
    recorder = files("platelet.reading.r").joinpath("record.R").read_text(encoding="utf-8")
    return f"local({{\nplan <- {_literal(plan)}\n{recorder}\n}}, new.env(parent = baseenv()))\n"


def _literal(value: Mapping[str, Any] | Sequence[str] | int) -> str:
    if isinstance(value, Mapping):
        return "list(" + ",\n".join(f"`{key}` = {_literal(v)}" for key, v in value.items()) + ")"
    if isinstance(value, tuple):
        return f"c({', '.join(map(_literal, value))})"
    return json.dumps(value, ensure_ascii=False)


def _load(path: Path) -> dict[str, Any]:
    return json.loads(path.read_bytes().decode(errors="replace"))


def _line_span(source: Source, line: int) -> Span:
    start = source.start_of(min(max(line, 1), source.text.count("\n") + 1))
    return Span(source, start, start + len(source.line_text(source.line_of(start))))


def _failure(out: Path, source: Source, status: int) -> Diagnostic | None:
    if (out / "error.json").exists():
        problem = _load(out / "error.json")
        line, message = problem["line"], problem["message"]
        if found := re.match(r".*script\.R:(\d+):\d+: (.*)", message):
            line, message = int(found[1]), found[2]
        return error("r-failed", f"R stopped: {_printable(message)}", _line_span(source, line))
    if status:
        last = _printable(decode((out / "log").read_bytes()[-400:]))
        return error("r-failed", f"Rscript ended with status {status}: {last}")
    return None


def _printable(text: str) -> str:
    return " ".join("".join(c if c.isprintable() else " " for c in text[:1000]).split())


def _recorded(path: Path, source: Source, seen: list[Found]) -> Found:
    record = _load(path)
    where = _line_span(source, record["line"])
    node = Node(start=where.start, end=where.end)

    def value(item: dict[str, Any] | None) -> Value:
        match item:
            case {"numbers": name, "dim": extents}:
                return Numbers(np.fromfile(path.parent / name, "<f8").reshape(extents, order="F"))
            case {"strings": strings}:
                return Strings(tuple(Text.made(string, where.start) for string in strings))
            case {"names": names, "items": items}:
                return List(
                    tuple((n or None, value(v)) for n, v in zip(names, items, strict=False))
                )
            case {"other": kind}:
                return Unknown(f"R gave an object of class {kind}, not numbers", node)
        return NULL

    later = sorted(path.parent.glob(path.stem.replace("fit", "monitor") + "-*.json"))
    variables = value(record["variables"])
    named = variables.items if isinstance(variables, List) else ()
    fitting = Fitting(
        record["name"],
        node,
        statement=None,
        arguments={role: value(record[role]) for role in ("data", "inits", "chains")},
        variables={name: item for name, item in named if name},
        monitors=[value(part["monitor"]) for part in (record, *map(_load, later))],
        files={},
        folder=value({"strings": [record["folder"]]}),
    )
    recorded = Source(f"{source.name} (the model fitted at line {where.line})", record["model"])
    return Found(_as_written(recorded, seen, where.end), where.start, fitting)


def _as_written(recorded: Source, seen: list[Found], before: int) -> Text | Source:
    """The same model where the user wrote it, so that messages point there."""
    same = _essence(recorded.text)
    for found in sorted(seen, key=lambda found: (found.at > before, -found.at)):
        if isinstance(found.model, Text) and _essence(found.model.value) == same:
            return found.model
        if isinstance(found.model, Path):
            with suppress(ModelError):
                file = read_source(found.model, limits.MODEL_BYTES)
                if _essence(file.text) == same:
                    return file
    return recorded


def _essence(model: str) -> list[str]:
    return [words for line in model.splitlines() if (words := " ".join(line.split()))]
