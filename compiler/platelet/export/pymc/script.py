"""The program being written: its names, data, dimensions and lines."""

from __future__ import annotations

import ast
import builtins
import keyword
import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager

import numpy as np

from platelet.diagnostics import Diagnostic, Span, note
from platelet.export.pymc import helpers
from platelet.export.pymc.code import call, is_whole, names_in, node_of
from platelet.export.pymc.printing import Line, comment

_OWN_NAMES = (
    *("np", "pm", "pt", "pytensor", "az", "sparse", "special", "stats", "Path"),
    *("arrays", "build_model", "coords", "model", "predictions", "summary", "trace"),
    *("data", "find_spec", "initvals", "progressbar", "random_seed", "recover", "recovered", "sys"),
)
_ARVIZ_NAMES = ("chain", "draw", "sample")
_MOST_IN_A_LINE = 6


def _unused(stem: str, taken: set[str]) -> str:
    name, count = stem, 1
    while name in taken:
        count += 1
        name = f"{stem.rstrip('_')}_{count}"
    taken.add(name)
    return name


class Script:
    """Python names are *identifiers*. The names of PyMC's variables and dimensions are *labels*."""

    def __init__(self, names: Iterable[str]) -> None:
        self._reserved = {*keyword.kwlist, *dir(builtins), *_OWN_NAMES, *helpers.sources()}
        self._identifiers: set[str] = set()
        names = sorted(names, key=lambda name: self._safe(name) != name)  # a_b keeps its own name
        self.identifiers = {name: self.identifier(name) for name in names}
        self._labels = {*_ARVIZ_NAMES, *names}
        self.labels = {name: self._own_label(name) for name in names}
        self.definitions: dict[str, np.ndarray] = {}  # at the top of the script
        self.formulas: dict[object, tuple[str, list[Line]]] = {}
        self.coords: dict[str, ast.expr] = {}
        self.lines: list[Line] = []
        self.depth = 1
        self.tensors: dict[str, None] = {}  # the identifiers that the lines have assigned
        self.notes: dict[str, Diagnostic] = {}
        self.bound: dict[str, object] = {}  # the loops for which each counter was last assigned
        self._counters: dict[str, str] = {}
        self._dimensions: dict[tuple, str] = {}

    def _safe(self, name: str) -> str:
        name = re.sub(r"[^A-Za-z0-9_]", "_", name)
        name = name if name[:1].isalpha() else f"v{name}"
        return f"{name}_" if name in self._reserved else name

    def _own_label(self, name: str) -> str:
        # PyMC hides what ends in two underscores, and files cannot hold a slash.
        fit = name not in _ARVIZ_NAMES and not re.search(r"[/:]|__$", name)
        return name if fit else self.label(f"{self._safe(name).rstrip('_')}_")

    def identifier(self, hint: str) -> str:
        return _unused(self._safe(hint), self._identifiers)

    def label(self, hint: str) -> str:
        return _unused(re.sub(r"[/:]", "_", hint), self._labels)

    def define(self, name: str, values: np.ndarray) -> None:
        self.definitions[name] = values.astype(np.int64 if is_whole(values) else float)

    def array(self, values: np.ndarray, hint: str) -> ast.expr:
        """Numbers that the export worked out: in place if they are few, and else under a name."""
        values = values.astype(np.int64 if is_whole(values) else float)
        if values.size <= _MOST_IN_A_LINE:
            return call("np.array", values.tolist()) if values.ndim else node_of(values.item())
        name = self.identifier(hint)
        self.definitions[name] = values
        return ast.Name(name)

    def counter(self, name: str) -> str:
        """The identifier of a loop counter, which may share its name with a variable."""
        if name not in self._counters:
            self._counters[name] = self.identifier(name)
        return self._counters[name]

    def dimension(
        self, hint: str, coordinates: ast.expr, besides: Collection[str] = (), size: str = ""
    ) -> str:
        """If the hint is taken, the name of the `size` tells the two apart: `i` and `i_K`."""
        key = (hint, ast.dump(coordinates))
        if self._dimensions.get(key) in besides:
            return self.dimension(f"{hint}_2", coordinates, besides)
        if key not in self._dimensions:
            taken = size and hint in self._labels
            self._dimensions[key] = self.label(f"{hint}_{size}" if taken else hint)
            self.coords[self._dimensions[key]] = coordinates
        return self._dimensions[key]

    def write(
        self, node: ast.expr, *targets: str, tensor: bool = True, optional: bool = False
    ) -> None:
        """An `optional` assignment is left out if nothing reads it."""
        before = f"{', '.join(targets)} = " if targets else ""
        self.lines.append(Line(self.depth, before, node, only_for=targets * optional))
        self.tensors.update(dict.fromkeys(targets * tensor))

    @contextmanager
    def block(self, opening: str, node: ast.expr) -> Iterator[None]:
        """Write the body of an `if`, a `for` or a `def`."""
        self.lines.append(Line(self.depth, opening, node, ":"))
        self.depth, self.bound = self.depth + 1, {}
        try:
            yield
        finally:
            self.depth, self.bound = self.depth - 1, {}

    def paragraph(self, *comments: str) -> None:
        last = self.lines[-1] if self.lines else Line(0)
        if (last.node or last.before) and last.after != ":":
            self.lines.append(Line(0))
        for text in comments:
            self.lines += comment(text, self.depth)

    @contextmanager
    def function(self, name: str, parameters: list[str]) -> Iterator[list[str]]:
        """Write a local function. Afterwards the list holds the outer tensors that it reads.

        They become its last parameters, since PyTensor must see all that a graph depends on.
        """
        outer, parents = dict(self.tensors), list[str]()
        self.paragraph()
        first = len(self.lines)
        with self.block("def ", ast.Name(name)):
            yield parents
        self.lines[first + 1 :] = needed_lines(self.lines[first + 1 :])
        read = set(names_in(node for line in self.lines[first:] for node in line.nodes))
        parents += [n for n in outer if n in read and n not in parameters]
        header = call(ast.Name(name), *map(ast.Name, [*parameters, *parents]))
        self.lines[first] = Line(self.depth, "def ", header, ":")
        self.tensors = outer

    def note(self, code: str, message: str, span: Span | None = None) -> None:
        self.notes.setdefault(message, note(f"pymc-{code}", message, span))


def needed_lines(lines: list[Line]) -> list[Line]:
    """Without the optional assignments that nothing reads."""
    kept, read = [], set[str]()
    for line in reversed(lines):
        if not line.only_for or read & {*line.only_for}:
            kept.append(line)
            read.update(names_in(line.nodes))
    return kept[::-1]
