"""Where the model proper lies, in a file that may have prose before it and data after it."""

from __future__ import annotations

import re
from dataclasses import replace
from itertools import islice

from platelet.diagnostics import Diagnostic, ModelError, error, warning
from platelet.language.jags.words import Locate, Word, landmarks, opens_statement, text_at, words

_CANDIDATE = re.compile(r"^[ \t\xa0\ufeff]*(model|data|var)\b", re.MULTILINE)
_MOST_CANDIDATES = 200
_SIGNS = ("~", "<-", "=")


def _first_words(text: str, start: int, count: int = 200) -> list[Word]:
    visible = (word for word in words(text, start) if word.text.isprintable())
    return list(islice(visible, count))


def _begins_model(run: list[Word]) -> bool:
    shape = "".join("n" if word.kind == "name" else word.text[0] for word in run[1:])
    pattern = {"model": r"n?;?\{", "data": r"\{", "var": r"n[\[,;]"}.get(text_at(run, 0))
    return bool(pattern and re.match(pattern, shape))


def model_start(text: str, locate: Locate) -> int:
    """0 unless there is prose. Statements before the model are not prose, but a mistake."""
    first = _first_words(text, 0)
    if _begins_model(first[:4]):
        return 0
    for candidate in islice(_CANDIDATE.finditer(text), _MOST_CANDIDATES):
        start = candidate.start(1)
        if _begins_model(_first_words(text, start, 4)):
            before = [word for word in first if word.start < start]
            if text_at(before, 0) == "var":
                return 0
            if opens_statement(before, 0, _SIGNS) or "{" in (
                text_at(before, 1),
                text_at(before, 2),
            ):
                raise ModelError(_before_the_model(before, locate))
            return start
    if text_at(first, 0) in ("model", "data", "var") and not opens_statement(first, 0, _SIGNS):
        return 0
    found = f"begins with {first[0].text[:40]!r}" if first else "is empty"
    span = locate(first[0].start, first[0].end) if first else locate(0, 0)
    hint = "the statements go inside model { ... }, with the word model in lower case"
    raise ModelError(error("no-model", f"there is no model here: the text {found}", span, hint))


def _before_the_model(run: list[Word], locate: Locate) -> Diagnostic:
    message = f"{run[0].text} stands before the model, where only var and data {{ }} may"
    hint = "move statements inside the braces, and values into a data file or a data { } block"
    return error("outside-model", message, locate(run[0].start, run[0].end), hint)


def model_end(text: str, start: int) -> int:
    """Just after the model's closing brace if anything but comments follows, else the very end."""
    depth, in_model = 0, False
    for mark in landmarks(text, start):
        in_model |= depth == 0 and mark[0] == "model"
        depth += (mark[0] == "{") - (mark[0] == "}")
        if in_model and depth == 0 and mark[0] == "}":
            rest = words(text, mark.end())
            follows = any(word.text != ";" and word.text.isprintable() for word in rest)
            return mark.end() if follows else len(text)
    return len(text)


def judge_trailer(text: str, end: int, locate: Locate, lenient: bool) -> list[Diagnostic]:
    """Statements after the last brace must not be dropped in silence, as prose is."""
    run = [word for word in _first_words(text, end) if word.text != ";"]
    rest = next((k for k, word in enumerate(run) if word.text != "}"), len(run))
    closing = ((locate(end - 1, end), "the model ends here"),)
    is_list = text_at(run, rest + 2) == "list"
    if rest < len(run) and opens_statement(run, rest, _SIGNS) and not is_list:
        message = f"{run[rest].text} stands after the end of the model"
        hint = "look for a } too many above it, or move it inside the braces"
        span = locate(run[rest].start, run[rest].end)
        return [Diagnostic("error", "outside-model", message, span, hint, closing)]
    if rest:
        span = locate(run[0].start, run[0].end)
        extra = error("unopened-bracket", "this } closes nothing", span, "take it out")
        return [replace(extra, severity="warning" if lenient else "error", related=closing)]
    if text_at(run, 0) + text_at(run, 1) == "data{":
        message = "the data block stands after the model"
        return [error("outside-model", message, locate(run[0].start, run[0].end), "put it first")]
    for candidate in islice(_CANDIDATE.finditer(text, end), _MOST_CANDIDATES):
        if candidate[1] == "model" and _begins_model(_first_words(text, candidate.start(1), 4)):
            message = "a second model begins here; only the first is read"
            hint = "keep each model in a file of its own"
            return [warning("second-model", message, locate(*candidate.span(1)), hint)]
    return []
