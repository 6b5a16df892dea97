"""The models of an R script: those that it fits, and those that it only holds."""

from __future__ import annotations

import posixpath
from collections.abc import Sequence
from pathlib import Path

from platelet import limits
from platelet.diagnostics import Diagnostic, Source, Span, error, warning
from platelet.files import read_source
from platelet.reading.paths import locate
from platelet.reading.r import interfaces
from platelet.reading.r.files import file_key, function_model, is_model_function
from platelet.reading.r.interpreter import Interpreter
from platelet.reading.r.parser import strings_in
from platelet.reading.r.tree import Broken, Function, Node, String, walk
from platelet.reading.r.values import (
    Closure,
    Connection,
    Fitting,
    List,
    Strings,
    Unknown,
    Value,
    last_known,
    words,
)
from platelet.reading.scripts import Found, Script
from platelet.reading.text import Text

RUN_R = "add --run-r to let R run the script"


def place(source: Source, node: Node) -> Span:
    return Span(source, node.start, node.end)


def find_models(script: Script, statements: Sequence[Node]) -> list[Found[Fitting]]:
    """In the order of the script; a model is listed once for each set of data that it is given."""
    source = script.source
    run = Interpreter(source.text, statements)
    fitted = _distinct([found_by_call(fitting, script) for fitting in run.fittings])
    held: dict[int, Text | Unknown] = {}
    broken = any(isinstance(node, Broken) for node in statements)
    for text in strings_in(script.code) if broken else ():
        if text.opening is not None:
            held[text.opening] = text
    for node in walk(*statements):
        if isinstance(node, String) and node.text.opening is not None:
            held[node.text.opening] = node.text
        elif isinstance(node, Function) and is_model_function(node):
            held[node.start] = function_model(node, source.text)
    held |= run.models
    for found in fitted:
        held.pop(found.at, None)
    # A call whose model only R can tell is most likely a call on one of those held.
    unsure = [f for f in fitted if isinstance(f.model, Diagnostic) and f.model.code == "needs-r"]
    idle: list[Found[Fitting]] = []
    for at, model in held.items():
        if isinstance(model, Unknown):
            idle.append(Found(_computed(model, source), at))
        elif unsure and not model.closed:
            idle.append(Found(unsure[0].model, at))
        elif "~" in model.value or "<-" in model.value:
            idle.append(Found(model, at))
    kept = [found for found in fitted if not (idle and any(found is other for other in unsure))]
    return sorted(kept + idle, key=lambda found: found.at)


def _distinct(fitted: list[Found[Fitting]]) -> list[Found[Fitting]]:
    by_model: dict[object, list[Found[Fitting]]] = {}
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
        monitors = [(f.arguments.get("monitor"), f.later_monitors) for f in (first, second)]
        return same and first.function == second.function and monitors[0] == monitors[1]
    if not same:
        why = "they are set in a branch that only R can choose"
        first.arguments["data"] = Unknown(why, choice)
    return True


def _computed(cause: Unknown, source: Source) -> Diagnostic:
    message = f"the model's text is not known without running R: {cause.why}"
    return error("needs-r", message, place(source, cause.node), RUN_R)


def found_by_call(fitting: Fitting, script: Script) -> Found[Fitting]:
    source = script.source
    said: tuple[Diagnostic, ...] = ()
    doubts: list[Unknown] = []

    def settled(value: Value) -> Value:
        if isinstance(value, Unknown) and value.was is not None:
            doubts.append(value)
        return last_known(value)

    at = fitting.node.start
    model = settled(fitting.arguments.get("model") or _default_model(fitting, script))
    named = not isinstance(model, Connection) or model.to_file
    if isinstance(model, Connection):
        model = settled(model.target)
    if named and isinstance(model, Strings):  # runjags takes a file name or the text itself
        named = not any("{" in text.value for text in model.texts)
    if named and not isinstance(model, Closure):
        names = words(model) if isinstance(model, Strings) else None
        if isinstance(model, Unknown):
            model = settled(fitting.files.get(model, model))
        elif not names or (len(names) > 1 and fitting.function not in interfaces.RUNJAGS):
            model = Unknown("it is neither a file name nor text", fitting.node)
        else:
            parts = [_model_file(name, fitting, script) for name in names]
            said = tuple(message for _, messages in parts for message in messages)
            if len(parts) == 1 and isinstance(file := parts[0][0], Path | Diagnostic):
                return Found(file, at, fitting, said)
            if absent := [file for file, _ in parts if isinstance(file, Diagnostic)]:
                return Found(absent[0], at, fitting, said)
            model = _joined([settled(_content(file, at)) for file, _ in parts])
    if isinstance(model, Closure):
        text = function_model(model.function, source.text)
    elif isinstance(model, Strings) and model.texts:
        text = Text.joined(model.texts, Text.made("\n", at))
    else:
        cause = model if isinstance(model, Unknown) else Unknown("it is not text", fitting.node)
        return Found(_computed(cause, source), at, fitting)
    said += tuple(
        warning(
            "model-may-change", f"the model is taken as it is written, though {doubt.why}",
            place(source, doubt.node), f"{RUN_R} and be sure",
        )
        for doubt in doubts[:1]
    )  # fmt: skip
    return Found(text, at if text.opening is None else text.opening, fitting, said)


def _default_model(fitting: Fitting, script: Script) -> Value:
    """R2OpenBUGS has another default than R2jags and R2WinBUGS, whose bugs() has the same name."""
    other = (
        fitting.function in interfaces.WINBUGS and not named_file("model.bug", fitting, script)[0]
    )
    return Strings((Text.made("model.txt" if other else "model.bug", fitting.node.start),))


def named_file(
    name: str, fitting: Fitting, script: Script
) -> tuple[Value | Path | None, tuple[Diagnostic, ...]]:
    """What the script wrote to a file that a call names, or else where that file is on disk."""
    where = place(script.source, fitting.node)
    key = str(file_key(Strings((Text.made(name, 0),)), fitting.folder))
    if key in fitting.files:
        return fitting.files[key], ()
    found = locate(key, script.folder, where)
    # A script that names its author's folder was most likely started there.
    alike = [
        content for other, content in fitting.files.items()
        if isinstance(other, str) and posixpath.basename(other) == posixpath.basename(key)
    ]  # fmt: skip
    if alike and not (found and found.exact):
        return alike[-1], ()
    if found and isinstance(cause := fitting.folder, Unknown):
        message = f"{found.path} is read, though the folder that R looks in is not known"
        doubt = warning("script-file", f"{message}: {cause.why}", where, f"{RUN_R} and be sure")
        return found.path, (doubt,)
    return (found.path, found.said) if found else (None, ())


def _model_file(
    name: str, fitting: Fitting, script: Script
) -> tuple[Value | Path | Diagnostic, tuple[Diagnostic, ...]]:
    for ending in ("", ".txt", ".bug", ".R") if fitting.function in interfaces.RUNJAGS else ("",):
        file, said = named_file(name + ending, fitting, script)
        if file is not None:
            return file, said
    hint = f"put it beside the script; if other code writes it, {RUN_R}"
    message = f"the script names the model file {name[:200]}, which is not there"
    return error("unreadable-file", message, place(script.source, fitting.node), hint), ()


def _content(file: Value | Path | Diagnostic, at: int) -> Value:
    assert not isinstance(file, Diagnostic)
    if isinstance(file, Path):
        return Strings((Text.made(read_source(file, limits.MODEL_BYTES).text, at),))
    return file


def _joined(parts: list[Value]) -> Value:
    """runjags reads several files as one."""
    texts = [text for part in parts if isinstance(part, Strings) for text in part.texts]
    return next((part for part in parts if not isinstance(part, Strings)), Strings(tuple(texts)))
