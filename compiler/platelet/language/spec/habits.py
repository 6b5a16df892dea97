"""Lines of a spec that are written as in JAGS, with what to write instead."""

from __future__ import annotations

import re
from collections.abc import Iterator

from platelet.diagnostics import Diagnostic, Source, Span, error
from platelet.language.spec.walker import MOST_FAULTS, shown

_LINE = re.compile(r"^(?P<margin> *(?:- +)?)(?P<code>[^\s#](?:[^\n#]*[^\s#])?)", re.MULTILINE)
_NAME = r"[A-Za-z][\w.]*+(?:\[(?:[^\[\]]|\[[^\[\]]*+\])*+\])?"
_STATEMENT = re.compile(
    rf"(?P<target>{_NAME}|[a-z]+\({_NAME}\))(?::| *)(?P<sign>~|<-|=(?!=)) *(?P<right>.*?);?"
)
_LOOP = re.compile(r"for\b *(?P<open>\()? *(?P<header>[\w.]+ +in\b.*?) *(?(open)\)) *\{?")
_HAS_VALUE = re.compile(r": +\S")
_BLOCKS = ("model", "data_block")


def jags_habits(source: Source) -> Iterator[Diagnostic]:
    """Only for a spec that failed to read, since it judges by single lines."""
    section, going_on, count = "", None, 0
    for line in _LINE.finditer(source.text):
        code, depth = line["code"], len(line["margin"])
        if going_on is not None and depth > going_on:
            continue  # the value of the statement above continues here
        span, fault = Span(source, *line.span("code")), None
        if not depth and (key := re.match(r"(\w+):(?: |$)", code)):
            section = key[1]
        elif section in _BLOCKS:
            fault = _habit(code, span)
        elif section == "data" and (value := re.fullmatch(r"([\w.]+) *(?:<-|=) *(.+)", code)):
            listed = re.sub(r"^c\((.*)\)$", r"[\1]", value[2])
            fault = _instead("a value is written as name: value", f"{value[1]}: {listed}", span)
        is_statement = fault and not code.startswith(("for", "}"))
        going_on = depth if is_statement or _HAS_VALUE.search(code) else None
        if fault and (count := count + 1) <= MOST_FAULTS:
            yield fault


def _habit(code: str, span: Span) -> Diagnostic | None:
    if code == "}":
        fault = error("spec-syntax", "a spec has no braces around a body", span, "take it out")
        return fault.fixed_by("", title="Take it out")
    if not code.endswith(":") and not _HAS_VALUE.search(code) and (loop := _LOOP.fullmatch(code)):
        return _instead("the header of a loop ends with a colon", f"for {loop['header']}:", span)
    if statement := _STATEMENT.fullmatch(code):
        target, sign = statement["target"], "~" if statement["sign"] == "~" else "="
        rule = f"{shown(target)} needs a colon and a space before {sign}"
        return _instead(rule, f"{target}: {sign} {statement['right']}", span)
    return None


def _instead(rule: str, text: str, span: Span) -> Diagnostic:
    return error("spec-syntax", f"in a spec, {rule}", span, f"write {shown(text)}").fixed_by(text)
