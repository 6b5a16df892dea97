"""R text to tokens, one at a time, for the readers of data files and of scripts alike."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

DECIMAL = r"(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:[eE][-+]?+[0-9]++)?+"
_HEXADECIMAL = r"0[xX][0-9a-fA-F]++\.?[0-9a-fA-F]*+(?:[pP][-+]?[0-9]++)?"
_BLANK = r"(?:[^\S\n]++|[\u200b\ufeff]|#[^\n]*+)"
BLANK_LINES = re.compile(rf"(?:\n|{_BLANK})*+")
_TOKEN = re.compile(
    _BLANK.replace("#", r"\#")
    + rf"""*+(?:
      (?P<newline>\n)
    | (?P<raw>[rR](?P<quote>["'])(?P<dashes>-*+)(?P<bracket>[(\[{{]))
    | (?P<number>(?:{_HEXADECIMAL}|{DECIMAL})(?:L|i\b)?)
    | (?P<name>(?:[^\W\d]|\.)[\w.]*|`[^`\n]+`)
    | (?P<string>"(?:[^"\\]++|\\.)*+"|'(?:[^'\\]++|\\.)*+')
    | (?P<unclosed>["'].*)
    | (?P<sign><<-|->>|:::|%[^%\n]*%|<-|->|<=|>=|==|!=|&&|\|\||\|>|::|:=|\*\*|\[\[
        |[-+*/^<>=!&|~?:$@(){{}}\[\],;\\])
    | (?P<typeset_string>[“”][^“”\n]*+[“”])
    | (?P<typeset_minus>[−–])
    | (?P<stray>.)
    | (?P<end>\Z))""",
    re.VERBOSE | re.DOTALL,
)
_ESCAPE = re.compile(
    r"\\(?:([0-7]{1,3})|x([0-9a-fA-F]{1,2})|[uU]\{([0-9a-fA-F]{1,8})\}"
    r"|u([0-9a-fA-F]{1,4})|U([0-9a-fA-F]{1,8})|(?P<letter>.))",
    re.DOTALL,
)
_LETTERS = dict(zip("ntrabfv", "\n\t\r\a\b\f\v", strict=True))
_CLOSING = {"(": ")", "[": "]", "{": "}"}


class Token(NamedTuple):
    # A group of _TOKEN, or the sign itself. The typeset kinds are what a word processor makes of
    # quotes and of a minus: R refuses them in a script, but data that are pasted may have them.
    kind: str
    start: int
    end: int
    word: str  # as it is written

    @property
    def number(self) -> float | None:
        """None for an imaginary one."""
        if self.word.endswith("i"):
            return None
        digits = self.word.removesuffix("L")
        try:
            return float.fromhex(digits) if digits[:2] in ("0x", "0X") else float(digits)
        except OverflowError:
            return math.inf

    def stretches(self) -> Iterator[tuple[str, int]]:
        """The characters of a string or a name: runs of them, each with its offset in the text."""
        word = self.word
        if self.kind == "name" and word[0] != "`":
            yield word, self.start
        elif word[0] in "rR":  # a raw string, such as r"-(...)-"
            opening = len(word) - len(word[2:].lstrip("-")) + 1
            yield word[opening : 1 - opening], self.start + opening
        else:
            at = 1
            for escape in _ESCAPE.finditer(word, 1, len(word) - 1):
                yield word[at : escape.start()], self.start + at
                yield _escaped(escape), self.start + escape.start()
                at = escape.end()
            yield word[at:-1], self.start + at

    @property
    def text(self) -> str:
        return "".join(characters for characters, _ in self.stretches())


def token_at(text: str, at: int, end: int) -> Token:
    """Never fails: what R would refuse becomes a token that no rule accepts."""
    found = _TOKEN.match(text, at, end)
    assert found and found.lastgroup
    kind, (start, stop) = found.lastgroup, found.span(found.lastgroup)
    if kind == "raw":
        closing = _CLOSING[found["bracket"]] + found["dashes"] + found["quote"]
        last = text.find(closing, stop, end)
        kind, stop = ("unclosed", end) if last < 0 else ("string", last + len(closing))
    word = text[start:stop]
    return Token(word if kind == "sign" else kind, start, stop, word)


def tokenize(text: str) -> list[Token]:
    tokens = [token_at(text, 0, len(text))]
    while tokens[-1].kind != "end":
        tokens.append(token_at(text, tokens[-1].end, len(text)))
    return tokens


def _escaped(escape: re.Match[str]) -> str:
    if letter := escape["letter"]:
        return _LETTERS.get(letter, letter)
    code = int(escape[escape.lastindex or 0], 8 if escape.lastindex == 1 else 16)
    return chr(code) if code < 0xD800 or 0xDFFF < code < 0x110000 else "\ufffd"
