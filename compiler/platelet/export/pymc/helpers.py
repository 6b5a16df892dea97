"""The functions that a script may need, as text. Only those that it uses are copied into it."""

from __future__ import annotations

import ast
from collections.abc import Iterable
from functools import cache
from importlib.resources import files

from platelet.export.pymc.code import names_in

_FILES = ("prelude.py", "prelude_distributions.py", "prelude_sums.py", "prelude_sampling.py")


@cache
def sources() -> dict[str, tuple[str, list[str]]]:
    """By name, the text of each helper and the names that it reads."""
    found = {}
    for name in _FILES:
        text = files("platelet.export.pymc").joinpath(name).read_text(encoding="utf-8")
        lines = text.splitlines()
        for node in ast.parse(text).body:
            if isinstance(node, ast.FunctionDef | ast.ClassDef):
                own = "\n".join(lines[node.lineno - 1 : node.end_lineno])
                found[node.name] = own, names_in([node])
    return found


def needed(names: Iterable[str]) -> set[str]:
    """The names, and all that the helpers among them read."""
    found, pending = set(), list(names)
    while pending:
        if (name := pending.pop()) not in found:
            found.add(name)
            pending += sources().get(name, ("", []))[1]
    return found
