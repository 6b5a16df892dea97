"""Check output paths before the work starts, and report a write that fails all the same."""

from __future__ import annotations

import errno
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import NoReturn

import typer

from platelet.cli.common import AT_FAULT, WRONG_CALL, print_json
from platelet.cli.messages import tell
from platelet.diagnostics import Diagnostic, ModelError, error, note
from platelet.files import scratch_beside

PICTURES = (".png", ".svg", ".pdf")
_FAULTS_OF_THE_DISK = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO)
_SHARING_VIOLATION = 32  # Windows' number for it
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
        if _is_held_open(target):
            return "another program has it open; close it there, or choose another name"
    # Not `tempfile`, which on Windows takes a refusal for a name in use, and tries for ever.
    trial = scratch_beside(target)
    trial.touch(exist_ok=False)
    trial.unlink()
    return None


def _is_held_open(target: Path) -> bool:
    """Windows neither replaces nor renames a file that is open, as in a spreadsheet."""
    try:
        os.rename(target, target)  # changes nothing
    except OSError as problem:
        return getattr(problem, "winerror", None) == _SHARING_VIOLATION
    return False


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


class SavedElsewhere(Exception):
    """A write failed with `problem`, and succeeded under the name `spare`."""

    def __init__(self, problem: OSError, spare: str) -> None:
        self.problem, self.spare = problem, spare

    def fault(self, name: str) -> Diagnostic:
        message = (
            f"{name} was not written: {self.problem.strerror or self.problem}. "
            f"It is saved as {self.spare} instead"
        )
        return error("not-written", message, hint=_INTACT)


def write_somewhere(write: Callable[[str], str | None], path: str, ending: str = "") -> str | None:
    """Write what took long to compute to `path`, or else to a new file, and raise to say where.

    If `path` is the stem of several files, `ending` completes it for the message.
    """
    try:
        return write(path)
    except BrokenPipeError:  # its reader wants no more
        raise
    except OSError as problem:
        for spare in _spare_names(path):
            try:
                write(spare)
            except OSError:
                continue
            raise SavedElsewhere(problem, spare + ending) from None
        raise problem from None


def _spare_names(path: str) -> Iterator[str]:
    """Beside it, in the working folder, then in a private folder among the temporary files."""
    import tempfile

    beside, name = os.path.split(path)
    for folder in dict.fromkeys([beside, ""]):
        try:
            taken = os.listdir(folder or os.curdir)
        except OSError:
            continue
        prefixes = (f"rescued-{number}-{name}" for number in count(1))
        free = next(own for own in prefixes if not any(n.startswith(own) for n in taken))
        yield os.path.join(folder, free)
    try:
        private = tempfile.mkdtemp(prefix="platelet-")
    except OSError:
        return
    yield os.path.join(private, name)
    with suppress(OSError):  # reached only if that failed too
        os.rmdir(private)


def write_all(jobs: Iterable[tuple[str, Callable[[], str | None]]]) -> list[Diagnostic]:
    """Each job writes the named file, and may have a remark. One that fails stops no other."""
    said, interrupted = [], False
    for name, write in jobs:
        try:
            if interrupted:
                raise KeyboardInterrupt
            remark = write()
        except SavedElsewhere as rescue:
            said.append(rescue.fault(name))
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
