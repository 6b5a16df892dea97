"""Where a file that a script names is found, on a machine that may not be its author's."""

from __future__ import annotations

import os
import posixpath
import re
from dataclasses import dataclass
from pathlib import Path

from platelet.diagnostics import Diagnostic, Severity, Span

# Stands for the folder in which the script starts, in the absolute paths that it builds.
START = "<start>"
_ABSOLUTE = re.compile(r"[/~<]|[A-Za-z]:")


@dataclass(frozen=True)
class Located:
    path: Path
    exact: bool  # False if only the ending of the name fits
    said: tuple[Diagnostic, ...] = ()


def resolved(working: str, name: str) -> str:
    """One spelling for a file, from the script's start, when the script is in folder `working`."""
    name = name.replace("\\", "/")
    if name.startswith(START):
        return posixpath.normpath("." + name.removeprefix(START))
    return posixpath.normpath(name if _ABSOLUTE.match(name) else posixpath.join(working, name))


def absolute(working: str) -> str:
    """The working folder in a form that names it from any other."""
    return working if _ABSOLUTE.match(working) else posixpath.join(START, working)


def locate(name: str, folder: Path, where: Span) -> Located | None:
    """Look for a name from `resolved` beside the script in `folder`, then in the current folder.

    Failing that, the longest ending of the name that fits is taken, and a message says so.
    """
    for base in (folder, Path()):
        if os.path.isfile(path := base / os.path.expanduser(name)):
            return Located(path, exact=True)
    parts = name.split("/")[-20:]
    # The script may itself lie in a folder of the path, with the file above it or to one side.
    above = [Path(os.path.abspath(folder)), *Path(os.path.abspath(folder)).parents]
    for first in range(len(parts)):
        candidates = [base.joinpath(*parts[first:]) for base in (folder, Path())]
        candidates += [f.joinpath(*parts[first + 1 :]) for f in above if f.name == parts[first]]
        for path in candidates:
            if parts[first] and os.path.isfile(path):
                # Nobody expects another machine's path to work; a relative one should have.
                severity: Severity = "note" if _ABSOLUTE.match(name) else "warning"
                message = f"{name[:200]} is not there, so {path} is read in its place"
                said = Diagnostic(severity, "script-file", message, where)
                return Located(path, exact=False, said=(said,))
    return None
