"""R tokens to a tree, by precedence climbing.

Scripts are often run a few lines at a time and hold lines that R would refuse, so a statement that
does not parse becomes a `Broken` node and reading goes on at the next line.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NoReturn

from platelet import limits
from platelet.data.rtokens import Token, tokenize
from platelet.reading.r.tree import Broken, Call, Function, Node, Number, String, Symbol, word
from platelet.reading.text import Text

DEEPEST = 400
# From the loosest to the tightest. "%" stands for every %name% operator.
_LEVELS = (
    "?", "=", "<- <<- :=", "-> ->>", "~", "|| |", "&& &", "!", "== != < > <= >=", "+ -", "* /",
    "% |>", ":", "sign", "^ **",
)  # fmt: skip
_LEVEL = {sign: level for level, signs in enumerate(_LEVELS) for sign in signs.split()}
_PREFIX = {"-": _LEVEL["sign"], "+": _LEVEL["sign"], "!": _LEVEL["!"], "~": _LEVEL["~"] + 1, "?": 1}
_RIGHT_TO_LEFT = {"=", "<-", "<<-", ":=", "^", "**"}
_SAME_AS = {"=": "<-", "->": "<-", "->>": "<<-", "**": "^", ":::": "::"}
_NO_EQUALS = _LEVEL["<-"]


class _Refusal(Exception):
    pass


def parse(code: str) -> list[Node]:
    tokens = tokenize(code)
    limits.allow_deep_trees()
    parser = _Parser(tokens)
    statements: list[Node] = []
    while parser.skip("newline", ";").kind != "end":
        parser.brackets, parser.depth = [""], 0
        try:
            statements.append(parser.statement())
        except _Refusal as refusal:
            token = parser.token
            start = token.start
            if token.kind == "end":
                start = next(t.start for t in reversed(tokens[:-1]) if t.kind != "newline")
            statements.append(Broken(str(refusal), start=start, end=start + 1))
            while parser.token.kind not in ("newline", "end"):
                parser.at += 1
    return statements


def strings_in(code: str) -> list[Text]:
    """Every string, even in a statement that does not parse."""
    return [_text(token) for token in tokenize(code) if token.kind == "string"]


class _Parser:
    def __init__(self, tokens: Sequence[Token]) -> None:
        self.tokens, self.at, self.depth = tokens, 0, 0
        self.brackets = [""]

    @property
    def token(self) -> Token:
        return self.tokens[self.at]

    def skip(self, *kinds: str) -> Token:
        while self.tokens[self.at].kind in kinds:
            self.at += 1
        return self.tokens[self.at]

    def peek(self) -> Token:
        """Inside round and square brackets a line end means nothing."""
        return self.skip("newline") if self.brackets[-1] == "(" else self.tokens[self.at]

    def fail(self, message: str | None = None) -> NoReturn:
        token = self.token
        special = {"end": "unexpected end of the script", "unclosed": "this string is never closed"}
        found = token.kind if token.kind in ("string", "newline") else repr(token.word[:40])
        raise _Refusal(message or special.get(token.kind, f"unexpected {found}"))

    def expect(self, *kinds: str) -> Token:
        if (token := self.skip("newline")).kind not in kinds:
            self.fail()
        self.at += 1
        return token

    def call(
        self,
        function: Node | Token,
        arguments: Sequence[Node | None],
        names: Sequence[str | None] | None = None,
    ) -> Call:
        if isinstance(function, Token):
            name = _SAME_AS.get(function.word, function.word)
            function = Symbol(name, start=function.start, end=function.end)
        parts = [function, *(part for part in arguments if part)]
        if (height := 1 + max(part.height for part in parts)) > DEEPEST:
            self.fail(f"the code is nested more than {DEEPEST} levels deep")
        last = self.at - 1
        while self.tokens[last].kind == "newline":
            last -= 1
        return Call(
            function, tuple(arguments), tuple(names or [None] * len(arguments)), height=height,
            start=min(part.start for part in parts), end=self.tokens[last].end,
        )  # fmt: skip

    def statement(self) -> Node:
        node = self.expression()
        if self.token.kind not in ("newline", ";", "end", self.brackets[-1]):
            self.fail()
        return node

    def expression(self, loosest: int = 0) -> Node:
        self.depth += 1
        if self.depth > DEEPEST:
            self.fail(f"the code is nested more than {DEEPEST} levels deep")
        left = self.postfix(self.operand())
        while True:
            sign = self.peek()
            level = _LEVEL.get("%" if sign.kind[0] == "%" else sign.kind, -1)
            if level < loosest or sign.kind == "!":
                break
            self.at += 1
            right = self.expression(level + (sign.kind not in _RIGHT_TO_LEFT))
            left = self.call(sign, (right, left) if sign.kind in ("->", "->>") else (left, right))
        self.depth -= 1
        return left

    def postfix(self, left: Node) -> Node:
        while True:
            sign = self.peek()
            if sign.kind in ("(", "[", "[["):
                self.at += 1
                arguments, names = self.arguments(")" if sign.kind == "(" else "]")
                if sign.kind == "[[":
                    self.expect("]")
                if sign.kind == "(":
                    left = self.call(left, arguments, names)
                else:
                    left = self.call(sign, [left, *arguments], [None, *names])
            elif sign.kind in ("$", "@", "::", ":::"):
                self.at += 1
                left = self.call(sign, (left, _leaf(self.expect("name", "string"))))
            else:
                return left

    def arguments(self, closing: str) -> tuple[list[Node | None], list[str | None]]:
        self.brackets.append("(")
        values: list[Node | None] = []
        names: list[str | None] = []
        while values or self.peek().kind != closing:
            name, first, back = None, self.peek(), self.at
            if first.kind in ("name", "string"):
                self.at += 1
                if self.peek().kind == "=":
                    name, back = word(_leaf(first)), self.at + 1
                self.at = back
            empty = self.peek().kind in (",", closing)
            values.append(None if empty else self.expression(_NO_EQUALS))
            names.append(name)
            if self.peek().kind != ",":
                break
            self.at += 1
        self.expect(closing)
        self.brackets.pop()
        return values, names

    def operand(self) -> Node:
        token = self.skip("newline")
        keyword = token.word if token.kind == "name" else token.kind
        known = token.kind in ("name", "number", "string", "(", "{", "\\", *_PREFIX)
        if not known or keyword in ("else", "in"):
            self.fail()
        self.at += 1
        if token.kind in _PREFIX:
            return self.call(token, [self.expression(_PREFIX[token.kind])])
        match keyword:
            case "(":
                return self.call(token, [self.bracketed()])
            case "{":
                return self.block(token)
            case "function" | "\\":
                return self.function(token)
            case "if":
                return self.choice(token)
            case "for":
                self.expect("(")
                counter = _leaf(self.expect("name"))
                if self.skip("newline").word != "in":
                    self.fail()
                self.at += 1
                return self.call(token, [counter, self.bracketed(), self.expression(1)])
            case "while":
                self.expect("(")
                return self.call(token, [self.bracketed(), self.expression(1)])
            case "repeat":
                return self.call(token, [self.expression(1)])
        return _leaf(token)

    def bracketed(self) -> Node:
        self.brackets.append("(")
        inner = self.expression()
        self.expect(")")
        self.brackets.pop()
        return inner

    def block(self, opening: Token) -> Node:
        self.brackets.append("}")
        statements = []
        while self.skip("newline", ";").kind != "}":
            statements.append(self.statement())
        self.at += 1
        self.brackets.pop()
        return self.call(opening, statements)

    def choice(self, opening: Token) -> Node:
        self.expect("(")
        parts = [self.bracketed(), self.expression(1)]
        back = self.at
        if self.skip("newline").word == "else":
            self.at += 1
            parts.append(self.expression(1))
        else:
            self.at = back
        return self.call(opening, parts)

    def function(self, opening: Token) -> Node:
        self.expect("(")
        values, names = self.arguments(")")
        pairs = list(zip(values, names, strict=True))
        body = self.expression(1)
        return Function(
            tuple(name or word(value) for value, name in pairs),
            tuple(value if name else None for value, name in pairs),
            body, start=opening.start, end=body.end, height=body.height + 1,
        )  # fmt: skip


def _leaf(token: Token) -> Node:
    if token.kind == "string":
        return String(_text(token), start=token.start, end=token.end)
    if token.kind == "name":
        return Symbol(token.text, start=token.start, end=token.end)
    return Number(token.number, start=token.start, end=token.end)


def _text(token: Token) -> Text:
    return Text.joined(Text.copied(*stretch) for stretch in token.stretches())
