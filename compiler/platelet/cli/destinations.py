"""Check output paths before the work starts, and report a write that fails all the same."""

from __future__ import annotations

import errno
import os
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NoReturn

import typer

from platelet.cli.common import AT_FAULT, WRONG_CALL, print_json, tell
from platelet.diagnostics import Diagnostic, ModelError, error, note

PICTURES = (".png", ".svg", ".pdf")
_FAULTS_OF_THE_DISK = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO)
_INTACT = "an earlier file of that name is intact"


def refuse(faults: Sequence[Diagnostic], as_json: bool) -> NoReturn:
    """End a call that is wrong."""
    tell(faults)
    if as_json:
        print_json({"diagnostics": [fault.as_json() for fault in faults]})
    raise typer.Exit(WRONG_CALL)


def wrong_ending(option: str, path: str | None, endings: Sequence[str]) -> list[Diagnostic]:
    if path is None or Path(path).suffix.lower() in endings:
        return []
    listed = f"{', '.join(endings[:-1])} or {endings[-1]}"
    return [error("output-path", f"{option} needs a name that ends in {listed}, not '{path}'")]


def unwritable(paths: Iterable[str], inputs: Sequence[str]) -> Iterator[Diagnostic]:
    seen = set()
    for path in paths:
        try:
            target = Path(os.path.realpath(path))
            reason = "two outputs have that name" if target in seen else _obstacle(path, inputs)
            seen.add(target)
        except OSError as problem:
            reason = problem.strerror
        except ValueError as problem:
            reason = str(problem)
        if reason:
            yield error("output-path", f"cannot write {path}: {reason}")


def _obstacle(path: str, inputs: Sequence[str]) -> str | None:
    target = Path(os.path.realpath(path))
    if target.is_dir() or path.endswith(("/", os.sep)):
        return "it is a folder"
    if not target.parent.is_dir():
        return f"there is no folder {Path(path).parent}"
    if target.exists():
        if any(os.path.exists(own) and target.samefile(own) for own in inputs):
            return "it is an input of this command"
        if not os.access(target, os.W_OK):
            return "it is read-only"
        if not target.is_file():  # a device or a pipe, which is written in place
            return None
    tempfile.TemporaryFile(dir=target.parent).close()
    return None


@contextmanager
def writing(path: str | Path) -> Iterator[None]:
    """For the `-o` of a command: a bad path is a wrong call, and a failing disk is not."""
    try:
        yield
    except OSError as problem:
        message = f"cannot write {path}: {problem.strerror}"
        if problem.errno not in _FAULTS_OF_THE_DISK:
            raise typer.BadParameter(message, param_hint="-o") from None
        tell([error("not-written", message, hint=_INTACT)])
        raise typer.Exit(AT_FAULT) from None


def write_all(jobs: Iterable[tuple[str, Callable[[], str | None]]]) -> list[Diagnostic]:
    """Each job writes the named file, and may have a remark. One that fails stops no other."""
    said, interrupted = [], False
    for name, write in jobs:
        try:
            if interrupted:
                raise KeyboardInterrupt
            remark = write()
        except ModelError as fault:
            said += [*fault.diagnostics, error("not-written", f"{name} was not written")]
        # Whatever goes wrong here, the results of a long run must still reach the user.
        except (Exception, KeyboardInterrupt) as problem:
            interrupted = isinstance(problem, KeyboardInterrupt)
            reason = "interrupted" if interrupted else getattr(problem, "strerror", None)
            message = f"{name} was not written: {reason or repr(problem)}"
            said.append(error("not-written", message, hint=_INTACT))
        else:
            print(f"wrote {name}", file=sys.stderr)
            if remark:
                said.append(note("plot-limit", f"{name}: {remark}", hint="choose with --monitor"))
    return said
