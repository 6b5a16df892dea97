"""R text to tokens."""

from __future__ import annotations

import re
from typing import NamedTuple

from platelet.reading.text import Text

_TOKEN = re.compile(
    r"""(?:[^\S\n]|\#[^\n]*+)*+(?:
      (?P<newline>\n)
    | (?P<raw>[rR](?P<quote>["'])(?P<dashes>-*+)(?P<bracket>[(\[{]))
    | (?P<number>(?:0[xX][0-9a-fA-F]+|(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)[Li]?)
    | (?P<name>(?:[^\W\d]|\.)[\w.]*|`[^`\n]+`)
    | (?P<string>"(?:[^"\\]++|\\.)*+"|'(?:[^'\\]++|\\.)*+')
    | (?P<unclosed>["'].*)
    | (?P<sign><<-|->>|:::|%[^%\n]*%|<-|->|<=|>=|==|!=|&&|\|\||\|>|::|:=|\*\*|\[\[
        |[-+*/^<>=!&|~?:$@(){}\[\],;\\])
    | (?P<stray>.)
    | (?P<end>\Z))""",
    re.VERBOSE | re.DOTALL,
)
_ESCAPE = re.compile(
    r"\\(?:([0-7]{1,3})|x([0-9a-fA-F]{1,2})|[uU]\{([0-9a-fA-F]{1,8})\}"
    r"|u([0-9a-fA-F]{1,4})|U([0-9a-fA-F]{1,8})|(.))",
    re.DOTALL,
)
_LETTERS = dict(zip("ntrabfv", "\n\t\r\a\b\f\v", strict=True))
_CLOSING = {"(": ")", "[": "]", "{": "}"}


class Token(NamedTuple):
    kind: str  # a group of _TOKEN, or the sign itself
    start: int
    end: int
    word: str = ""
    text: Text | None = None  # the value of a string


def tokenize(script: str) -> list[Token]:
    """Never fails: what R would refuse becomes a token that no rule accepts."""
    tokens: list[Token] = []
    at = 0
    while found := _TOKEN.match(script, at):
        kind = found.lastgroup or "end"
        start, at = found.span(kind)
        word, text = found.group(kind), None
        if kind == "raw":
            closing = _CLOSING[found["bracket"]] + found["dashes"] + found["quote"]
            if (stop := script.find(closing, at)) < 0:
                kind, at = "unclosed", len(script)
            else:
                kind, text, at = "string", Text.copied(script[at:stop], at), stop + len(closing)
        elif kind == "string":
            text = _unescape(Text.copied(word[1:-1], start + 1))
        tokens.append(Token(word if kind == "sign" else kind, start, at, word, text))
        if kind == "end":
            break
    return tokens


def _unescape(written: Text) -> Text:
    parts: list[Text] = []
    at = 0
    for found in _ESCAPE.finditer(written.value):
        digits = found[found.lastindex or 0]
        if found.lastindex == 6:
            character = _LETTERS.get(digits, digits)
        else:
            code = int(digits, 8 if found.lastindex == 1 else 16)
            character = chr(code) if code < 0xD800 or 0xDFFF < code < 0x110000 else "\ufffd"
        parts += written[at : found.start()], Text.made(character, written.origins[found.start()])
        at = found.end()
    return Text.joined([*parts, written[at:]]) if parts else written
