"""JSON: an object of variables, or records that are the rows of a table."""

from __future__ import annotations

import json
import re
from typing import Any

import numpy as np

from platelet.data.contents import DEPTH, Data, refuse
from platelet.data.objects import read_parsed
from platelet.data.robjects import repeated
from platelet.diagnostics import Span

_STRING = r'"(?:[^"\\\n]++|\\.)*+"?'
_KEY = re.compile(rf"({_STRING})(\s*+:)?")
# What Python's parser would reject, though people write it.
_COMMENT = re.compile(rf"({_STRING})|//[^\n]*+|/\*.*?(?:\*/|\Z)", re.S)
_LAST_COMMA = re.compile(rf"({_STRING})|(?<=[^\[,\s]),(?=\s*+[\]}}])")
_SPACE = re.compile(r"\s*+")


def read_json(span: Span) -> Data:
    text = span.text

    def at(start: int, end: int) -> Span:
        return Span(span.source, span.start + start, span.start + end)

    def members(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(found := dict(pairs)) < len(pairs):
            name = (repeated([name for name, _ in pairs]) or [""])[0]
            refuse("data-value", f"{name} is given twice", keys.get(name, (at(0, 1),))[-1])
        return found

    text = _COMMENT.sub(_blanked, text) if "/" in text else text
    text = _LAST_COMMA.sub(_blanked, text) if re.search(r",\s*+[\]}]", text) else text
    if _depth(text) > DEPTH:
        refuse("too-large", f"brackets are nested more than {DEPTH} deep", at(0, 1))
    keys: dict[str, tuple[Span, ...]] = {}
    for key in _KEY.finditer(text):
        if key[2] and len(earlier := keys.get(name := key[1][1:-1], ())) < 2:
            keys[name] = (*earlier, at(*key.span(1)))

    decoder = json.JSONDecoder(object_pairs_hook=members, parse_int=float)
    values: list[Any] = []
    end = 0
    try:
        while (space := _SPACE.match(text, end)) and (space.end() < len(text) or not values):
            value, end = decoder.raw_decode(text, space.end())
            if values and not (isinstance(value, dict) and isinstance(values[0], dict)):
                raise json.JSONDecodeError("Extra data", text, space.end())
            values.append(value)
    except json.JSONDecodeError as problem:
        start = max(0, min(problem.pos, len(text.rstrip()) - 1))
        hint = "JSON writes a missing value as null" if text.startswith("NA", start) else None
        refuse("data-syntax", f"not valid JSON: {problem.msg}", at(start, start + 1), hint)
    whole = (at(0, 1),)
    return read_parsed(
        values if len(values) > 1 else values[0],  # JSON Lines has a record on each line
        lambda path: (keys.get(path[-1], whole) if path else whole)[0],
    )


def _blanked(found: re.Match[str]) -> str:
    """A string as it is, and anything else as spaces, so that positions hold."""
    return found[1] or re.sub(r".", " ", found[0])


def _depth(text: str) -> int:
    """Measured first, since the parser recurses in C."""
    codes = np.frombuffer(re.sub(_STRING, "", text).encode(errors="replace"), np.uint8)
    brackets = codes[(codes | 32 == ord("{")) | (codes | 32 == ord("}"))]
    return int(np.cumsum(np.where(brackets | 32 == ord("{"), 1, -1)).max(initial=0))
