"""Take from a spec what pasting brought along: a code fence, prose, and typeset characters."""

from __future__ import annotations

import re
from collections import defaultdict
from dataclasses import replace
from functools import partial

from platelet.diagnostics import Diagnostic, Source, Span, note
from platelet.language.jags.pasted import plain_form, retype_warning
from platelet.language.spec.recognition import fenced

_CAPTION = re.compile(r"[ -]*(?:title|label|labels|about) *:(?: |$)")
# A comment, or the name of a data file.
_VERBATIM = re.compile(r"(?<!\S)#.*|[^\s,\[\]{}]+\.(?i:csv|tsv|txt|dat|json|r|rds|rdata|xlsx)\b")
_HINT = "it was probably pasted from a typeset page; retype it, since other tools would refuse it"


def unpasted(source: Source) -> tuple[Source, list[Diagnostic]]:
    """The text in plain characters, line for line, and what was changed.

    Titles, labels, comments and file names keep their characters.
    """
    text, said = source.text, []
    if block := fenced(text):
        start, end = block
        before, after = (re.sub(r"[^\n]", " ", part) for part in (text[:start], text[end:]))
        text = before + text[start:end] + after
        message = "only the text inside this code fence is read"
        said.append(note("prose", message, Span(source, text.rfind("\n", 0, start - 1) + 1, start)))
    places: dict[str, list[int]] = defaultdict(list)
    lines, at, caption = [], 0, None
    for line in text.split("\n"):
        plain = [c if c.isascii() or (own := plain_form(c)) is None else own for c in line]
        whole = "".join(plain)
        depth = len(whole) - len(whole.lstrip())
        if caption is not None and depth <= caption and whole.strip():
            caption = None
        kept_from = depth if caption is not None else None
        if caption is None and (key := _CAPTION.match(whole)):
            caption, kept_from = depth, key.end()
        verbatim = {k for found in _VERBATIM.finditer(line) for k in range(*found.span())}
        column = 0
        for position, character in enumerate(line):
            kept = position in verbatim or (kept_from is not None and column >= kept_from)
            column += len(plain[position])
            if kept:
                plain[position] = character
            elif plain[position] != character and at + position + (character != "\ufeff"):
                places[character].append(at + position)
        lines.append("".join(plain))
        at += len(line) + 1
    for character, own_places in places.items():
        fault = retype_warning(character, own_places, partial(Span, source))
        said.append(replace(fault, hint=_HINT))
    return (Source(source.name, "\n".join(lines)) if said else source), said
