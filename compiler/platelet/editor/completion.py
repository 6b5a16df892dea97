"""What may be typed at the cursor."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from pathlib import Path

from lsprotocol.types import CompletionItemKind as Kind

from platelet.analysis import Analysis
from platelet.editor import cursor, glossary
from platelet.editor.glossary import Signature
from platelet.editor.hover import role
from platelet.editor.revision import Revision
from platelet.language.jags.words import text_at, words
from platelet.language.spec.plain_names import PLAIN_NAMES
from platelet.language.spec.statements import LONG_FORM
from platelet.library import DISTRIBUTION_ROWS, FUNCTIONS

_TYPED = re.compile(r"(?:[A-Za-z][\w.]*)?\Z")
_FILE_PLACE = re.compile(r"(?:\s*#+\s*)?data:(?:[^{\[]*,)?\s*(?:\w+=)?([^,{\[]*)")
_SECTION = re.compile(r"^(\w+):", re.MULTILINE)
_DATA_ENDINGS = (".csv", ".tsv", ".txt", ".dat", ".json", ".r", ".rds", ".rdata", ".xlsx", ".npz")
_MOST_FILES = 200


@dataclass(frozen=True)
class Choice:
    label: str
    kind: Kind
    detail: str = ""
    about: str = ""
    text: str | None = None  # what is typed, if not the label
    snippet: str | None = None  # the same with places to fill in, for editors that can


def choices(revision: Revision, known: Analysis | None, offset: int) -> tuple[int, list[Choice]]:
    """Where the word starts, and what it may be, likeliest first. `known` may be outdated."""
    text, in_spec = revision.source.text, revision.is_spec
    line = text[text.rfind("\n", 0, offset) + 1 : offset]
    if (place := _FILE_PLACE.fullmatch(line)) and in_spec != ("#" in line):
        folder, _, typed = place[1].rpartition("/")
        names = data_files(revision.context.folder / folder, revision.source.name)
        return offset - len(typed), [Choice(name, Kind.File) for name in names]
    typed_word = _TYPED.search(line)
    start = offset - len(typed_word[0] if typed_word else "")
    lead = line[: len(line) - (offset - start)]
    if "#" in line or lead[-1:].isdigit() or lead.endswith("."):
        return start, []
    if in_spec and not lead:
        return start, list(_sections(text))
    if in_spec and [None, *_SECTION.findall(text, 0, offset)][-1] not in ("model", "data_block"):
        is_title = line.startswith(("title", "version"))
        return start, [] if is_title else list(_variables(text, start, known, in_spec))
    before = cursor.statement_before(text, start)
    if cursor.wants_distribution(before):
        return start, list(_distributions(in_spec))
    brackets = cursor.open_brackets(before, in_spec)
    found = []
    if brackets and text_at(before, len(before) - 1) in ("(", ","):
        found += _keywords(brackets[-1])
    found += _variables(text, start, known, in_spec)
    if not lead.strip(" \t-") and not brackets:
        found += _openings(text, in_spec)
    return start, [*found, *_functions()]


def data_files(folder: Path, besides: str) -> list[str]:
    with suppress(OSError):
        names = sorted(name for name in os.listdir(folder) if name.lower().endswith(_DATA_ENDINGS))
        return [name for name in names if name != Path(besides).name][:_MOST_FILES]
    return []


def _called(signature: Signature, kind: Kind, label: str | None = None) -> Choice:
    """Keywords stay, and each argument is a place to fill in."""
    places = (
        f"{name}${{{number}:{name[:-1]}}}" if name.endswith("=") else f"${{{number}:{name}}}"
        for number, name in enumerate(signature.parameters, 1)
        if name != "..."
    )
    snippet = f"{signature.name}({', '.join(places)})"
    detail = "" if label else signature.label
    return Choice(label or signature.name, kind, detail, signature.about, signature.name, snippet)


def _distributions(in_spec: bool) -> Iterator[Choice]:
    for name in PLAIN_NAMES if in_spec else ():
        for signature in glossary.of_distribution(name, in_spec):
            yield _called(signature, Kind.Class, signature.label)
    for row in DISTRIBUTION_ROWS:
        yield _called(glossary.of_distribution(row.name, False)[0], Kind.Class)


@cache
def _functions() -> list[Choice]:
    names = sorted(name for name, row in FUNCTIONS.items() if name == row.name)
    return [_called(glossary.of_function(name)[0], Kind.Function) for name in names]


def _keywords(call: cursor.OpenBracket) -> list[Choice]:
    given = {*call.keywords.values()}
    bounds = ["lower=", "upper="]
    names: list[str] = []
    for signature in call.signatures:
        if signature.name in PLAIN_NAMES and given <= {*signature.parameters, *bounds}:
            positional = min(call.keywords, default=call.argument)
            names += [name for name in signature.parameters if name.endswith("=")][positional:]
    if call.signatures and (plain := PLAIN_NAMES.get(call.signatures[0].name)):
        names += bounds * plain.truncatable
    return [Choice(name, Kind.Property) for name in dict.fromkeys(names) if name not in given]


def _variables(text: str, start: int, known: Analysis | None, in_spec: bool) -> Iterator[Choice]:
    """Those of the last model that could be read, its data, and what the text has gained since."""
    names = dict.fromkeys([*known.graph, *known.data.arrays] if known else (), "")
    if known:
        names = {name: role(known, name) for name in names}
    run = list(words(text))
    for position, word in enumerate(run):
        following = text_at(run, position + 1)
        defines = following in ("~", "<-", "[", "in") or (
            in_spec and following == ":" and text_at(run, position + 2) in ("~", "=")
        )
        if word.kind == "name" and word.start != start and defines:
            names.setdefault(word.text, "a loop's counter" if following == "in" else "")
    return (Choice(name, Kind.Variable, detail) for name, detail in names.items())


def _openings(text: str, in_spec: bool) -> list[Choice]:
    if in_spec:
        loop = Choice("for", Kind.Keyword, "for i in 1:N:", snippet="for ${1:i} in 1:${2:N}:\n\t$0")
        return [loop, *(Choice(key, Kind.Property, text=f"{key}: ") for key in LONG_FORM)]
    loop = Choice(
        "for", Kind.Keyword, "for (i in 1:N) { }", snippet="for (${1:i} in 1:${2:N}) {\n\t$0\n}"
    )
    model = Choice("model", Kind.Keyword, "model { }", snippet="model {\n\t$0\n}")
    return [loop] if re.search(r"\bmodel\s*\{", text) else [model]


def _sections(text: str) -> Iterator[Choice]:
    schema = json.loads(files("platelet.grammar").joinpath("spec.schema.json").read_bytes())
    for key, own in schema["properties"].items():
        if key not in _SECTION.findall(text):
            yield Choice(key, Kind.Property, about=own["description"], text=f"{key}:")
