"""Which variables a piece of Python code can change, judged by its text alone."""

from __future__ import annotations

import ast
from collections.abc import Iterator

# The methods that change a list, a dict or an array in place.
MUTATING_METHODS = frozenset({
    "append", "extend", "insert", "remove", "pop", "popitem", "clear", "sort", "reverse", "update",
    "setdefault", "fill", "put", "resize", "partition", "itemset", "__setitem__", "__delitem__",
})  # fmt: skip
# The functions of NumPy and of the standard library that change their first argument.
MUTATING_FUNCTIONS = frozenset({
    "shuffle", "put", "place", "copyto", "putmask", "fill_diagonal", "put_along_axis", "at",
    "nan_to_num", "heapify", "heappush", "heappop", "insort", "setitem", "setattr",
})  # fmt: skip
# These can give any variable a new value.
SWEEPING = frozenset({"exec", "eval", "globals", "locals", "vars"})


def names_in(code: ast.AST) -> set[str]:
    return {node.id for node in ast.walk(code) if isinstance(node, ast.Name)}


def assigned(code: ast.AST) -> set[str]:
    """The names that it binds or deletes."""
    found = set()
    for node in ast.walk(code):
        if isinstance(node, ast.Name) and not isinstance(node.ctx, ast.Load):
            found.add(node.id)
        elif isinstance(node, ast.alias):
            found.add(node.asname or node.name.partition(".")[0])
        elif isinstance(name := getattr(node, "name", None), str):  # def, class, except, case
            found.add(name)
    return found


def mutated(code: ast.AST) -> set[str]:
    """The names whose values it may change in place."""
    return {name for node in ast.walk(code) for target in targets(node) for name in roots(target)}


def targets(node: ast.AST) -> Iterator[ast.expr]:
    """The expressions whose values this one node may change in place."""
    match node:
        case ast.Subscript(whole, _, ast.Store() | ast.Del()):
            yield whole
        case ast.Attribute(whole, _, ast.Store() | ast.Del()):
            yield whole
        case ast.AugAssign(target):
            yield target
        case ast.Call(function, arguments, keywords):
            name = getattr(function, "attr", None) or getattr(function, "id", None)
            if isinstance(function, ast.Attribute) and name in MUTATING_METHODS:
                yield function.value
            if name in MUTATING_FUNCTIONS:
                yield from arguments[:1]
            yield from (keyword.value for keyword in keywords if keyword.arg == "out")


def roots(target: ast.expr) -> set[str]:
    """The variables whose values `target` may be a part of: d for d["y"][i].T."""
    while isinstance(target, ast.Subscript | ast.Attribute):
        target = target.value
    return names_in(target)
