"""Characters that come with text pasted from a typeset page, and have one possible meaning."""

from __future__ import annotations

import unicodedata
from bisect import bisect_right
from collections import defaultdict

from platelet.diagnostics import Diagnostic, warning
from platelet.language.jags.words import Locate, words

_TYPESET = {
    "-": "−–—‐‑‒﹣", "*": "×·∗⋅", "/": "÷∕⁄", "~": "∼˜", "^": "ˆ", ":": "∶",
    "<-": "←⟵", "<=": "≤⩽", ">=": "≥⩾", "!=": "≠", " ": "\x1a",
}  # fmt: skip
_MEANING = {character: plain for plain, group in _TYPESET.items() for character in group}


def plain_form(character: str) -> str | None:
    category = unicodedata.category(character)
    if category in ("Zs", "Zl", "Zp"):
        return " "
    # Not the other format characters: those that reorder text can hide what a line says.
    if character in "\u200b\u200c\u200d\u2060\ufeff\u00ad":
        return ""
    if ("！" <= character <= "～" and character != "＃") or "ﬀ" <= character <= "ﬆ":
        return unicodedata.normalize("NFKC", character)
    return _MEANING.get(character)


def described(character: str) -> str:
    code = f"U+{ord(character):04X} {unicodedata.name(character, '').lower()}".strip()
    return f"{character} ({code})" if character.isprintable() else f"the invisible character {code}"


def retyped(text: str, locate: Locate) -> tuple[str, Locate, list[Diagnostic]]:
    """The text in plain characters, a way back to the user's file, and a warning for each kind."""
    if text.isascii() and "\x1a" not in text:
        return text, locate, []
    parts, places, last = [], defaultdict(list), 0
    starts, shifts = [0], [0]  # from each start in the new text on, how far back the old one is
    for word in words(text):
        if word.kind == "stray" and (plain := plain_form(word.text)) is not None:
            parts += [text[last : word.start], plain]
            places[word.text].append(word.start)
            last, shift = word.end, shifts[-1] + 1 - len(plain)
            starts.append(word.end - shift)
            shifts.append(shift)

    def original(start: int, end: int) -> tuple[int, int]:
        first, final = (k + shifts[bisect_right(starts, k) - 1] for k in (start, end))
        return first, max(first, final)

    said = [retype_warning(character, own, locate) for character, own in places.items()]
    return "".join([*parts, text[last:]]), lambda *ends: locate(*original(*ends)), said


def retype_warning(character: str, places: list[int], locate: Locate) -> Diagnostic:
    plain = plain_form(character)
    reading = {"": "ignored", " ": "read as a space"}.get(plain or "", f"read as {plain}")
    others = f", here and in {len(places) - 1:,} more places" * (len(places) > 1)
    message = f"{described(character)} is {reading}{others}"
    hint = "it was probably pasted from a typeset page; retype it, since JAGS would refuse it"
    spans = [locate(place, place + 1) for place in places]
    fault = warning("pasted-character", message, spans[0], hint)
    return fault.fixed_by(plain, *spans, title="Retype it")
