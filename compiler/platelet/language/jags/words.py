"""A forgiving split of text into words, for looking at what the grammar does not accept."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from platelet.diagnostics import Span

# Maps offsets in the parsed text to a place in the user's file, which may only embed that text.
Locate = Callable[[int, int], Span]
CLOSER = {"(": ")", "[": "]", "{": "}"}

# An unclosed comment takes the rest of the text, so that no later one searches it again.
_WORD = re.compile(
    r"""(?P<comment>\#[^\n]*|/\*[\s\S]*?\*/)
    |(?P<unclosed>/\*[\s\S]*)
    |(?P<name>[A-Za-z][A-Za-z0-9._]*)
    |(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)
    |(?P<foreign><<-|->|//|[-+*/:]=|\+\+)
    |(?P<sign><-|[<>=!]=|&&|\|\||\*\*|%[^%\s]*%|[-+*/^<>=!~:,;()\[\]{}])
    |(?P<stray>[^ \t\r\n\f\v])""",
    re.VERBOSE,
)
_LANDMARK = re.compile(
    r"(?=[#/%m()\[\]{}])(?:(?P<comment>#[^\n]*|/\*[\s\S]*?\*/)|/\*[\s\S]*|%[^%\s]*%"
    r"|[()\[\]{}]|(?<![A-Za-z0-9._])model(?![A-Za-z0-9._]))"
)
_LONGEST_TARGET = 200


class Word(NamedTuple):
    kind: str
    text: str
    start: int
    end: int
    opens_line: bool

    @property
    def ends_value(self) -> bool:
        return self.kind in ("name", "number") or self.text in (")", "]")


def words(text: str, start: int = 0) -> Iterator[Word]:
    last, opens_line = start, True
    for found in _WORD.finditer(text, start):
        opens_line = opens_line or text.find("\n", last, found.start()) >= 0
        last = found.start()
        if found.lastgroup != "comment":
            yield Word(found.lastgroup or "", found.group(), last, found.end(), opens_line)
        opens_line = opens_line and found.lastgroup == "comment"


def landmarks(text: str, start: int = 0) -> Iterator[re.Match[str]]:
    """Only the comments, the brackets and the word model, which is much faster than `words`."""
    return _LANDMARK.finditer(text, start)


def text_at(run: Sequence[Word], position: int) -> str:
    return run[position].text if 0 <= position < len(run) else ""


def opens_statement(run: Sequence[Word], first: int, signs: tuple[str, ...] = ("~", "<-")) -> bool:
    """Whether a loop, or a target and one of the signs, starts here."""
    if first >= len(run) or run[first].kind != "name":
        return False
    if (run[first].text, text_at(run, first + 1)) == ("for", "("):
        return True
    depth = 0
    for word in run[first + 1 : first + _LONGEST_TARGET]:
        if depth == 0 and word.text not in ("(", "["):
            return word.text in signs
        depth += (word.text in ("(", "[")) - (word.text in (")", "]"))
    return False
