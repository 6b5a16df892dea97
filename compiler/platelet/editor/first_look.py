"""Check the edited statements before the whole model, so that a long model answers at once.

A statement's own faults depend only on the statements that define what it reads. Those are
checked alone, and the rest of the file keeps the messages of the last whole check until the next.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import takewhile

from platelet.diagnostics import Diagnostic, Source, Span
from platelet.editor.revision import Revision
from platelet.language import tree as t

# These are about what the model lacks or leaves unused, so a part of it would always draw them.
_OF_THE_WHOLE = (
    "data-needed", "misspelt-name", "unused-data", "nothing-observed", "uninformed",
    "fixed-by-data",
)  # fmt: skip


@dataclass(frozen=True)
class _Edit:
    """The whole lines from `start` to `old_end` became those from `start` to `new_end`."""

    old: Source
    new: Source
    start: int
    old_end: int
    new_end: int

    @classmethod
    def between(cls, old: Source, new: Source) -> _Edit:
        start = _shared_length(*(own.text.split("\n")[:-1] for own in (old, new)))
        tail = _shared_length(*(own.text[start:].split("\n")[:0:-1] for own in (old, new)))
        return cls(old, new, start, len(old.text) - tail, len(new.text) - tail)

    def touches(self, span: Span) -> bool:
        return span.start <= self.new_end and span.end >= self.start

    def moved(self, span: Span) -> Span | None:
        """The same text in the new source, or None if it was edited."""
        if span.source.name != self.old.name:
            return span
        if span.start <= self.old_end and span.end >= self.start:
            return None
        shift = (self.new_end - self.old_end) * (span.start > self.old_end)
        return Span(self.new, span.start + shift, span.end + shift)


def _shared_length(first: list[str], second: list[str]) -> int:
    """Of the lines that both begin with, each with its line end."""
    same = takewhile(lambda pair: pair[0] == pair[1], zip(first, second, strict=False))
    return sum(len(line) + 1 for line, _ in same)


def first_look(revision: Revision, earlier: Revision) -> list[Diagnostic] | None:
    """None if it would be no quicker than the whole check. `earlier` has had one."""
    if (document := revision.document) is None:
        return None
    program, edit = document.program, _Edit.between(earlier.source, revision.source)
    relations = list(t.relations(program.data + program.model))
    edited = [pair for pair in relations if any(map(edit.touches, _places(*pair)))]
    names = _needed(edited, relations)
    if 2 * sum(relation.target.name in names for relation, _ in relations) > len(relations):
        return None
    part = replace(program, data=_only(program.data, names), model=_only(program.model, names))
    found = revision.check(replace(document, program=part)).diagnostics if edited else []
    fresh = (
        said
        for said in found
        if said.span and said.file == revision.source.name and said.code not in _OF_THE_WHOLE
        if edit.touches(said.span)
    )
    return [*fresh, *_kept(earlier.checked.diagnostics, edit)]


def _places(relation: t.Relation, loops: tuple[t.Loop, ...]) -> list[Span]:
    return [relation.span, *(loop.over.span for loop in loops)]


_Looped = list[tuple[t.Relation, tuple[t.Loop, ...]]]


def _needed(edited: _Looped, relations: _Looped) -> set[str]:
    """The variables that the edited statements define, and all that those are made from."""
    definers: dict[str, _Looped] = {}
    for relation, loops in relations:
        definers.setdefault(relation.target.name, []).append((relation, loops))
    names, pending = set(), [relation.target.name for relation, _ in edited]
    while pending:
        names.add(name := pending.pop())
        for relation, loops in definers.pop(name, ()):
            parts = (relation.target, *t.right_side(relation), *(loop.over for loop in loops))
            pending += (reference.name for reference in t.references(*parts))
    return names


def _only(statements: tuple[t.Statement, ...], names: set[str]) -> tuple[t.Statement, ...]:
    kept: list[t.Statement] = []
    for statement in statements:
        if not isinstance(statement, t.Loop):
            kept += [statement] if statement.target.name in names else []
        elif body := _only(statement.body, names):
            kept.append(replace(statement, body=body))
    return tuple(kept)


def _kept(diagnostics: list[Diagnostic], edit: _Edit) -> Iterator[Diagnostic]:
    for said in diagnostics:
        span = said.span and edit.moved(said.span)
        if span or not said.span:
            yield replace(said, span=span, related=(), fixes=())
