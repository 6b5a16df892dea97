"""The text of a JAGS or BUGS model file to a tree with JAGS's meaning."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from itertools import islice

from platelet.diagnostics import Diagnostic, ModelError, Span, note, raise_errors
from platelet.language.jags.dialects import Choice, Dialect, choose, in_jags_terms
from platelet.language.jags.extent import judge_trailer, model_end, model_start
from platelet.language.jags.parser import parse_fragment
from platelet.language.jags.pasted import retyped
from platelet.language.jags.words import Locate, words
from platelet.language.tree import Program

__all__ = ["Dialect", "ModelText", "read_as_written", "read_jags"]
_DATA = re.compile(r"\blist\s*\(|^END\b", re.MULTILINE)


@dataclass(frozen=True)
class ModelText:
    program: Program  # its span leaves out prose before the model, and the trailer
    notes: tuple[Diagnostic, ...] = ()
    trailer: Span | None = None  # what follows the model, where WinBUGS keeps data and inits


def read_jags(
    text: str, locate: Locate, dialect: Dialect | None = None, winbugs_data: bool = False
) -> ModelText:
    """`winbugs_data` says that the model comes with data in a format that JAGS cannot read."""
    written, choice = _read(text, locate, dialect, winbugs_data)
    program, said = in_jags_terms(written.program, choice)
    return replace(written, program=program, notes=(*written.notes, *said))


def read_as_written(text: str, locate: Locate) -> ModelText:
    """The tree with no dialect's rewrites."""
    return _read(text, locate, None)[0]


def _read(
    text: str, locate: Locate, dialect: Dialect | None, winbugs_data: bool = False
) -> tuple[ModelText, Choice]:
    start = model_start(text, locate)
    end = model_end(text, start)
    plain, inside, said = retyped(text[start:end], lambda a, b: locate(start + a, start + b))
    try:
        program = parse_fragment(plain, "program", inside)
    except ModelError as fault:
        raise ModelError(*said, *fault.diagnostics) from None
    layout = _layout(text, start, end) or ("its data in a list(...)" if winbugs_data else None)
    choice = choose(program, layout, dialect)
    if start:
        said.append(note("prose", "the text before this is not part of the model", inside(0, 1)))
    if end < len(text):
        said += judge_trailer(text, end, locate, lenient=choice.dialect == "winbugs")
    raise_errors(said)
    trailer = locate(end, len(text)) if end < len(text) else None
    return ModelText(program, tuple(said), trailer), choice


def _layout(text: str, start: int, end: int) -> str | None:
    """What JAGS would refuse, and WinBUGS files have, around the statements."""
    heading = [word.text for word in islice(words(text, start), 2)]
    if heading[0] == "model" and heading[1] != "{":
        return "a WinBUGS heading"
    if _DATA.search(text, end):
        return "data after the model"
    return "prose before the model" if start else None
