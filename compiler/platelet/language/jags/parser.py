"""JAGS text to a tree, through the Lark grammar."""

from __future__ import annotations

import io
import sys
from dataclasses import replace
from functools import cache, lru_cache
from importlib.resources import files
from typing import Any

import lark
from lark import Lark, Token, Tree, UnexpectedInput

from platelet import limits
from platelet.cache import cached
from platelet.diagnostics import Diagnostic, ModelError, Source, Span, error
from platelet.language import tree as t
from platelet.language.jags.words import CLOSER, Locate, landmarks, words

__all__ = ["Locate", "parse_fragment", "parse_program"]


@cache
def _lark() -> Lark:
    grammar = files("platelet.grammar").joinpath("jags.lark").read_text(encoding="utf-8")
    starts = ["program", "expression", "distribution"]

    def tables() -> bytes:
        saved = io.BytesIO()
        Lark(grammar, parser="lalr", start=starts).save(saved)
        return saved.getvalue()

    # Building the tables takes ten times as long as loading them, and longer than most checks.
    key = repr((grammar, starts, lark.__version__, sys.version))
    return Lark.load(io.BytesIO(cached(key, tables)))


def parse_program(source: Source) -> t.Program:
    return parse_fragment(source.text, "program", lambda start, end: Span(source, start, end))


def parse_fragment(text: str, rule: str, locate: Locate) -> Any:
    """Parse a program, an expression, or a distribution (giving its call and its bounds)."""
    limits.allow_deep_trees()
    _limit_brackets(text, locate)
    try:
        parsed = _lark().parse(text, start=rule)
    except UnexpectedInput as problem:
        raise ModelError(*_explained(text, rule, locate, _offset(problem, text))) from None
    return _Builder(text, locate).build(parsed, 0)


def _too_deep(span: Span) -> ModelError:
    message = f"the model is nested more than {limits.NESTING:,} levels deep"
    return ModelError(error("too-large", message, span, "name the parts with <-"))


def _limit_brackets(text: str, locate: Locate) -> None:
    """Refuse before the parser spends time on them. Only so many brackets can nest so deep."""
    depth = braces = 0
    for mark in landmarks(text) if sum(map(text.count, CLOSER)) > limits.LOOPS else ():
        depth += (mark[0] in CLOSER) - (mark[0] in CLOSER.values())
        braces += (mark[0] == "{") - (mark[0] == "}")
        if depth > limits.NESTING:
            raise _too_deep(locate(*mark.span()))
        if braces > limits.LOOPS:
            message = f"loops are nested more than {limits.LOOPS} deep"
            raise ModelError(error("too-large", message, locate(*mark.span())))


def _offset(problem: UnexpectedInput, text: str) -> int:
    token = getattr(problem, "token", None)
    return len(text) if token is not None and token.type == "$END" else problem.pos_in_stream or 0


@lru_cache(maxsize=2048)  # in an editor, all statements but one are as they were a keystroke ago
def _refusal(text: str) -> int | None:
    try:
        _lark().parse(text, start="program")
    except UnexpectedInput as problem:
        return _offset(problem, text)
    return None


def _explained(text: str, rule: str, locate: Locate, offset: int) -> list[Diagnostic]:
    # Imported here, so that a model without a mistake does not wait for them.
    from platelet.language.jags.explaining import Snippet, explain
    from platelet.language.jags.recovery import syntax_errors

    if rule == "program" and (found := syntax_errors(text, locate, _refusal)):
        return found
    if rule != "program" and (run := list(words(text))):
        return [explain(Snippet(text, run, locate), offset, statement=False)]
    word = next(words(text, offset), None)
    start, end = (word.start, word.end) if word else (len(text.rstrip()),) * 2
    message = f"unexpected {repr(word.text[:40]) if word else 'end of the text'}"
    hint = "a file holds var, data { } and model { } in this order; only the last is needed"
    return [error("syntax", message, locate(start, end), hint if rule == "program" else None)]


class _Builder:
    """Has one method for each rule of the grammar, called with the rule's finished children."""

    def __init__(self, text: str, locate: Locate) -> None:
        self.text = text
        self.locate = locate

    def build(self, node: Any, depth: int) -> Any:
        if not isinstance(node, Tree):
            return node
        if depth > limits.NESTING:
            parts = (child for part in node.iter_subtrees_topdown() for child in part.children)
            first = next((part for part in parts if isinstance(part, Token)), None)
            raise _too_deep(self.at(first) if first else self.locate(0, 0))
        return getattr(self, node.data)(*[self.build(child, depth + 1) for child in node.children])

    def at(self, first: Token, last: Token | None = None) -> Span:
        return self.locate(first.start_pos or 0, (last or first).end_pos or 0)

    def program(self, declarations: Any, data: Any, model: Any) -> t.Program:
        comments = tuple(
            t.Comment(mark[0], span=self.locate(*mark.span()))
            for mark in landmarks(self.text)
            if mark["comment"]
        )
        whole = self.locate(0, len(self.text))
        return t.Program(declarations or (), data or (), model, comments, span=whole)

    def declarations(self, *declarations: t.Declaration) -> tuple[t.Declaration, ...]:
        return declarations

    def declaration(self, name: Token, *rest: Any) -> t.Declaration:
        return t.Declaration(str(name), rest[:-1], span=self.at(name, rest[-1] if rest else None))

    def model_block(self, *name_and_body: Any) -> tuple[t.Statement, ...]:
        return tuple(name_and_body[-1][:-1])

    data_block = model_block

    def body(self, *statements_and_brace: Any) -> tuple[Any, ...]:
        return statements_and_brace

    def loop(self, word: Token, counter: Token, over: t.Expression, body: Any) -> t.Loop:
        return t.Loop(str(counter), over, body[:-1], span=self.at(word, body[-1]))

    def stochastic(
        self, target: t.Reference, right: tuple[t.Call, t.Bounds | None]
    ) -> t.Stochastic:
        call, bounds = right
        return t.Stochastic(target, call, bounds, span=target.span.through((bounds or call).span))

    def deterministic(self, target: t.Reference, value: t.Expression) -> t.Deterministic:
        return t.Deterministic(target, value, span=target.span.through(value.span))

    def linked(self, link: Token, target: t.Reference, value: t.Expression) -> t.Deterministic:
        return t.Deterministic(target, value, str(link), span=self.at(link).through(value.span))

    def distribution(self, call: t.Call, bounds: t.Bounds | None) -> tuple[t.Call, t.Bounds | None]:
        return call, bounds

    def bounds(self, word: Any, lower: Any, upper: Any, close: Token) -> t.Bounds:
        return t.Bounds(word[0], lower, upper, span=self.at(word, close))

    def binary(self, left: t.Expression, operator: Token, right: t.Expression) -> t.Binary:
        sign = "^" if operator == "**" else str(operator)
        return t.Binary(sign, left, right, span=left.span.through(right.span))

    def unary(self, operator: Token, operand: t.Expression) -> t.Unary:
        return t.Unary(str(operator), operand, span=self.at(operator).through(operand.span))

    def positive(self, _: Token, operand: t.Expression) -> t.Expression:
        return operand

    def number(self, token: Token) -> t.Number:
        return t.Number(float(token), str(token), span=self.at(token))

    def name(self, token: Token) -> t.Name:
        return t.Name(str(token), span=self.at(token))

    def index(self, name: Token, *rest: Any) -> t.Index:
        return t.Index(str(name), rest[:-1], span=self.at(name, rest[-1]))

    def subscript(self, expression: t.Expression | None = None) -> t.Expression | None:
        return expression

    def call(self, name: Token, *rest: Any) -> t.Call:
        return t.Call(str(name), rest[:-1], span=self.at(name, rest[-1]))

    def group(self, opening: Token, inner: t.Expression, closing: Token) -> t.Expression:
        return replace(inner, parenthesised=True, span=self.at(opening, closing))
