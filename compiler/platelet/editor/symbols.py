"""Where each variable and loop counter is written: for definitions, references and renaming."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import yaml

from platelet.diagnostics import Source, Span
from platelet.editor.formatting import script_kind
from platelet.editor.revision import Revision
from platelet.language import tree as t
from platelet.language.jags.words import words
from platelet.language.spec import is_spec
from platelet.language.spec.fragments import Fragment
from platelet.language.spec.nodes import compose
from platelet.language.spec.walker import items

NAME = re.compile(r"[A-Za-z][A-Za-z0-9._]*")
_RESERVED = ("var", "data", "model", "in", "for")  # JAGS refuses these as names
Use = Literal["definition", "value", "mention"]  # a value is given under a spec's data


class CannotRename(Exception):
    """The message says why."""


@dataclass(frozen=True)
class Occurrence:
    name: str
    span: Span
    use: Use
    loop: t.Loop | None = None  # whose counter it is

    def is_same_symbol(self, other: Occurrence) -> bool:
        scopes = [own.loop and own.loop.span.start for own in (self, other)]
        return self.name == other.name and scopes[0] == scopes[1]


def occurrences(program: t.Program) -> list[Occurrence]:
    found = [
        Occurrence(declaration.name, t.name_span(declaration) or declaration.span, "mention")
        for declaration in program.declarations
    ]
    for declaration in program.declarations:
        found += _mentions(declaration.shape, {})
    found += _in_statements(program.data + program.model, {})
    if is_spec(program.span.source.text):
        found += _in_sections(program.span.source)
    # A spec's formula may use an argument twice, and an alias repeats its statements.
    return sorted({own.span.start: own for own in found}.values(), key=lambda own: own.span.start)


def _in_statements(
    statements: tuple[t.Statement, ...], counters: dict[str, t.Loop]
) -> Iterator[Occurrence]:
    for statement in statements:
        if isinstance(statement, t.Loop):
            yield from _mentions((statement.over,), counters)
            yield Occurrence(statement.counter, counter_span(statement), "definition", statement)
            yield from _in_statements(statement.body, counters | {statement.counter: statement})
        else:
            target = statement.target
            yield Occurrence(target.name, t.name_span(target) or target.span, "definition")
            yield from _mentions((*t.operands(target), *t.right_side(statement)), counters)


def _mentions(
    expressions: tuple[t.Expression, ...], counters: dict[str, t.Loop]
) -> Iterator[Occurrence]:
    for reference in t.references(*expressions):
        span = t.name_span(reference) or reference.span
        yield Occurrence(reference.name, span, "mention", counters.get(reference.name))


def counter_span(loop: t.Loop) -> Span:
    span = loop.span
    found = (word for word in words(span.text) if word.text == loop.counter and word.start)
    word = next(found, None)
    return Span(span.source, span.start + word.start, span.start + word.end) if word else span


def _in_sections(source: Source) -> Iterator[Occurrence]:
    """The names under a spec's data, labels, about and monitor."""
    root = compose(source)
    for key, section in root.value if isinstance(root, yaml.MappingNode) else ():
        named: list[yaml.Node] = items(section) if key.value == "monitor" else []
        for part in items(section) if key.value in ("data", "labels", "about") else ():
            named += (name for name, _ in part.value) if isinstance(part, yaml.MappingNode) else ()
        for node in named:
            if isinstance(node, yaml.ScalarNode) and (name := NAME.search(node.value)):
                span = Fragment.of(source, node).locate(*name.span())
                yield Occurrence(name[0], span, "value" if key.value == "data" else "mention")


def symbol_at(revision: Revision, offset: int) -> tuple[Occurrence | None, list[Occurrence]]:
    """The name under the cursor, and every place where the same thing is written."""
    if (document := revision.readable) is None:
        return None, []
    everything = occurrences(document.program)
    here = next((own for own in everything if own.span.start <= offset <= own.span.end), None)
    return here, [own for own in everything if here and own.is_same_symbol(here)]


def definitions(revision: Revision, offset: int) -> list[Span]:
    """The statements that define a name, or else the place that gives its value."""
    here, same = symbol_at(revision, offset)
    for use in ("definition", "value"):
        if found := [own.span for own in same if own.use == use]:
            return found
    analysis = revision.best_analysis if here else None
    if here and analysis and here.name in analysis.data.arrays:
        return [file.span for file in analysis.document.data_files]
    return []


def renamable(revision: Revision, offset: int) -> tuple[Occurrence, list[Span]]:
    """Raises unless every mention of the name is in this file, and can be changed there."""
    document, analysis = revision.document, revision.checked.analysis
    if document is None or analysis is None:
        raise CannotRename("mend the syntax first, or a line could keep the old name")
    if kind := script_kind(revision.source.text):
        raise CannotRename(f"this is {kind}, whose own code would keep the old name")
    here, same = symbol_at(revision, offset)
    if here is None:
        raise CannotRename("only a variable or a loop's counter can be renamed")
    name, text = here.name, revision.source.text
    if document.program.span.source.text != text or any(own.span.text != name for own in same):
        raise CannotRename(f"retype what was pasted, and write each {name} plainly")
    outside = {*analysis.data.arrays, *(own for inits in document.inits for own in inits)}
    outside |= set() if revision.is_spec else {own.partition("[")[0] for own in document.monitor}
    if not here.loop and name in outside and all(own.use != "value" for own in same):
        raise CannotRename(f"{name} is named in the data too, and would lose its values")
    return here, [own.span for own in same]


def renaming(revision: Revision, offset: int, new: str) -> list[Span]:
    """The places to write the new name, if the model then says the same."""
    here, spans = renamable(revision, offset)
    if not NAME.fullmatch(new) or new in _RESERVED:
        raise CannotRename(
            f"{new} cannot be a name" if NAME.fullmatch(new)
            else "a name is a letter, and then letters, digits, dots or underscores"
        )  # fmt: skip
    assert revision.document
    scope = here.loop.span if here.loop else revision.document.program.span
    for own in occurrences(revision.document.program) if new != here.name else ():
        # Two counters may share a name if neither loop holds the other.
        reach = own.loop.span if own.loop and here.loop else scope
        if own.name == new and reach.start < scope.end and scope.start < reach.end:
            raise CannotRename(f"the model already has {new}, on line {own.span.line}")
    return spans
