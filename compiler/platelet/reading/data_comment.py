"""A comment that names the data of a model file: `# data: counts.csv, X=design.csv`."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from platelet.diagnostics import Diagnostic, Source, Span, listed, note, warning
from platelet.language.document import NamedFile

_COMMENT = re.compile(r"^[ \t]*#+[ \t]*data:(.*)", re.MULTILINE)
_ITEM = re.compile(r"[^,\s](?:[^,]*[^,\s])?")
_FILE = re.compile(r"(?:(?P<variable>[A-Za-z][\w.]*)=)?(?P<path>.+\.[A-Za-z][A-Za-z0-9]{0,5})")


def named_files(source: Source, folder: Path) -> tuple[NamedFile, ...]:
    """A comment such as `# data: from Smith et al.` is prose, and names none."""
    found: list[NamedFile] = []
    for comment in _COMMENT.finditer(source.text):
        spans = [
            Span(source, *item.span()) for item in _ITEM.finditer(source.text, *comment.span(1))
        ]
        files = list(_files(spans, folder))
        found += files if len(files) == len(spans) else ()
    return tuple(found)


def _files(spans: list[Span], folder: Path) -> Iterator[NamedFile]:
    for span in spans:
        if (item := _FILE.fullmatch(span.text)) and "://" not in span.text:
            path = os.fspath(folder / os.path.expanduser(item["path"]))
            if " " not in span.text or os.path.isfile(path):
                yield NamedFile(path, item["variable"], span)


def as_sources(files: Sequence[NamedFile]) -> tuple[list[str], list[Diagnostic]]:
    """What to read, in the form of --data, and what to tell the user. It is all or nothing."""
    hint = "the name is taken from the folder of the model"
    absent = [
        warning("data-comment", f"there is no data file {file.path}", file.span, hint)
        for file in files
        if not os.path.isfile(file.path)
    ]
    if absent or not files:
        return [], absent
    names, line = listed(file.span.text for file in files), files[0].span.line
    sources = [f"{file.variable}={file.path}" if file.variable else file.path for file in files]
    return sources, [note("data-comment", f"the data are {names}, as line {line} says")]
