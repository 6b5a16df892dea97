"""What the readers of R and Python scripts share: the models found, and the choice among them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Generic, TypeVar

from platelet import limits
from platelet.diagnostics import Diagnostic, ModelError, Source, Span, error, listed, note
from platelet.files import read_source
from platelet.language.document import Document
from platelet.language.jags.words import Locate
from platelet.reading.text import Text

FitCall = TypeVar("FitCall")


@dataclass(frozen=True)
class Script:
    source: Source  # what messages quote
    code: str  # the code that would run, with each character at its offset in the source
    folder: Path
    notes: tuple[Diagnostic, ...] = ()

    def line(self, number: int) -> Span:
        source = self.source
        start = source.start_of(min(max(number, 1), source.text.count("\n") + 1))
        return Span(source, start, start + len(source.line_text(source.line_of(start))))


@dataclass(frozen=True)
class Found(Generic[FitCall]):
    """A model as text in the script, as a file, or as the reason why it cannot be had."""

    model: Text | Source | Path | Diagnostic
    at: int  # its place in the script
    fitting: FitCall | None = None  # the call that hands it to JAGS, if one is seen
    notes: tuple[Diagnostic, ...] = ()

    def text(self, script: Script) -> tuple[str, Locate]:
        model = self.model
        if isinstance(model, Diagnostic):
            raise ModelError(model)
        if isinstance(model, Text):
            return model.value, lambda start, end: model.span(script.source, start, end)
        file = model if isinstance(model, Source) else read_source(model, limits.MODEL_BYTES)
        return file.text, lambda start, end: Span(file, start, end)


def choose(
    models: Sequence[Found[FitCall]], source: Source, number: int | None, every: bool
) -> tuple[Sequence[Found[FitCall]], list[Diagnostic]]:
    """Model `number`, every one that can be read, or the first; and what to say about that."""
    lines = listed(str(source.line_of(found.at)) for found in models)
    held = f"{len(models)} models, at lines {lines}" if len(models) > 1 else "one model"
    if number is not None:
        if not 1 <= number <= len(models):
            message = f"there is no model {number}: {source.name} holds {held}"
            raise ModelError(error("no-model", message))
        return [models[number - 1]], []
    readable = [k for k, found in enumerate(models) if not isinstance(found.model, Diagnostic)]
    if not readable or len(models) == 1:
        return models[:1], []
    said = [
        replace(found.model, severity="warning")
        for found in (models if every else models[: readable[0]])
        if isinstance(found.model, Diagnostic)
    ]
    if every:
        return [models[k] for k in readable], said
    message = f"{source.name} holds {held}; this is model {readable[0] + 1}"
    said.append(note("several-models", message, hint="choose another with --model N"))
    return [models[readable[0]]], said


def read_each(
    chosen: Sequence[Found[FitCall]],
    read: Callable[[Found[FitCall]], Document],
    said: Sequence[Diagnostic],
) -> list[Document]:
    """The first document carries what is `said` of the script. The faults of all are raised."""
    documents: list[Document] = []
    faults: list[Diagnostic] = []
    for found in chosen:
        try:
            document = read(found)
            notes = (*(() if documents else said), *found.notes, *document.notes)
            documents.append(replace(document, notes=notes))
        except ModelError as fault:
            faults += [*found.notes, *fault.diagnostics]
    if faults:
        raise ModelError(*said, *dict.fromkeys(faults))
    return documents


def as_written(recorded: Source, seen: Sequence[Found[FitCall]], before: int) -> Text | Source:
    """A model that a run recorded, where the user wrote it, so that messages point there."""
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
