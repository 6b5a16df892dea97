"""JAGS text to a tree, through the Lark grammar."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from importlib.resources import files
from typing import Any

from lark import Lark, Token, Tree, UnexpectedInput

from platelet import limits
from platelet.diagnostics import ModelError, Source, Span, error
from platelet.syntax import tree as t

# Maps offsets in the parsed text to a place in the user's file, which may only embed that text.
Locate = Callable[[int, int], Span]
_COMMENT = re.compile(r"#[^\n]*|/\*[\s\S]*?\*/")


@cache
def _lark() -> Lark:
    grammar = files("platelet.grammar").joinpath("jags.lark").read_text(encoding="utf-8")
    return Lark(grammar, parser="lalr", start=["program", "expression", "distribution"])


def parse_program(source: Source) -> t.Program:
    return parse_fragment(source.text, "program", lambda start, end: Span(source, start, end))


def parse_fragment(text: str, rule: str, locate: Locate) -> Any:
    """Parse a program, an expression, or a distribution (giving its call and its bounds)."""
    limits.allow_deep_trees()
    try:
        parsed = _lark().parse(text, start=rule)
    except UnexpectedInput as problem:
        token = getattr(problem, "token", None)
        at_end = token is not None and token.type == "$END"
        start = len(text.rstrip()) if at_end else problem.pos_in_stream or 0
        found = "end of the text" if at_end else repr(str(token or text[start]))
        raise ModelError(error("syntax", f"unexpected {found}", locate(start, start + 1))) from None
    return _Builder(text, locate).build(parsed, 0)


class _Builder:
    """Has one method for each rule of the grammar, called with the rule's finished children."""

    def __init__(self, text: str, locate: Locate) -> None:
        self.text = text
        self.locate = locate

    def build(self, node: Any, depth: int) -> Any:
        if not isinstance(node, Tree):
            return node
        if depth > limits.NESTING:
            first = next(
                v
                for part in node.iter_subtrees_topdown()
                for v in part.children
                if isinstance(v, Token)
            )
            message = f"the model is nested more than {limits.NESTING:,} levels deep"
            raise ModelError(error("too-large", message, self.at(first), "name the parts with <-"))
        return getattr(self, node.data)(*[self.build(child, depth + 1) for child in node.children])

    def at(self, first: Token, last: Token | None = None) -> Span:
        return self.locate(first.start_pos or 0, (last or first).end_pos or 0)

    def program(self, declarations: Any, data: Any, model: Any) -> t.Program:
        comments = tuple(
            t.Comment(found.group(), span=self.locate(*found.span()))
            for found in _COMMENT.finditer(self.text)
        )
        whole = self.locate(0, len(self.text))
        return t.Program(declarations or (), data or (), model, comments, span=whole)

    def declarations(self, *declarations: t.Declaration) -> tuple[t.Declaration, ...]:
        return declarations

    def declaration(self, name: Token, *rest: Any) -> t.Declaration:
        return t.Declaration(str(name), rest[:-1], span=self.at(name, rest[-1] if rest else None))

    def model_block(self, body: tuple[Any, ...]) -> tuple[t.Statement, ...]:
        return body[:-1]

    data_block = model_block

    def body(self, *statements_and_brace: Any) -> tuple[Any, ...]:
        return statements_and_brace

    def loop(self, word: Token, counter: Token, over: t.Expression, body: Any) -> t.Loop:
        return t.Loop(str(counter), over, body[:-1], span=self.at(word, body[-1]))

    def stochastic(self, target: t.Reference, law: tuple[t.Call, t.Bounds | None]) -> t.Stochastic:
        call, bounds = law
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
