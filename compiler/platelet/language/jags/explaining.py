"""Why the grammar refuses one statement, and what to write instead. Each rule knows one habit."""

from __future__ import annotations

import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

from platelet.diagnostics import Diagnostic, Span, error
from platelet.language.jags.pasted import described, plain_form
from platelet.language.jags.words import CLOSER, Locate, Word, text_at

_LONGEST_QUOTE = 70
_COMMENTS = "a comment starts with #, or stands between /* and */"
_ONCE = "each element is defined once, with <- or ~; keep the terms in an array and use sum()"
_STRINGS = "there is no text in a model: code categories as 1, 2, 3 and so on"
_INSTEAD = {
    "&": "write && for 'and'",
    "|": "write || for 'or'",
    "?": "write ifelse(condition, a, b)",
    "$": "there are no lists or data frames: pass each column in the data under its own name",
    "//": _COMMENTS,
    "%": f"there are no percentages, and {_COMMENTS}",
    "@": "write %*% for a matrix product",
    '"': _STRINGS,
    "'": f"{_STRINGS}; t(x) transposes",
    "_": "a name starts with a letter",
    ".": "a name starts with a letter, and a number has one point",
    "\\": "a statement may simply go on in the next line",
    "->": "the target stands on the left: name <- value",
    **dict.fromkeys(("<<-", ":="), "write <-"),
    **dict.fromkeys(("+=", "-=", "*=", "/=", "++"), _ONCE),
}
_TYPES = ("real", "int", "vector", "matrix", "array", "double", "float", "const", "parameters")
_PRECISIONS = ("dnorm", "dlnorm", "dt")


@dataclass(frozen=True)
class Snippet:
    text: str
    words: list[Word]
    locate: Locate

    def span(self, first: int = 0, last: int = -1) -> Span:
        return self.locate(self.words[first].start, self.words[last].end)

    def quoted(self, first: int = 0, last: int = -1) -> str:
        said = " ".join(self.text[self.words[first].start : self.words[last].end].split())
        said = "".join(c if c.isprintable() else "?" for c in said[: _LONGEST_QUOTE + 1])
        return said if len(said) <= _LONGEST_QUOTE else f"{said[:_LONGEST_QUOTE]}..."

    def at(self, position: int) -> str:
        return text_at(self.words, position)

    def fault(self, code: str, message: str, position: int, hint: str | None) -> Diagnostic:
        return error(code, message, self.span(position, position), hint)

    @cached_property
    def enclosing(self) -> list[int | None]:
        """For each word, the position of the innermost bracket that is open before it."""
        opened: list[int] = []
        found: list[int | None] = []
        for position, word in enumerate(self.words):
            found.append(opened[-1] if opened else None)
            if word.text in CLOSER:
                opened.append(position)
            elif word.text in CLOSER.values() and opened:
                opened.pop()
        return found

    @cached_property
    def sign(self) -> int | None:
        """The position of the ~ or <- between the two sides."""
        signs = (k for k, word in enumerate(self.words) if word.text in ("~", "<-", "="))
        return next((k for k in signs if self.enclosing[k] is None), None)


Faults = Iterator[Diagnostic]


def explain(snippet: Snippet, offset: int, statement: bool = True) -> Diagnostic:
    """`offset` is where the grammar gave up."""
    stop = next(
        (k for k, word in enumerate(snippet.words) if word.end > offset), len(snippet.words)
    )
    rules = _RULES if statement else [rule for rule in _RULES if rule not in _OF_STATEMENTS]
    return next(fault for rule in rules for fault in rule(snippet, stop))


def _loop_header(snippet: Snippet, stop: int) -> Faults:
    if snippet.at(0).lower() != "for" or snippet.sign == 1:
        return
    if [snippet.at(k) for k in (0, 1, 3)] != ["for", "(", "in"] or snippet.at(stop) in (
        "to",
        ",",
        "in",
    ):
        counter = next((word.text for word in snippet.words[1:] if word.kind == "name"), "i")
        hint = f"write for ({counter} in 1:N) {{ ... }}, with one counter for each loop"
        yield error("syntax", f"{snippet.quoted()} is not how a loop begins", snippet.span(), hint)


def _control(snippet: Snippet, stop: int) -> Faults:
    for position, word in enumerate(snippet.words):
        if word.text == "if" and (snippet.at(position + 1) == "(" or position == stop - 1 == 0):
            message = "there is no if or else: a model declares relations, and runs no steps"
            hint = "choose between values with ifelse, as in mu[i] <- ifelse(x[i] > 0, a, b)"
            yield snippet.fault("if-statement", message, position, hint)
        if word.text in ("while", "function", "return") and snippet.at(position + 1) == "(":
            hint = "a model holds only relations (~ and <-) and for loops"
            yield snippet.fault("syntax", f"a model cannot use {word.text}", position, hint)


def _characters(snippet: Snippet, stop: int) -> Faults:
    for position, word in enumerate(snippet.words):
        if word.kind == "unclosed":
            span = snippet.locate(word.start, word.start + 2)
            yield error("unclosed-bracket", "this comment is never closed", span, "end it with */")
        elif word.text in _INSTEAD and (word.text != "++" or position + 1 >= stop):
            message = f"{word.text} has no meaning in {snippet.quoted()}"
            yield snippet.fault("syntax", message, position, _INSTEAD[word.text])
        elif word.kind == "stray":
            hint = f"write {plain!r}" if (plain := plain_form(word.text)) else "take it out"
            if word.text.isalpha():
                spelt = unicodedata.name(word.text, "").lower().replace("lamda", "lambda")
                hint = "names take only the letters a to z, digits, . and _"
                hint += f": write {spelt.split()[-1]}" if spelt.startswith("greek") else ""
            hint = {"²": "write ^2", "³": "write ^3"}.get(word.text, hint)
            yield snippet.fault(
                "syntax", f"{described(word.text)} has no meaning here", position, hint
            )


def _brackets(snippet: Snippet, stop: int) -> Faults:
    opened: list[int] = []
    for position, word in enumerate(snippet.words):
        if word.text in CLOSER:
            opened.append(position)
        elif word.text in CLOSER.values() and not opened:
            message = f"this {word.text} closes nothing in {snippet.quoted()}"
            hint = "take it out, or add the bracket that it should close"
            yield snippet.fault("unopened-bracket", message, position, hint)
        elif word.text in CLOSER.values() and CLOSER[snippet.at(opened[-1])] == word.text:
            opened.pop()
        elif (
            word.text in CLOSER.values()
            and snippet.at(position + 1) == CLOSER[snippet.at(opened[-1])]
        ):
            message = f"this {word.text} closes nothing in {snippet.quoted()}"
            yield snippet.fault(
                "unopened-bracket", message, position, "check the order of the brackets"
            )
        elif word.text in CLOSER.values():
            break
    for position in opened[-1:]:
        named = position > 0 and snippet.words[position - 1].kind == "name"
        bracket = snippet.at(position)
        after = f"after {snippet.at(position - 1)} " * named
        message = f"the {bracket} {after}is never closed in {snippet.quoted()}"
        yield snippet.fault("unclosed-bracket", message, position, f"add the {CLOSER[bracket]}")


def _inside_brackets(snippet: Snippet, stop: int) -> Faults:
    if stop >= len(snippet.words) or (opening := snippet.enclosing[stop]) is None:
        return
    function, name = snippet.at(opening - 1), snippet.at(stop - 1)
    if snippet.at(stop) == "=" and snippet.at(stop - 2) in ("(", ",") and function != "ifelse":
        hint = "give the values alone, in order"
        if function in _PRECISIONS:
            hint += f"; {function} takes the mean and then the precision, which is 1 / sd^2"
        message = f"{function} takes no named arguments, such as {name} ="
        yield error("named-argument", message, snippet.span(stop - 1, stop), hint)
    elif snippet.at(stop) == "=":
        yield snippet.fault("syntax", f"= defines, and cannot compare {name}", stop, "write ==")
    elif snippet.at(stop) == "<-":
        hint = "to compare with a negative number, write < - with a space"
        yield snippet.fault("syntax", f"{name} <- cannot stand inside brackets", stop, hint)


def _left_side(snippet: Snippet, stop: int) -> Faults:
    sign = snippet.sign
    if snippet.at(0) in _TYPES and sign != 1 and snippet.at(1) != "(":
        hint = (
            "variables need no declaration: give each a relation "
            "with ~ or <-, or a value in the data"
        )
        yield snippet.fault("syntax", f"{snippet.quoted()} is not part of this language", 0, hint)
    if sign is None and snippet.at(0) not in ("for", "var", "model", "data"):
        hint = "a statement is name ~ distribution(...), or name <- expression"
        hint += "; <- has no space inside it" * (snippet.at(stop) + snippet.at(stop + 1) == "<-")
        yield error("syntax", f"{snippet.quoted()} has no ~ or <-", snippet.span(), hint)
    if not sign or stop > sign or snippet.at(stop - 1) + snippet.at(stop) == "][":
        return
    left, span = snippet.quoted(0, sign - 1), snippet.span(0, sign - 1)
    if left.startswith("D(") and snippet.at(stop) == ",":
        hint = "step the system forward in a loop, with <- for each state"
        yield error(
            "unsupported", "D(,) is OpenBUGS's add-on for differential equations", span, hint
        )
    if snippet.at(sign) == "~":
        hint = (
            f"transform data in a block before the model, as in data {{ z <- {left} }}, and write "
            "z ~; for an unknown, give z the distribution and compute the unknown from z with <-"
        )
        message = f"the left of ~ must be a variable, not {left}"
    else:
        hint = "give it a plain name; only log, logit, probit and cloglog may enclose a target"
        message = f"the left of {snippet.at(sign)} must be a variable, not {left}"
    if snippet.at(1) == "(" and snippet.at(0) not in ("log", "logit", "sqrt", "probit", "cloglog"):
        hint = f"subscripts take square brackets, as in {snippet.at(0)}[i]; otherwise {hint}"
    if snippet.at(stop) == ",":
        hint = "write one statement for each variable"
    yield error("left-side", message, span, hint)


def _right_side(snippet: Snippet, stop: int) -> Faults:
    sign = snippet.sign
    if sign is None or stop <= sign:
        return
    bounds = [
        k for k in range(sign + 2, min(stop + 1, len(snippet.words)))
        if snippet.at(k) in ("T", "I", "C") and snippet.at(k - 1) == ")"
        if snippet.enclosing[k] is None
    ]  # fmt: skip
    target = snippet.quoted(0, max(0, sign - 1))
    if bounds and snippet.at(sign) != "~":
        message = f"{target} is computed with <-, so it cannot take {snippet.at(bounds[0])}(,)"
        yield snippet.fault(
            "syntax", message, bounds[0], "write ~ for a distribution, or use min and max"
        )
    elif bounds and (snippet.at(bounds[0] + 1) != "(" or snippet.at(stop) in (")", ",")):
        word = snippet.at(bounds[0])
        hint = (
            f"write {word}(lower, upper); leave either empty but keep the comma, as in {word}(0, )"
        )
        yield snippet.fault("syntax", f"the bounds of {target} are not complete", bounds[0], hint)
    elif snippet.at(sign) == "~" and sign + 1 < len(snippet.words) and _in_the_open(snippet, stop):
        message = f"the right of ~ must be one distribution, not {snippet.quoted(sign + 1)}"
        hint = f"use <- to compute {target} by a formula, or put the formula among the parameters"
        if len(snippet.words) == sign + 2:
            hint = (
                "a distribution needs its parameters in brackets; to "
                f"copy a value, write {target} <-"
            )
        yield error("right-side", message, snippet.span(sign + 1), hint)


def _in_the_open(snippet: Snippet, stop: int) -> bool:
    return stop >= len(snippet.words) or (
        snippet.enclosing[stop] is None and snippet.at(stop) != ","
    )


def _sequence(snippet: Snippet, stop: int) -> Faults:
    """What is wrong with the word at which the grammar gave up, after the one before it."""
    last = len(snippet.words) - 1
    if stop > last and not snippet.words[last].ends_value:
        message = f"{snippet.quoted()} ends with {snippet.at(last)}"
        yield snippet.fault("syntax", message, last, "finish the expression, or take the sign out")
    # A name that stands where an operator should is taken for the start of a statement at first.
    for position in range(1, min(stop, last) + 1):
        before, word = snippet.words[position - 1], snippet.words[position]
        if not before.ends_value or snippet.at(0) == "var" or "in" in (before.text, word.text):
            continue
        is_value = word.kind in ("name", "number") or (word.text == "(" and before.kind != "name")
        if (
            is_value
            and word.text not in ("T", "I", "C")
            and position >= stop - _reach(snippet, stop)
        ):
            message = f"nothing joins {before.text} and {word.text} in {snippet.quoted()}"
            hint = "write * to multiply" + ", or a comma" * (
                snippet.enclosing[position] is not None
            )
            yield snippet.fault("syntax", message, position, hint)


def _unexpected(snippet: Snippet, stop: int) -> Faults:
    position = min(stop, len(snippet.words) - 1)
    word, before = snippet.at(position), snippet.at(position - 1)
    advice = None
    if word == "[" and before in ("]", "["):
        advice = "write all the subscripts in one pair of brackets, as in x[i, j]"
    elif word == "[":
        advice = "only a variable takes subscripts: name the value with <- first"
    elif word in ("<", "<=", ">", ">=", "==", "!=", ":") and snippet.words[position - 1].ends_value:
        advice = "comparisons and ranges do not chain: write a < x && x < b"
    elif word in (",", ")") and before in (",", "("):
        advice = "an argument is missing, or there is a comma too many"
    elif word in ("~", "<-", "="):
        advice = "a statement has one ~ or <-; give each variable a statement of its own"
    elif word == ",":
        advice = (
            "statements need nothing between them, decimals take a point, and c(a, b) is a vector"
        )
    elif word == "{":
        advice = "use ( ) to group and [ ] for subscripts"
    yield snippet.fault("syntax", f"unexpected {word} in {snippet.quoted()}", position, advice)


def _reach(snippet: Snippet, stop: int) -> int:
    """How far back from the stop the target of a supposed new statement began."""
    if snippet.at(stop - 1) not in ("]", ")") and _in_the_open(snippet, stop):
        return 1
    inner = snippet.enclosing[min(stop, len(snippet.words)) - 1]
    return 0 if inner is None else stop - inner + 1


_RULES: list[Callable[[Snippet, int], Faults]] = [
    _loop_header, _control, _characters, _brackets, _inside_brackets, _left_side, _right_side,
    _sequence, _unexpected,
]  # fmt: skip
_OF_STATEMENTS = (_loop_header, _left_side, _right_side)
