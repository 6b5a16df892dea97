"""The variables and files of a script at one point, and how doubt spreads over them."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from typing import TypeVar

from platelet.porting.r_changes import Changes
from platelet.porting.r_files import Files
from platelet.porting.r_tree import Node
from platelet.porting.r_values import NULL, Scope, Unknown, Value, doubted, numbers

K = TypeVar("K")
CONSTANTS: dict[str, Value] = {
    "TRUE": numbers(1, logical=True),
    "FALSE": numbers(0, logical=True),
    "NA": numbers(math.nan, logical=True),
    **dict.fromkeys(("NA_real_", "NA_integer_", "NaN"), numbers(math.nan)),
    "Inf": numbers(math.inf),
    "NULL": NULL,
}


def global_scope() -> Scope:
    base = {"T": CONSTANTS["TRUE"], "F": CONSTANTS["FALSE"], "pi": numbers(math.pi)}
    return Scope(Scope(variables=base))


class State:
    def __init__(self, script: str, changes: Changes) -> None:
        self.scope = self.globals = global_scope()
        self.files = Files(script)
        self.changes = changes

    def scopes(self) -> Iterator[Scope]:
        scope: Scope | None = self.scope
        while scope:
            yield scope
            scope = scope.parent

    def find(self, name: str) -> Value | None:
        if name in self.changes.volatile:
            return Unknown("a function can change it with <<-", self.changes.volatile[name])
        veil = None
        for scope in self.scopes():
            if name in scope.variables:
                value = scope.variables[name]
                return doubted(value, veil) if veil else value
            veil = veil or scope.veil
        return veil and Unknown(veil.why, veil.node)

    def in_sight(self) -> dict[str, Value]:
        names = {name for scope in self.scopes() if scope.parent for name in scope.variables}
        return {name: self.find(name) or NULL for name in names}

    def forget(self, places: Mapping[str, Node], why: str) -> None:
        for name, node in places.items():
            self.scope.variables[name] = Unknown(why, node)

    def forget_all(self, why: str, node: Node) -> None:
        cause = Unknown(why, node)
        for scope in self.scopes():
            if scope.parent:
                scope.veil = cause
                scope.variables = {n: doubted(v, cause) for n, v in scope.variables.items()}

    def either(self, node: Node, why: str, *ways: Callable[[], object]) -> None:
        """Follow each way from the present state, and keep what they all agree on."""
        scope, files, cause = self.scope, self.files, Unknown(why, node)
        variables, contents = scope.variables, files.contents
        ends, written = [], []
        for way in ways:
            scope.variables, files.contents = dict(variables), dict(contents)
            way()
            ends.append(scope.variables)
            written.append(files.contents)
        scope.variables, files.contents = merged(ends, cause), merged(written, cause)


def merged(ends: list[dict[K, Value]], cause: Unknown) -> dict[K, Value]:
    result = dict(ends[0])
    for other in ends[1:]:
        for key, _ in result.items() ^ other.items():
            a, b = ends[0].get(key), other.get(key)
            if a is None or b is None:
                result[key] = doubted(a or b, cause)
            elif isinstance(b, Unknown) and b.was is a:
                result[key] = b
            elif not (isinstance(a, Unknown) and a.was is b):
                result[key] = Unknown(cause.why, cause.node)
    return result
