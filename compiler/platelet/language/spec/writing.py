"""A document to the text of a spec. Distributions keep their JAGS names, and so their meaning."""

from __future__ import annotations

import json
import math
import re
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from platelet import limits
from platelet.diagnostics import Span
from platelet.language import tree as t
from platelet.language.document import Document
from platelet.language.jags.formatting import INDENT, Page, is_broken
from platelet.language.jags.printer import (
    Gap,
    declaration_text,
    distribution_text,
    expression_text,
    left_text,
    number_text,
)
from platelet.language.spec.nodes import UNPRINTABLE
from platelet.language.spec.sections import VERSION
from platelet.language.spec.translation import is_plain_censoring, is_plain_flat
from platelet.language.spec.values import NAME

_WIDTH = 100
_LONGEST_KEY = 1000  # YAML wants a longer one marked with ?
# Other readers of YAML take these for truth values or for nothing.
_TYPED = ("yes", "no", "on", "off", "true", "false", "null")


def document_text(document: Document, data: Mapping[str, Any] | str | None) -> str:
    """`data` holds the values, or names their file."""
    limits.allow_deep_trees()
    program = document.program
    comments = tuple(line for comment in program.comments for line in _as_lines(comment))
    page = Page(replace(program, comments=comments))
    blocks = [("data", "data_block", program.data)] if program.data else []
    blocks.append(("model", "model", program.model))
    first = page.extent(blocks[0][0], blocks[0][2])[0]
    if program.declarations:
        first = page.keyword("var", program.declarations[0].span.start)
    page.lead(first, 0)
    page.write(f"version: {VERSION}", 0)
    if document.title:
        page.write(f"title: {_scalar(document.title)}", 0)
    if program.declarations:
        page.write("var:", 0, opens=True)
        for declaration in program.declarations:
            page.lead(declaration.span.start, 1)
            page.write(f"- {_scalar(declaration_text(declaration))}", 1)
    for word, key, statements in blocks:
        start, end = page.extent(word, statements)
        page.lead(start, 0)
        _body(page, f"{key}:", statements, end, 0)
    return page.finish() + "".join(f"{line}\n" for line in _other_keys(document, data))


def _as_lines(comment: t.Comment) -> Iterator[t.Comment]:
    text, start = comment.text, comment.span.start
    is_block = text.startswith("/*")
    for line in (f"  {text[2:-2]}" if is_block else text).split("\n"):
        written = UNPRINTABLE.sub(" ", line).strip()
        if written or not text[2:-2].strip():
            span = Span(comment.span.source, start, min(start + len(line), comment.span.end))
            yield t.Comment(f"# {written}" if is_block else written, span=span)
        start += len(line) + 1


def _body(
    page: Page, head: str, body: Sequence[t.Statement], end: int, depth: int, dash: bool = False
) -> None:
    _entry(page, head if body else f"{head} {{}}", depth, dash, opens=True)
    keys = [_key(statement) for statement in body]
    # A mapping cannot repeat a key, so a repeat starts the next mapping of a list.
    listed, seen = len(set(keys)) < len(keys), set[str]()
    inner = depth + 1 + listed
    for key, statement in zip(keys, body, strict=True):
        starts = listed and (not seen or key in seen)
        seen = {key} if starts else seen | {key} if listed else seen
        if len(key) > _LONGEST_KEY:
            key = f"? {key}\n{INDENT * inner}"
        page.lead(statement.span.start, inner - starts)
        if isinstance(statement, t.Loop):
            _body(page, f"{key}:", statement.body, statement.span.end, inner, starts)
        else:
            # No comment can stand inside a scalar, so those of a long statement go above it.
            page.commented = True
            page.comments_before(statement.span.end, inner - starts)
            _entry(page, f"{key}:{_value(statement, INDENT * inner)}", inner, starts)
    page.comments_before(end, inner)
    page.opening = False
    page.commented |= page.code[end - 1 : end] == "}"  # a remark on the brace is not on this line


def _entry(page: Page, text: str, depth: int, dash: bool, opens: bool = False) -> None:
    page.write(f"- {text}" if dash else text, depth - dash, opens)


def _key(statement: t.Statement) -> str:
    if isinstance(statement, t.Loop):
        return f"for {statement.counter} in {expression_text(statement.over)}"
    return _scalar(left_text(statement))


def _value(relation: t.Relation, margin: str) -> str:
    def gap(before: Span, after: Span) -> str:
        return f"\n{margin}{INDENT * 2}" if is_broken(before, after) else " "

    if isinstance(relation, t.Deterministic):
        return f" = {expression_text(relation.value, gap=gap)}"
    bounds = relation.bounds
    if bounds and is_plain_censoring(bounds):
        sides = (("lower", bounds.lower), ("upper", bounds.upper))
        lines = [f"dist: {_law(replace(relation, bounds=None), gap)}", "censored:"]
        lines += [f"{INDENT}{key}: {_bound(end)}" for key, end in sides if end]
        return "".join(f"\n{margin}{INDENT}{line}" for line in lines)
    return f" ~ {_law(relation, gap)}"


def _bound(bound: t.Expression) -> str:
    text = expression_text(bound)
    return text if isinstance(bound, t.Number) else _scalar(text)


def _law(relation: t.Stochastic, gap: Gap) -> str:
    text = distribution_text(relation, gap)
    return text.removeprefix("d") if is_plain_flat(relation.distribution) else text


def _other_keys(document: Document, data: Mapping[str, Any] | str | None) -> Iterator[str]:
    if document.monitor:
        yield f"monitor: [{', '.join(_scalar(name, in_list=True) for name in document.monitor)}]"
    for key, texts in (("labels", document.labels), ("about", document.about)):
        if texts:
            yield f"{key}:"
            yield from (f"{INDENT}{_scalar(name)}: {_scalar(text)}" for name, text in texts.items())
    if isinstance(data, str):
        yield f"data: {_scalar(data)}"
    elif data is not None:
        # No model can read a variable of another name.
        usable = {name: values for name, values in data.items() if NAME.fullmatch(name)}
        yield "data:" if usable else "data: {}"
        for name, values in usable.items():
            yield from _array(f"{INDENT}{_scalar(name)}:", np.asarray(values, float), INDENT * 2)


def _array(head: str, values: np.ndarray, margin: str) -> Iterator[str]:
    """A matrix has a line for each row."""
    if values.ndim > 1 and len(values):
        yield head
        for row in values:
            yield from _array(f"{margin}-", row, margin + INDENT)
        return
    text = ", ".join(map(_number, values.ravel().tolist()))
    line = f"{head} [{text}]" if values.ndim else f"{head} {text}"
    if len(line) <= _WIDTH or not values.ndim:
        yield line
    else:
        yield f"{head} ["
        yield textwrap.fill(
            text + "]", _WIDTH, initial_indent=margin, subsequent_indent=margin,
            break_on_hyphens=False, break_long_words=False,
        )  # fmt: skip


def _number(value: float) -> str:
    if not math.isfinite(value):
        return "NA" if math.isnan(value) else ".inf" if value > 0 else "-.inf"
    text = number_text(value)
    return text if "." in text else text.replace("e", ".0e")  # or other readers see a text


def _scalar(text: str, in_list: bool = False) -> str:
    """Quoted, unless every reader of YAML gives the bare text back."""
    if (
        text[:1].isalpha()
        and text.isprintable()
        and text.lower() not in _TYPED
        and not re.search(r": |:$| #| $", text)
        and not (in_list and re.search(r"[][{},:?]", text))
    ):
        return text
    quoted = json.dumps(text, ensure_ascii=False)
    return UNPRINTABLE.sub(lambda found: f"\\u{ord(found.group()):04x}", quoted)
