"""A pyjags script to documents, one for each model that it holds or names."""

from __future__ import annotations

import ast
import re
import warnings
from dataclasses import replace
from functools import partial
from itertools import starmap, takewhile
from operator import eq
from pathlib import PurePosixPath

import numpy as np

from platelet.diagnostics import Diagnostic, ModelError, Span, error, listed, note, warning
from platelet.language import tree as t
from platelet.language.document import Document
from platelet.language.jags.reader import read_jags
from platelet.reading.model_file import Reading, with_monitors
from platelet.reading.paths import locate, resolved
from platelet.reading.python.functions import size_of
from platelet.reading.python.interpreter import Interpreter, first_unknown
from platelet.reading.python.running import run_script
from platelet.reading.python.values import (
    MODEL_PARAMETERS,
    Fit,
    Imported,
    OnDisk,
    Undecided,
    Unknown,
)
from platelet.reading.scripts import Found, Script, choose, read_each
from platelet.reading.text import Text

RUN_PYTHON = "add --run-python to let Python run the script"
_OLD_PRINT = re.compile(r"^([ \t]*)print [^(=\n].*(?<![\\,(\"'])(?:[\"']?)$", re.MULTILINE)


def read_python_script(script: Script, how: Reading, every: bool) -> list[Document]:
    source, read = script.source, partial(_document, script, how)
    models = _find_models(script, _parse(script))
    if how.run_python:
        recorded, said = run_script(script, models, how.model, every, partial(_fitted, script, []))
        return read_each(recorded, read, said)
    if not models:
        message = f"{source.name} looks like a Python script, but neither holds nor names a model"
        hint = f"if it gets a model for pyjags from other code, {RUN_PYTHON}"
        raise ModelError(*script.notes, error("no-model", message, Span(source, 0, 1), hint))
    chosen, said = choose(models, source, how.model, every)
    return read_each(chosen, read, [*script.notes, *said])


def _parse(script: Script) -> ast.Module:
    """Scripts for pyjags date back to Python 2, whose print statement changes nothing."""
    try:
        with warnings.catch_warnings(action="ignore"):
            try:
                return ast.parse(script.code)
            except SyntaxError:
                return ast.parse(_OLD_PRINT.sub(r"\1pass", script.code))
    except (SyntaxError, ValueError, RecursionError, MemoryError) as fault:
        why = getattr(fault, "msg", None) or "it is nested too deeply"
        where = script.line(getattr(fault, "lineno", None) or 1)
        raise ModelError(
            error("python-syntax", f"this is not valid Python: {why}", where)
        ) from None


def _find_models(script: Script, module: ast.Module) -> list[Found[Fit]]:
    """In the order of the script: those that it fits, and those that it only holds."""
    literals = sorted(
        (script.source.start_of(node.lineno), _decoded(node.value))
        for node in ast.walk(module)
        if isinstance(node, ast.Constant) and isinstance(node.value, str | bytes)
    )
    literals = [pair for pair in literals if Text.made(pair[1], 0).opening is not None]
    try:
        fits = Interpreter(module).fits
    except RecursionError:
        raise ModelError(
            error("too-large", "the script is nested too deeply", script.line(1))
        ) from None
    fitted = [_fitted(script, literals, fit) for fit in fits]
    held: list[Found[Fit]] = []
    for start, value in literals:
        text = Text.found_in(value, script.code, start)
        taken = any(found.at == text.opening for found in fitted)
        if not taken and text.closed and "~" in value and not _is_template(value):
            held.append(Found(text, text.opening or start))
    # A call whose model only Python can tell is most likely a call on one of those held.
    unsure = [found for found in fitted if getattr(found.model, "code", "") == "needs-python"]
    kept = [found for found in fitted if not (held and any(found is own for own in unsure))]
    if unsure:
        message = "the model is taken as it is written, though the script may change it first"
        call = script.line(script.source.line_of(unsure[0].at))
        hint = f"{RUN_PYTHON} and be sure"
        doubt = warning("model-may-change", message, call, hint)
        held = [replace(found, notes=(doubt,)) for found in held]
    return sorted(kept + held, key=lambda found: found.at)


def _decoded(text: str | bytes) -> str:
    return text if isinstance(text, str) else text.decode(errors="replace")


def _is_template(text: str) -> bool:
    return bool(re.search(r"%[sdfig(]|\{\{|\{\w*\}|\$", re.sub(r"#.*", "", text)))


def _fitted(script: Script, literals: list[tuple[int, str]], fit: Fit) -> Found[Fit]:
    call = script.line(fit.line)
    model, file = fit.arguments.get("code"), fit.arguments.get("file")
    if isinstance(file, str | PurePosixPath):  # pyjags prefers it to `code`
        name = resolved(fit.folder, str(file))
        model = fit.files.get(name, OnDisk(name))
    elif file is not None:
        model = file
    if isinstance(model, OnDisk):
        if found := locate(model.name, script.folder, call):
            return Found(found.path, call.start, fit, found.said)
        message = f"the script names the model file {model.name[:200]}, which is not there"
        hint = f"put it beside the script; if other code writes it, {RUN_PYTHON}"
        return Found(error("unreadable-file", message, call, hint), call.start, fit)
    if not isinstance(model, str | bytes):
        cause = model if isinstance(model, Unknown) else Unknown("it is not text", fit.line)
        message = f"the model's text is not known without running Python: {cause.why}"
        lacking = error("needs-python", message, script.line(cause.line), RUN_PYTHON)
        return Found(lacking, call.start, fit)
    value = _decoded(model)

    def likeness(literal: tuple[int, str]) -> tuple[int, bool, int]:
        pairs = zip("".join(value.split()), "".join(literal[1].split()), strict=False)
        return sum(takewhile(bool, starmap(eq, pairs))), literal[0] <= call.start, literal[0]

    start = max(literals, key=likeness)[0] if literals else call.start
    text = Text.found_in(value, script.code, start)
    return Found(text, start if text.opening is None else text.opening, fit)


def _document(script: Script, how: Reading, found: Found[Fit]) -> Document:
    read = read_jags(*found.text(script), how.dialect)
    if (fit := found.fitting) is None:
        message = "the data are not known, as no call of pyjags on this model can be seen"
        hint = f"give them with --data or --set; if other code makes that call, {RUN_PYTHON}"
        lacking = error("needs-python", message, Span(script.source, found.at, found.at + 5), hint)
        return Document(read.program, computed={"?": lacking}, notes=read.notes)
    used, said = t.variable_names(read.program), list(read.notes)
    strange = [name for name in fit.arguments if name not in MODEL_PARAMETERS]
    if strange:
        message = f"pyjags.Model() has no argument {listed(strange)} that is known"
        hint = "it is left out; check that it changes neither the model nor the data"
        said.append(warning("unknown-argument", message, script.line(fit.line), hint))
    if fit.arguments.get("generate_data", True) is False and read.program.data:
        message = "generate_data=False is left out: the data block is evaluated"
        said.append(warning("not-converted", message, script.line(fit.line)))
    data, computed = _data(script, fit, used)
    chains = fit.arguments.get("chains")
    document = Document(
        read.program, data=data, computed=computed, inits=_inits(fit, used, said),
        chains=chains if isinstance(chains, int) and 1 <= chains <= 1000 else None,
    )  # fmt: skip
    monitors = _monitors(fit, document, said)
    return with_monitors(replace(document, notes=tuple(said)), monitors, fit.dic)


def _as_array(value: object) -> np.ndarray | None:
    """pyjags takes what NumPy can turn into numbers, with masked values as missing."""
    try:
        size_of(value if isinstance(value, list | tuple | range) else 0)
        array: np.ma.MaskedArray = np.ma.asarray(value)
    except (Undecided, ValueError, OverflowError):
        return None
    if array.dtype.kind not in "biuf":
        return None
    numbers = np.array(np.ma.filled(array.astype(float), np.nan))
    return numbers.reshape(()) if numbers.shape == (1,) else numbers


def _data(
    script: Script, fit: Fit, used: list[str]
) -> tuple[dict[str, np.ndarray] | None, dict[str, Diagnostic]]:
    def lacking(subject: str, value: object, otherwise: str) -> Diagnostic:
        cause = first_unknown(value)
        if cause is None and isinstance(value, Imported):
            cause = Unknown(f"the script itself gives {value.name} no value", fit.line)
        if cause is None:
            return error("data-value", f"{subject} not numeric", script.line(fit.line), otherwise)
        message = f"{subject} not known without running Python: {cause.why}"
        return error(
            "needs-python", message, script.line(cause.line), f"{RUN_PYTHON}, or {otherwise}"
        )

    given = fit.arguments.get("data")
    if not isinstance(given, dict | None):
        return None, {"*": lacking("the data are", given, "give them with --data")}
    data, computed = {}, {}
    for name, value in (given or {}).items():
        if name in used and (array := _as_array(value)) is None:
            computed[name] = lacking(f"{name} is", value, "give it with --data or --set")
        elif name in used and array is not None and array.size:
            data[name] = array
    return data, computed


def _inits(fit: Fit, used: list[str], said: list[Diagnostic]) -> tuple[dict[str, np.ndarray], ...]:
    given = fit.arguments.get("init")
    sets = given if isinstance(given, list | tuple) else [] if given is None else [given]
    chains = [
        {name: _as_array(value) for name, value in own.items() if name in used}
        for own in sets
        if isinstance(own, dict)
    ]
    unknown = [name for own in chains for name, array in own.items() if array is None]
    if unknown or len(chains) < len(sets):
        which = f" of {listed(dict.fromkeys(unknown))}" if len(chains) == len(sets) else ""
        message = f"the script computes the initial values{which}; platelet chooses its own"
        said.append(note("computed-inits", message))
    known = [{name: a for name, a in own.items() if a is not None and a.size} for own in chains]
    return tuple(known) if any(known) else ()


def _monitors(fit: Fit, document: Document, said: list[Diagnostic]) -> list[str]:
    monitors: list[str] = []
    for names in fit.monitors:
        if names is None:  # pyjags then monitors every variable
            observed = {
                n for n, array in (document.data or {}).items() if not np.isnan(array).any()
            }
            defined = (relation.target.name for relation, _ in t.relations(document.program.model))
            monitors += [name for name in defined if name not in observed]
        elif isinstance(names, list | tuple | dict) and all(isinstance(n, str) for n in names):
            monitors += names
        else:
            message = "the script computes its list of monitors; the usual nodes are reported"
            said.append(note("computed-monitors", message, hint="choose with --monitor"))
    return monitors
