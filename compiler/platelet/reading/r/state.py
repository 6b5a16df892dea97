"""The variables and files of a script at one point, and how doubt spreads over them."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from typing import TypeVar

from platelet.reading.r.changes import Changes
from platelet.reading.r.files import Files
from platelet.reading.r.tree import Node
from platelet.reading.r.values import NULL, Scope, Strings, Unknown, Value, doubted, numbers
from platelet.reading.text import Text

K = TypeVar("K")
CONSTANTS: dict[str, Value] = {
    "TRUE": numbers(1, logical=True),
    "FALSE": numbers(0, logical=True),
    "NA": numbers(math.nan, logical=True),
    **dict.fromkeys(("NA_real_", "NA_integer_", "NaN"), numbers(math.nan)),
    "Inf": numbers(math.inf),
    "NULL": NULL,
}
# Functions that, given a model's text, may give back another model.
REWRITING = {"sprintf", "sub", "gsub", "glue", "str_replace", "str_replace_all"}


class Return(Exception):
    def __init__(self, value: Value) -> None:
        self.value = value


def global_scope() -> Scope:
    base = {"T": CONSTANTS["TRUE"], "F": CONSTANTS["FALSE"], "pi": numbers(math.pi)}
    return Scope(Scope(variables=base))


class State:
    def __init__(self, script: str, changes: Changes) -> None:
        self.scope = self.globals = global_scope()
        self.files = Files(script)
        self.changes = changes
        # The fullest form of each text that starts like a model, by where it starts.
        self.models: dict[int, Text | Unknown] = {}
        self.choices: dict[Node, int] = {}  # the side taken in code that may or may not run
        self.may_have_returned = False
        self.effort = 0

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

    def notice_models(self, function: str, given: list[Value], value: Value) -> None:
        if isinstance(value, Unknown) and value.was is None:
            for text in (t for part in given if isinstance(part, Strings) for t in part.texts[:1]):
                if text.opening is not None and (function in REWRITING or not text.closed):
                    self.models[text.opening] = value
        elif (
            isinstance(value, Strings)
            and value.texts
            and (at := value.texts[0].opening) is not None
        ):
            # Text that is added in a branch is not surely part of the model.
            branch = next(reversed(self.choices), None)
            if branch is None or branch.start <= at < branch.end:
                self.models[at] = Text.joined(value.texts, Text.made("\n", at))

    def either(self, node: Node, why: str, *ways: Callable[[], object]) -> None:
        """Follow each way from the present state, and keep what they all agree on."""
        scope, files, cause = self.scope, self.files, Unknown(why, node)
        variables, contents = scope.variables, files.contents
        ends, written = [], []
        self.effort += 5 * len(variables)
        for side, way in enumerate(ways):
            scope.variables, files.contents = dict(variables), dict(contents)
            self.choices[node] = side
            try:
                way()
            except Return:
                self.may_have_returned = True
            self.choices.pop(node, None)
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
