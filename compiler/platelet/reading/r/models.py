"""The models of an R script: those that it fits, and those that it only holds."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from platelet.diagnostics import Diagnostic, Source, Span, error, warning
from platelet.reading.r.files import file_key, function_model, is_model_function
from platelet.reading.r.interpreter import Interpreter
from platelet.reading.r.tokens import Token
from platelet.reading.r.tree import Function, Node, walk
from platelet.reading.r.values import (
    Closure,
    Connection,
    Fitting,
    List,
    Strings,
    Undecided,
    Unknown,
    Value,
    last_known,
    one_text,
)
from platelet.reading.text import Text

RUN_R = "add --run-r to let R run the script"


@dataclass(frozen=True)
class Found:
    """A model as text in the script, as a file, or as the reason why it cannot be had."""

    model: Text | Source | Path | Diagnostic
    at: int  # its place in the script
    fitting: Fitting | None = None
    notes: tuple[Diagnostic, ...] = ()


def place(source: Source, node: Node) -> Span:
    return Span(source, node.start, node.end)


def find_models(
    source: Source, folder: Path, tokens: Sequence[Token], statements: Sequence[Node]
) -> list[Found]:
    """In the order of the script; a model is listed once for each set of data that it is given."""
    run = Interpreter(source.text, statements)
    fitted = _distinct([_fitted(fitting, source, folder) for fitting in run.fittings])
    held: dict[int, Text | Unknown] = {}
    for text in (token.text for token in tokens if token.text):
        if text.opening is not None:
            held[text.opening] = text
    for node in walk(*statements):
        if isinstance(node, Function) and is_model_function(node):
            held[node.start] = function_model(node, source.text)
    held |= run.models
    for found in fitted:
        held.pop(found.at, None)
    # A call whose model only R can tell is most likely a call on one of those held.
    unsure = [f for f in fitted if isinstance(f.model, Diagnostic) and f.model.code == "needs-r"]
    idle = []
    for at, model in held.items():
        if isinstance(model, Unknown):
            idle.append(Found(_computed(model, source), at))
        elif unsure and not model.closed:
            idle.append(Found(unsure[0].model, at))
        elif "~" in model.value or "<-" in model.value:
            idle.append(Found(model, at))
    kept = [found for found in fitted if not (idle and any(found is other for other in unsure))]
    return sorted(kept + idle, key=lambda found: found.at)


def _distinct(fitted: list[Found]) -> list[Found]:
    by_model: dict[object, list[Found]] = {}
    for found in fitted:
        key = found.model.value if isinstance(found.model, Text) else found.model
        same = by_model.setdefault((key, found.at if isinstance(found.model, Text) else 0), [])
        if not any(_absorbs(earlier.fitting, found.fitting) for earlier in same[-20:]):
            same.append(found)
    return [found for same in by_model.values() for found in same]


def _absorbs(first: Fitting | None, second: Fitting | None) -> bool:
    """Whether two calls on one model count as one: a repeat, or the two sides of an `if`."""
    assert first and second
    data = first.arguments.get("data")
    # Data that are fetched by name may have changed between the calls.
    by_value = isinstance(data, List) and all(name for name, _ in data.items)
    same = data is second.arguments.get("data") and by_value
    if (choice := first.rival(second)) is None:
        return same and first.function == second.function and first.monitors == second.monitors
    if not same:
        why = "they are set in a branch that only R can choose"
        first.arguments["data"] = Unknown(why, choice)
    return True


def _computed(cause: Unknown, source: Source) -> Diagnostic:
    message = f"the model's text is not known without running R: {cause.why}"
    return error("needs-r", message, place(source, cause.node), RUN_R)


def _fitted(fitting: Fitting, source: Source, folder: Path) -> Found:
    doubts: list[Unknown] = []

    def settled(value: Value) -> Value:
        if isinstance(value, Unknown) and value.was is not None:
            doubts.append(value)
        return last_known(value)

    at = fitting.node.start
    model = settled(fitting.arguments.get("model") or Strings((Text.made("model.bug", at),)))
    named = not isinstance(model, Connection) or model.to_file
    if isinstance(model, Connection):
        model = settled(model.target)
    if named and isinstance(model, Strings):  # runjags takes a file name or the text itself
        named = not any("{" in text.value for text in model.texts)
    if named and not isinstance(model, Closure):
        try:
            key = file_key(model)
        except Undecided:
            key = Unknown("it is neither a file name nor text", fitting.node)
        if key in fitting.files:
            model = settled(fitting.files[key])
        elif isinstance(key, str):
            return Found(_on_disk(key, fitting, source, folder), at, fitting)
        else:
            model = key
    if isinstance(model, Closure):
        text = function_model(model.function, source.text)
    elif isinstance(model, Strings) and model.texts:
        text = Text.joined(model.texts, Text.made("\n", at))
    else:
        cause = model if isinstance(model, Unknown) else Unknown("it is not text", fitting.node)
        return Found(_computed(cause, source), at, fitting)
    notes = tuple(
        warning(
            "model-may-change", f"the model is taken as it is written, though {doubt.why}",
            place(source, doubt.node), f"{RUN_R} and be sure",
        )
        for doubt in doubts[:1]
    )  # fmt: skip
    return Found(text, at if text.opening is None else text.opening, fitting, notes)


def named_file(name: str, fitting: Fitting, folder: Path) -> Path | None:
    """A script's setwd() often names a folder on its author's machine, so look beside it too."""
    folders = [folder, Path()]
    if isinstance(fitting.folder, Strings) and len(fitting.folder.texts) == 1:
        folders.insert(0, folder / os.path.expanduser(one_text(fitting.folder).value))
    paths = [base / os.path.expanduser(name) for base in folders]
    return next((path for path in paths if os.path.isfile(path)), None)


def _on_disk(name: str, fitting: Fitting, source: Source, folder: Path) -> Path | Diagnostic:
    hint = f"put it beside the script; if other code writes it, {RUN_R}"
    message = f"the script names the model file {name[:200]}, which is not there"
    return named_file(name, fitting, folder) or error(
        "unreadable-file", message, place(source, fitting.node), hint
    )
