"""Python trees, comments and arrays as tidy text."""

from __future__ import annotations

import ast
import math
import textwrap
from dataclasses import dataclass

import numpy as np

WIDTH, INDENT = 100, "    "
_COMPARISON, _SIGN, _POWER, _ATOM = 1, 6, 7, 8
_OPERATORS: dict[type, tuple[str, int]] = {
    ast.Lt: ("<", 1), ast.LtE: ("<=", 1), ast.Gt: (">", 1), ast.GtE: (">=", 1),
    ast.Is: ("is", 1), ast.Eq: ("==", 1), ast.NotEq: ("!=", 1),
    ast.BitOr: ("|", 2), ast.BitAnd: ("&", 3),
    ast.Add: ("+", 4), ast.Sub: ("-", 4), ast.Mult: ("*", 5), ast.Div: ("/", 5),
    ast.MatMult: ("@", 5), ast.Pow: ("**", _POWER),
    ast.USub: ("-", _SIGN), ast.Invert: ("~", _SIGN),
}  # fmt: skip


@dataclass(frozen=True)
class Line:
    """Our own words, around an expression if there is one."""

    depth: int
    before: str = ""
    node: ast.expr | None = None
    after: str = ""
    target: ast.expr | None = None  # the element of an array that it assigns to
    only_for: tuple[str, ...] = ()  # it may be left out if nothing reads one of these names

    @property
    def nodes(self) -> list[ast.expr]:
        return [node for node in (self.node, self.target) if node]

    def text(self) -> str:
        if self.node is None:
            return (INDENT * self.depth + self.before).rstrip()
        before = f"{text(self.target)} = " if self.target else self.before
        return "\n".join(_wrapped(before, self.node, self.after, self.depth, bare=False))


def comment(text: str, depth: int, hang: str = "    ") -> list[Line]:
    """Nothing in the text can end the comment."""
    plain = "".join(c if c.isprintable() else " " for c in text)
    room = max(40, WIDTH - len(INDENT * depth) - 2)
    parts = textwrap.wrap(
        plain, room, subsequent_indent=hang, break_long_words=False, break_on_hyphens=False
    )
    return [Line(depth, f"# {part}") for part in parts]


def constant(value: object) -> str:
    if isinstance(value, str):
        return '"' + value.encode("unicode_escape").decode("ascii").replace('"', '\\"') + '"'
    if isinstance(value, float) and not math.isfinite(value):
        return repr(value).replace("inf", "np.inf").replace("nan", "np.nan")
    return "..." if value is ... else repr(value)


def _precedence(node: ast.expr) -> int:
    match node:
        case ast.BinOp(op=operator) | ast.UnaryOp(op=operator) | ast.Compare(ops=[operator]):
            return _OPERATORS[type(operator)][1]
        case ast.Constant(value) if constant(value).startswith("-"):
            return _SIGN
    return _ATOM


def _is_plain(node: ast.expr) -> bool:
    return isinstance(getattr(node, "operand", node), ast.Name | ast.Constant)


def text(node: ast.expr | None, least: int = 0) -> str:
    """On one line."""
    if node is None:
        return ""
    own = _precedence(node)
    match node:
        case ast.Name(name):
            said = name
        case ast.Constant(value):
            said = constant(value)
        case ast.Attribute(value, name):
            said = f"{text(value, _ATOM + isinstance(value, ast.Constant))}.{name}"
        case ast.Slice(lower, upper, step):
            said = f"{text(lower)}:{text(upper)}" + (f":{text(step)}" if step else "")
        case ast.GeneratorExp():
            said = " ".join(_clauses(node))
        case ast.Lambda(parameters, body):
            said = f"lambda {', '.join(own.arg for own in parameters.args)}: {text(body)}"
        case ast.IfExp(test, chosen, otherwise):
            said = f"{text(chosen)} if {text(test)} else {text(otherwise)}"
        case ast.UnaryOp(operator, operand):
            said = _OPERATORS[type(operator)][0] + text(operand, _SIGN + 1)
        case ast.BinOp(left, ast.Pow(), right):
            sign = "**" if _is_plain(left) and _is_plain(right) else " ** "
            said = text(left, _ATOM) + sign + text(right, _SIGN)
        case ast.BinOp(left, sign_, right) | ast.Compare(left, [sign_], [right]):
            first = text(left, own + (own == _COMPARISON))
            said = f"{first} {_OPERATORS[type(sign_)][0]} {text(right, own + 1)}"
        case _:
            opening, items, closing = _bracketed(node)
            listed = ", ".join([before + text(item) for before, item in items])
            said = opening + listed + "," * (opening == "(" and len(items) == 1) + closing
    return f"({said})" if own < least else said


def _clauses(node: ast.GeneratorExp) -> list[str]:
    said = [text(node.elt)]
    for loop in node.generators:
        said.append(f"for {text(loop.target)} in {text(loop.iter)}")
        said += [f"if {text(test)}" for test in loop.ifs]
    return said


def _bracketed(node: ast.expr) -> tuple[str, list[tuple[str, ast.expr]], str]:
    match node:
        case ast.Call(function, arguments, keywords):
            items = [("", a) for a in arguments] + [
                (f"{k.arg}=" if k.arg else "**", k.value) for k in keywords
            ]
            return f"{text(function, _ATOM)}(", items, ")"
        case ast.Subscript(value, index):
            parts = index.elts if isinstance(index, ast.Tuple) else [index]
            return f"{text(value, _ATOM)}[", [("", part) for part in parts], "]"
        case ast.Tuple(parts):
            return "(", [("", part) for part in parts], ")"
        case ast.List(parts):
            return "[", [("", part) for part in parts], "]"
        case ast.Dict(keys, values):
            return "{", [(f"{text(k)}: ", v) for k, v in zip(keys, values, strict=True)], "}"
    raise TypeError(f"no way to print {type(node).__name__}")


def _wrapped(
    before: str, node: ast.expr, after: str, depth: int, bare: bool, least: int = 0
) -> list[str]:
    """`bare`: brackets are open already, so that the expression may break without its own."""
    margin, own = INDENT * depth, _precedence(node)
    line = margin + before + text(node, least) + after
    if len(line) <= WIDTH or isinstance(
        node, ast.Name | ast.Constant | ast.Attribute | ast.Slice | ast.IfExp
    ):
        return [line]
    if isinstance(node, ast.GeneratorExp):
        return [margin + clause for clause in _clauses(node)]
    if isinstance(node, ast.Lambda):
        opening = text(node).removesuffix(text(node.body))
        return _wrapped(before + opening, node.body, after, depth, bare)
    if own < least or (own < _ATOM and not bare):
        inner = _wrapped("", node, "", depth + 1, bare=True)
        return [f"{margin}{before}(", *inner, f"{margin}){after}"]
    if isinstance(node, ast.UnaryOp):
        sign = _OPERATORS[type(node.op)][0]
        return _wrapped(before + sign, node.operand, after, depth, True, _SIGN + 1)
    if own < _ATOM:
        return _chain(before, node, after, depth)
    if isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute):
        owner = node.func.value
        if len(margin + before + text(owner)) > WIDTH - 12:
            rest = text(ast.Call(ast.Name(node.func.attr), node.args, node.keywords))
            return _wrapped(before, owner, f".{rest}{after}", depth, bare, _ATOM)
    opening, items, closing = _bracketed(node)
    together = margin + INDENT + ", ".join([name + text(item) for name, item in items])
    lines = [together + "," * (opening == "(" and len(items) == 1)]
    if isinstance(node, ast.List) and all(isinstance(item, ast.Constant) for _, item in items):
        lines = _filled([text(item) for _, item in items], depth + 1)
    elif len(together) > WIDTH or (isinstance(node, ast.Dict) and len(items) > 1):
        comma = "," * (len(items) > 1 or opening == "(")
        lines = [x for name, item in items for x in _wrapped(name, item, comma, depth + 1, True)]
    return [margin + before + opening, *lines, margin + closing + after]


def _filled(words: list[str], depth: int) -> list[str]:
    lines = [f"{INDENT * depth}{words[0]},"]
    for word in words[1:]:
        if len(lines[-1]) + len(word) + 2 <= WIDTH:
            lines[-1] += f" {word},"
        else:
            lines.append(f"{INDENT * depth}{word},")
    return lines


def _chain(before: str, node: ast.expr, after: str, depth: int) -> list[str]:
    """One line for each operand of the operators that bind least."""
    own, rest = _precedence(node), []
    while _precedence(node) == own:
        match node:
            case ast.BinOp(left, sign, right) | ast.Compare(left, [sign], [right]):
                rest.append((f"{_OPERATORS[type(sign)][0]} ", right))
                node = left
        if own in (_POWER, _COMPARISON):
            break
    lines = _wrapped(before, node, "", depth, True, own + 1)
    for position, (operator, operand) in enumerate(reversed(rest), 1):
        lines += _wrapped(operator, operand, after * (position == len(rest)), depth, True, own + 1)
    return lines


def array_text(name: str, values: np.ndarray) -> str:
    """An assignment, with a line to each row if the rows are short enough."""
    words = [constant(value) for value in values.ravel().tolist()]
    if values.ndim == 2:
        width = values.shape[1]
        rows = [f"[{', '.join(words[k : k + width])}]" for k in range(0, len(words), width)]
        if len(line := f"{name} = np.array([{', '.join(rows)}])") <= WIDTH:
            return line
        if max(map(len, rows)) < WIDTH - len(INDENT) and len(rows) <= 40:
            return f"{name} = np.array([\n" + "".join(f"{INDENT}{row},\n" for row in rows) + "])"
    ending = "])" if values.ndim == 1 else f"]).reshape{values.shape}"
    if len(line := f"{name} = np.array([{', '.join(words)}{ending}") <= WIDTH:
        return line
    count = max(1, (WIDTH - len(INDENT) + 1) // (max(map(len, words)) + 2))
    lines = [f"{INDENT}{', '.join(words[k : k + count])}," for k in range(0, len(words), count)]
    return "\n".join([f"{name} = np.array([", *lines, ending])
