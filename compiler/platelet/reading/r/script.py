"""An R script to documents, one for each model that it holds or names."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from platelet.diagnostics import ModelError, Span, error
from platelet.language.document import Document
from platelet.reading.model_file import Reading
from platelet.reading.r.models import RUN_R, find_models, place
from platelet.reading.r.parser import parse
from platelet.reading.r.settings import Settler
from platelet.reading.r.tree import Broken, Call, Node, walk
from platelet.reading.r.values import Fitting
from platelet.reading.scripts import Found, Script, choose, read_each


def read_r_script(script: Script, how: Reading, every: bool) -> list[Document]:
    source, statements = script.source, parse(script.code)
    broken = [
        error("r-syntax", f"this is not valid R: {node.message}", place(source, node))
        for node in statements
        if isinstance(node, Broken)
    ]
    if any(isinstance(node, Call) and node.name == "modelCheck" for node in walk(*statements)):
        how = replace(how, dialect=how.dialect or "winbugs")  # BRugs drives OpenBUGS
    models, read = find_models(script, statements), partial(_document, script, how)
    if how.run_r:
        from platelet.reading.r.running import run_script

        recorded, said = run_script(script, models, how.model, every)
        return read_each(recorded, read, said)
    if not models:
        hint = f"if the model comes from other code, {RUN_R}"
        message = f"{source.name} looks like an R script, but neither holds nor names a model"
        absent = error("no-model", message, Span(source, 0, 1), hint)
        raise ModelError(*script.notes, *broken[:1], absent)
    chosen, said = choose(models, source, how.model, every)
    doubts = [replace(fault, severity="warning") for fault in broken[:1]]
    return read_each(chosen, read, [*script.notes, *doubts, *said])


def read_runjags_file(script: Script, how: Reading) -> Document:
    """A model file with blocks of data and initial values, as `run.jags(FILE)` would take it."""
    text, locate = Found(script.source, 0).text(script)
    call = Fitting("run.jags", Node(start=0, end=1))
    return Settler(call, script, how).document(text, locate)


def _document(script: Script, how: Reading, found: Found[Fitting]) -> Document:
    text, locate = found.text(script)
    if found.fitting:
        return Settler(found.fitting, script, how).document(text, locate)
    # The tags and blocks of runjags still count, but its variables are not known.
    call = Fitting("run.jags", Node(start=found.at, end=found.at + 5))
    document = Settler(call, script, how).document(text, locate)
    message = "the data are not known, as no call of JAGS or BUGS on this model can be seen"
    hint = f"give them with --data or --set; if other code makes that call, {RUN_R}"
    lacking = error("needs-r", message, place(script.source, call.node), hint)
    return replace(document, data=None, inits=(), chains=None, computed={"?": lacking})
