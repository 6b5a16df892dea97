"""The syntax tree of R. As in R itself, operators and control words are calls."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

from platelet.reading.text import Text


@dataclass(frozen=True, eq=False)
class Node:
    start: int = field(kw_only=True)
    end: int = field(kw_only=True)
    height: int = field(default=0, kw_only=True)


@dataclass(frozen=True, eq=False)
class Number(Node):
    value: float | None  # None for an imaginary one


@dataclass(frozen=True, eq=False)
class String(Node):
    text: Text


@dataclass(frozen=True, eq=False)
class Symbol(Node):
    name: str


@dataclass(frozen=True, eq=False)
class Call(Node):
    function: Node
    arguments: tuple[Node | None, ...]  # None where one is left empty, as in x[, 1]
    names: tuple[str | None, ...]

    @property
    def name(self) -> str:
        """Of the function, without its package; empty if it has none."""
        function = self.function
        if isinstance(function, Call) and word(function.function) == "::":
            return word(function.arguments[1])
        return word(function)


@dataclass(frozen=True, eq=False)
class Function(Node):
    parameters: tuple[str, ...]
    defaults: tuple[Node | None, ...]
    body: Node


@dataclass(frozen=True, eq=False)
class Broken(Node):
    """The place where a statement stopped being R."""

    message: str


def word(node: Node | None) -> str:
    """R takes a string for a name wherever it expects one."""
    if isinstance(node, Symbol):
        return node.name
    return node.text.value if isinstance(node, String) else ""


def walk(*nodes: Node | None, into_functions: bool = True) -> Iterator[Node]:
    pending = list(reversed(nodes))
    while pending:
        if (node := pending.pop()) is None:
            continue
        yield node
        if isinstance(node, Call):
            pending += (*reversed(node.arguments), node.function)
        elif isinstance(node, Function) and into_functions:
            pending += (node.body, *node.defaults)


def root(target: Node | None) -> str:
    """The variable that an assignment to `target` changes: x for names(x$a)[1]."""
    while isinstance(target, Call) and target.arguments:
        target = target.arguments[0]
    return word(target)
