"""An R script to documents, one for each model that it holds or names."""

from __future__ import annotations

import re
from dataclasses import replace
from functools import partial
from pathlib import Path

from platelet import limits
from platelet.diagnostics import Diagnostic, ModelError, Source, Span, error, listed, note
from platelet.files import read_source
from platelet.language.document import Document
from platelet.language.jags.reader import read_jags
from platelet.reading.model_file import Reading, with_monitors
from platelet.reading.r.models import RUN_R, Found, find_models, place
from platelet.reading.r.parser import parse
from platelet.reading.r.settings import Settler, tagged
from platelet.reading.r.tokens import tokenize
from platelet.reading.r.tree import Broken
from platelet.reading.text import Text

_CHUNK = re.compile(r"^[ \t]*```+ *\{r\b(.*)\n((?:(?![ \t]*```).*\n)*+)", re.MULTILINE)


def read_r_script(source: Source, folder: Path, how: Reading, every: bool) -> list[Document]:
    code = _without_prose(source.text)
    tokens = tokenize(code)
    statements = parse(tokens)
    broken = [
        error("r-syntax", f"this is not valid R: {node.message}", place(source, node))
        for node in statements
        if isinstance(node, Broken)
    ]
    models = find_models(source, folder, tokens, statements)
    if how.run_r:
        from platelet.reading.r.running import run_script

        recorded, said = run_script(source, code, folder, models, how.model, every)
        return [_document(found, source, folder, how, said) for found in recorded]
    if not models:
        hint = f"if the model comes from other code, {RUN_R}"
        message = f"{source.name} looks like an R script, but neither holds nor names a model"
        raise ModelError(*broken[:1], error("no-model", message, Span(source, 0, 1), hint))
    said = [replace(fault, severity="warning") for fault in broken[:1]]
    chosen = _choose(models, source, how.model, every, said)
    documents: list[Document] = []
    faults = []
    for found in chosen:
        try:
            documents.append(_document(found, source, folder, how, [] if documents else said))
        except ModelError as fault:
            faults += fault.diagnostics
    if faults:
        raise ModelError(*said, *dict.fromkeys(faults))
    return documents


def _without_prose(text: str) -> str:
    """Of R Markdown, only the chunks that R evaluates, each still at its place."""
    parts: list[str] = []
    at = 0
    for chunk in _CHUNK.finditer(text):
        start = chunk.end() if re.search(r"eval *= *F", chunk[1]) else chunk.start(2)
        parts += re.sub(r"[^\n]", " ", text[at:start]), text[start : chunk.end()]
        at = chunk.end()
    return "".join(parts) if parts else text


def _choose(
    models: list[Found], source: Source, number: int | None, every: bool, said: list[Diagnostic]
) -> list[Found]:
    lines = listed(str(source.line_of(found.at)) for found in models)
    held = f"{len(models)} models, at lines {lines}" if len(models) > 1 else "one model"
    if number is not None:
        if not 1 <= number <= len(models):
            message = f"there is no model {number}: {source.name} holds {held}"
            raise ModelError(error("no-model", message))
        return [models[number - 1]]
    readable = [k for k, found in enumerate(models) if not isinstance(found.model, Diagnostic)]
    if not readable or len(models) == 1:
        return models[:1]
    for found in models if every else models[: readable[0]]:
        if isinstance(found.model, Diagnostic):
            said.append(replace(found.model, severity="warning"))
    if every:
        return [models[k] for k in readable]
    message = f"{source.name} holds {held}; this is model {readable[0] + 1}"
    said.append(note("several-models", message, hint="choose another with --model N"))
    return [models[readable[0]]]


def _document(
    found: Found, source: Source, folder: Path, how: Reading, said: list[Diagnostic]
) -> Document:
    model, fitting = found.model, found.fitting
    if fitting and fitting.function == "bugs":
        how = replace(how, dialect=how.dialect or "winbugs")
    if isinstance(model, Diagnostic):
        raise ModelError(model)
    if isinstance(model, Text):
        text = model.value
        read = read_jags(text, partial(model.span, source), how.dialect)
    else:
        file = model if isinstance(model, Source) else read_source(model, limits.MODEL_BYTES)
        text = file.text
        read = read_jags(text, partial(Span, file), how.dialect)
    document = Document(read.program, notes=(*said, *found.notes, *read.notes))
    if fitting:
        return Settler(fitting, source, folder, how).settle(document, text)
    message = "the data are not known, as no call of JAGS or BUGS on this model can be seen"
    hint = f"give them with --data; if other code makes that call, {RUN_R}"
    lacking = error("needs-r", message, Span(source, found.at, found.at + 5), hint)
    return with_monitors(replace(document, computed={"*": lacking}), tagged(text)["monitor"])
