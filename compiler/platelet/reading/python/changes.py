"""Which variables some Python code can change, judged by its text alone."""

from __future__ import annotations

import ast
from collections.abc import Iterator

import numpy as np

# The methods that change a list, a dict or an array in place.
MUTATING_METHODS = frozenset({
    "append", "extend", "insert", "remove", "pop", "popitem", "clear", "sort", "reverse", "update",
    "setdefault", "fill", "put", "resize", "partition", "itemset", "__setitem__", "__delitem__",
})  # fmt: skip
_IN_PLACE_OPERATORS = frozenset({"iadd", "isub", "imul", "itruediv", "ipow", "ior", "iconcat"})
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
    """The expressions whose values this one node may change in place.

    A value that is put into an object or a list counts too, as it can then be changed from there.
    """
    match node:
        case ast.Subscript(whole, _, ast.Store() | ast.Del()):
            yield whole
        case ast.Attribute(whole, _, ast.Store() | ast.Del()):
            yield whole
        case ast.Attribute(whole, name) if _is_mutating_method(name):  # to be called later
            yield whole
        case ast.AugAssign(target):
            yield target
        case ast.Assign(places, ast.Name() as value) if not all(map(_is_followed, places)):
            yield value
        case ast.Call(function, arguments, keywords):
            name = getattr(function, "attr", None) or getattr(function, "id", "")
            if isinstance(function, ast.Attribute) and _is_mutating_method(name):
                yield function.value
                yield from (part for part in arguments if isinstance(part, ast.Name))
            if name in MUTATING_FUNCTIONS:
                yield from arguments[:1]
            # NumPy's functions write into an array that follows their inputs.
            inputs = getattr(vars(np).get(name), "nin", 2 if name == "clip" else len(arguments))
            yield from arguments[inputs:]
            yield from (keyword.value for keyword in keywords if keyword.arg == "out")


def _is_mutating_method(name: str) -> bool:
    return name in MUTATING_METHODS or name.strip("_") in _IN_PLACE_OPERATORS


def _is_followed(place: ast.expr) -> bool:
    match place:
        case ast.Subscript(ast.Name(), ast.Constant(str())):
            return True
    return not isinstance(place, ast.Attribute | ast.Subscript)


def roots(target: ast.expr) -> set[str]:
    """The variables whose values `target` may be a part of: d for d["y"][i].T."""
    while isinstance(target, ast.Subscript | ast.Attribute):
        target = target.value
    return names_in(target)
