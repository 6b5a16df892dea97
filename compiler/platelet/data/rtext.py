"""Values written in the syntax of R, which WinBUGS shares."""

from __future__ import annotations

import math
import re
from dataclasses import replace
from typing import NoReturn

import numpy as np

from platelet.data.contents import DEPTH, Allowance, refuse, shown
from platelet.data.rcalls import FUNCTIONS, Call, from_to
from platelet.data.robjects import RObject, numbers, texts
from platelet.data.rtokens import BLANK_LINES, DECIMAL, Token, token_at
from platelet.diagnostics import Span

# Most of a large file is plain numbers, which are converted in runs and not one at a time.
_RUN = re.compile(
    rf"(?:\s*+(?:-?+(?:{DECIMAL}L?+|Inf)|NA(?:_real_)?+|TRUE|FALSE)\s*+,){{2,20000}}+", re.A
)
_RUN_WORDS = (("NA_real_", "NA"), ("TRUE", "1"), ("FALSE", "0"), ("NA", "nan"), ("L", ""))
_TEXT_RUN = re.compile(r'(?:\s*+"[^"\\]*+"\s*+,){2,20000}+')
_DOT_APART = re.compile(r"\.\s++(?:Dim|Data)\b")  # WinBUGS wraps its lines there
_SIGNS = {"+": 1, "-": -1, "typeset_minus": -1}
_QUOTED = ("string", "typeset_string")
_POINTER = re.compile(r"<(?:pointer: [^>\n]*|environment)>")
_WORDS = {"TRUE": 1.0, "T": 1.0, "FALSE": 0.0, "F": 0.0, "Inf": math.inf, "pi": math.pi}
_WORDS |= dict.fromkeys(("NA", "NA_real_", "NA_integer_", "NA_character_", "NaN"), math.nan)
_NOT_DATA = {"function": "a function", "quote": "code", "expression": "code", "as.raw": "bytes"}


class RText:
    """A cursor in a stretch of text. `known` holds the variables that a value may name."""

    def __init__(self, span: Span) -> None:
        self.source, self.text, self.at, self.end = (
            span.source,
            span.source.text,
            span.start,
            span.end,
        )
        self.allowance = Allowance()
        self.known: dict[str, RObject] = {}
        self.used: set[str] = set()  # the functions and argument names met so far
        self._depth = 0
        self._peeked_at, self._peeked = 0, Token("end", -1, -1, "")

    def since(self, start: int) -> Span:
        return Span(self.source, start, max(self.at, start + 1))

    def expected(self, what: str, hint: str | None = None) -> NoReturn:
        if self.skip() >= self.end:
            last = len(self.text[: self.end].rstrip())
            place = Span(self.source, max(last - 1, 0), last)
            refuse("data-syntax", f"expected {what}, but the text ends", place, hint)
        word = self.text[self.at : min(self.at + 20, self.end)].split()[0]
        refuse("data-syntax", f"expected {what}, not {shown(word)}", self.since(self.at), hint)

    def skip(self) -> int:
        if found := BLANK_LINES.match(self.text, self.at, self.end):
            self.at = found.end()
        return self.at

    def peek(self) -> Token:
        """The next token. In a value, a line end means nothing."""
        if not self._peeked_at <= self.at <= self._peeked.start:
            token = token_at(self.text, self.at, self.end)
            while token.kind == "newline":
                token = token_at(self.text, token.end, self.end)
            self._peeked_at, self._peeked = self.at, token
        return self._peeked

    def take(self, *kinds: str) -> Token | None:
        if (token := self.peek()).kind not in kinds:
            return None
        self.at = token.end
        return token

    def match(self, pattern: re.Pattern[str]) -> str | None:
        found = pattern.match(self.text, self.skip(), self.end)
        self.at = found.end() if found else self.at
        return found.group() if found else None

    def name(self) -> str | None:
        token = self.take("name", *_QUOTED)
        return token.text if token else None

    def value(self) -> RObject:
        """A literal, a range or a fraction. With no subtraction, c(1 -2) is a missing comma."""
        start = self.peek().start
        if self._depth >= DEPTH:
            refuse("too-large", f"brackets are nested more than {DEPTH} deep", self.since(start))
        self._depth += 1
        value, end = self._signed(), self.at
        if self.take(":"):
            first, last = self._finite(value, start), self._finite(self._signed(), start)
            value, end = from_to(first, last, self.since(start), self.allowance), self.at
            self.used.add(":")
        elif self.take("/"):
            above, below = self._finite(value, start), self._finite(self._signed(), start)
            if not below:
                refuse("data-value", "this divides by zero", self.since(start))
            value, end = numbers(above / below), self.at
        self._depth -= 1
        self.at = end
        span = self.since(start)
        return RObject(value.vector, value.items, value.attributes, span, value.kind, value.order)

    def _finite(self, value: RObject, start: int) -> float:
        if value.vector is None or value.is_text or value.vector.size != 1:
            refuse("data-value", "expected a single number on each side", self.since(start))
        if not math.isfinite(number := float(value.vector[0])):
            refuse("data-value", "expected a finite number on each side", self.since(start))
        return number

    def _signed(self) -> RObject:
        start, signs = self.peek().start, []
        while sign := self.take(*_SIGNS):
            signs.append(_SIGNS[sign.kind])
        value = self._plain()
        if not signs:
            return value
        if value.vector is None or value.is_text:
            refuse("data-value", "only a number can have a sign", self.since(start))
        return replace(value, vector=value.vector * math.prod(signs))

    def _plain(self) -> RObject:
        token = self.peek()
        start = token.start
        if token.kind == "number" and token.number is not None:
            self.at = token.end
            return numbers(token.number)
        if self.take(*_QUOTED):
            return texts([token.text])
        if token.kind == "<" and self.match(_POINTER):
            return RObject(kind="a pointer")
        if self.take("("):
            value = self.value()
            return value if self.take(")") else self.expected("a closing bracket")
        word, end = (self.take("name") or self.expected("a value")).text, self.at
        if self.take("("):
            return self._call(word, Span(self.source, start, end))
        if (known := self.known.get(word)) is not None and known.vector is not None:
            self.allowance.spend(known.vector.size, self.since(start))
            return known
        if word in _WORDS or word == "NULL":
            return numbers(_WORDS[word]) if word in _WORDS else RObject()
        hint = "write a number, or NA if the value is missing"
        refuse("data-syntax", f"{word} is not a value", self.since(start), hint)

    def _call(self, function: str, span: Span) -> RObject:
        if function in _NOT_DATA:
            self._pass_code(1, to_line_end=False)
            if function == "function":
                self.skip()
                self._pass_code(0, to_line_end=True)
            return RObject(kind=_NOT_DATA[function])
        if function not in FUNCTIONS:
            hint = "a data file is never run: compute the value in R, and write it with dump()"
            refuse("data-syntax", f"cannot read {function}(...) as data", span, hint)
        self.used.add(function)
        arguments: list[tuple[str, RObject]] = []
        closed = bool(self.take(")"))
        while not closed:
            while function == "c" and (run := self._run()):
                arguments.append(("", run))
            arguments.append(self._argument())
            if not (closed := bool(self.take(")"))) and not self.take(","):
                opened = f"{function}( was opened on line {span.line}"
                self.expected("a comma or a closing bracket", opened)
            # WinBUGS lets a list end with a comma.
            closed = closed or (function == "list" and bool(self.take(")")))
        return FUNCTIONS[function](Call(function, arguments, span, self.allowance))

    def _run(self) -> RObject | None:
        if run := self.match(_RUN):
            for word, number in _RUN_WORDS:
                run = run.replace(word, number)
            return numbers(np.array(run[:-1].split(","), float))
        run = self.match(_TEXT_RUN)
        return texts(run.split('"')[1::2]) if run else None

    def _argument(self) -> tuple[str, RObject]:
        start = self.at
        apart = self.match(_DOT_APART) if self.peek().word == "." else None
        name = "".join(apart.split()) if apart else self.name()
        if name is None or not self.take("="):
            self.at, name = start, ""
        self.used.add(name)
        return name, self.value()

    def _pass_code(self, depth: int, to_line_end: bool) -> None:
        """Step over code without reading it: to its closing bracket, or to the end of its line."""
        while (token := token_at(self.text, self.at, self.end)).kind != "end":
            depth += {"(": 1, "[": 1, "[[": 2, "{": 1, ")": -1, "]": -1, "}": -1}.get(token.kind, 0)
            if depth < 0 or (depth == 0 and (token.kind in (",", "newline") or not to_line_end)):
                self.at = token.start if to_line_end else token.end
                return
            self.at = token.end
        self.at = self.end
        if depth:
            self.expected("a closing bracket")
