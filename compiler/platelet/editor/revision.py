"""One state of a model's text, and what is known about it. Nothing here raises for a bad model."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from platelet.analysis import Analysis
from platelet.data import DataSource
from platelet.data.loading import ParsedFiles, reusing
from platelet.diagnostics import Diagnostic, ModelError, Source, error
from platelet.files import recording_reads
from platelet.language.document import Document
from platelet.language.spec import is_spec
from platelet.reading import Reading, read_text

Stamp = tuple[int, int] | None  # of a file: when it last changed, and its size
_MOST_REPAIRS = 3  # a spec tells of one YAML mistake at a time, and an emptied loop is another


@dataclass
class Context:
    """What stays the same while the text changes."""

    folder: Path
    how: Reading = field(default_factory=Reading)
    data: Sequence[DataSource] = ()
    parsed: ParsedFiles = field(default_factory=dict)


@dataclass(frozen=True)
class Checked:
    diagnostics: list[Diagnostic]
    analysis: Analysis | None  # None if the text cannot be read; without data if they cannot


def stamp(path: str) -> Stamp:
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return None
    return status.st_mtime_ns, status.st_size


class Revision:
    def __init__(self, source: Source, context: Context) -> None:
        self.source, self.context = source, context
        self.is_spec = is_spec(source.text)
        self._stamps: dict[str, Stamp] = {}

    @cached_property
    def _read(self) -> Document | list[Diagnostic]:
        try:
            with self._watching():
                document = read_text(self.source, self.context.folder, self.context.how)
        except Exception as problem:
            return _diagnostics_of(problem)
        self._stamps |= {file.path: stamp(file.path) for file in document.data_files}
        return document

    @property
    def document(self) -> Document | None:
        return self._read if isinstance(self._read, Document) else None

    @cached_property
    def readable(self) -> Document | None:
        """The document, or else that of the lines without a mistake, each in its place."""
        read, text = self._read, self.source.text
        for _ in range(_MOST_REPAIRS):
            if isinstance(read, Document):
                break
            faulty = {d.line for d in read if d.severity == "error" and d.file == self.source.name}
            lines = enumerate(text.split("\n"), 1)
            text = "\n".join(" " * len(line) if k in faulty else line for k, line in lines)
            read = Revision(Source(self.source.name, text), self.context)._read
        return read if isinstance(read, Document) else None

    @cached_property
    def checked(self) -> Checked:
        """What `platelet check` says."""
        return (
            self.check(self._read)
            if isinstance(self._read, Document)
            else Checked(self._read, None)
        )

    def check(self, document: Document) -> Checked:
        try:
            with self._watching():
                analysis = Analysis(document, self.context.data, self.context.how.array_order)
                return Checked(analysis.check(), analysis)
        except Exception as problem:
            bare = Analysis(replace(document, data=None, data_files=()))
            return Checked([*document.notes, *_diagnostics_of(problem)], bare)

    @cached_property
    def best_analysis(self) -> Analysis | None:
        """For questions about a name, which should be answered even while a line is half typed."""
        if self.checked.analysis or not self.readable:
            return self.checked.analysis
        return self.check(self.readable).analysis

    @property
    def is_outdated(self) -> bool:
        """Whether a file that it read, or failed to find, has changed since."""
        return any(stamp(path) != known for path, known in list(self._stamps.items()))

    @contextmanager
    def _watching(self) -> Iterator[None]:
        with recording_reads() as paths, reusing(self.context.parsed):
            try:
                yield
            finally:
                self._stamps = {path: stamp(path) for path in paths} | self._stamps


def _diagnostics_of(problem: Exception) -> list[Diagnostic]:
    """A server outlives whatever one state of the text does to it, and says what happened."""
    if isinstance(problem, ModelError):
        return problem.diagnostics
    if isinstance(problem, MemoryError):
        return [error("out-of-memory", "there is not enough memory for this model and its data")]
    message = f"platelet failed, through no fault of the model: {problem!r}"
    hint = "run platelet check with PLATELET_DEBUG=1, and report what it prints"
    return [error("internal", message, hint=hint)]
