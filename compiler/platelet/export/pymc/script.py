"""The program being written: its names, data, dimensions and lines."""

from __future__ import annotations

import ast
import builtins
import keyword
import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from platelet.diagnostics import Diagnostic, Span, note
from platelet.export.pymc import helpers
from platelet.export.pymc.code import call, fill, is_whole, names_in, node_of
from platelet.export.pymc.printing import Line, comment

_OWN_NAMES = (
    *("np", "pm", "pt", "pytensor", "az", "special", "stats", "Path"),
    *("arrays", "build_model", "coords", "model", "predictions", "summary", "trace"),
)
_ARVIZ_NAMES = ("chain", "draw", "sample")
_MOST_IN_A_LINE = 6


@dataclass
class Definition:
    """A name at the top of the script. It is left out if nothing uses it and it has no comment."""

    value: np.ndarray | ast.expr
    comments: list[str] = field(default_factory=list)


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
        self.definitions: dict[str, Definition] = {}
        self.formulas: dict[object, tuple[str, list[Line]]] = {}
        self.coords: dict[str, ast.expr] = {}
        self.lines: list[Line] = []
        self.depth = 2
        self.tensors: dict[str, None] = {}  # the identifiers that the lines have assigned
        self.notes: dict[str, Diagnostic] = {}
        self._arrays: dict[tuple, str] = {}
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

    def define(self, name: str, values: np.ndarray, comments: Iterable[str] = ()) -> None:
        values = values.astype(np.int64 if is_whole(values) else float)
        self.definitions[name] = Definition(
            values if values.ndim else ast.Constant(values.item()), list(comments)
        )

    def array(self, values: np.ndarray, hint: str, formula: ast.expr | None = None) -> ast.expr:
        """Numbers that the lowering worked out. Equal arrays share a name."""
        values = values.astype(np.int64 if is_whole(values) else float)
        if not values.ndim:
            return node_of(values.item())
        key = (values.shape, values.dtype.str, values.tobytes())
        if key not in self._arrays:
            short = _short_form(values)
            if short and (formula is None or _is_run(values)):
                return short
            self._arrays[key] = self.identifier(hint)
            self.definitions[self._arrays[key]] = Definition(formula or values)
        return ast.Name(self._arrays[key])

    def dimension(self, hint: str, places: np.ndarray, besides: Collection[str] = ()) -> str:
        """A dimension for these places from 0, whose coordinates count from 1."""
        key = (hint, places.astype(np.int64).tobytes())
        if self._dimensions.get(key) in besides:
            return self.dimension(f"{hint}_2", places, besides)
        if key not in self._dimensions:
            label = self._dimensions[key] = self.label(hint)
            named = self.array(places, hint)
            self.coords[label] = (
                fill("a + 1", a=named)
                if isinstance(named, ast.Name)
                else self.array(places + 1, hint)
            )
        return self._dimensions[key]

    def write(self, node: ast.expr, *targets: str) -> None:
        self.lines.append(Line(self.depth, f"{', '.join(targets)} = " if targets else "", node))
        self.tensors.update(dict.fromkeys(targets))

    def paragraph(self, *comments: str) -> None:
        if self.lines and self.lines[-1].after != ":":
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
        self.lines.append(Line(self.depth, after=":"))
        self.depth += 1
        yield parents
        self.depth -= 1
        read = set(names_in(line.node for line in self.lines[first:] if line.node))
        parents += [n for n in outer if n in read and n not in parameters]
        header = call(ast.Name(name), *map(ast.Name, [*parameters, *parents]))
        self.lines[first] = Line(self.depth, "def ", header, ":")
        self.tensors = outer

    def note(self, code: str, message: str, span: Span | None = None) -> None:
        self.notes.setdefault(message, note(f"pymc-{code}", message, span))


def _is_run(values: np.ndarray) -> bool:
    return np.array_equal(values, values.flat[0] + np.arange(values.size))


def _short_form(values: np.ndarray) -> ast.expr | None:
    first = values.flat[0].item()
    shape = values.shape if values.ndim > 1 else len(values)
    if values.size <= 3 and not _is_run(values):
        return call("np.array", values.tolist())
    if (values == first).all():
        return call("np.full", shape, first)
    if values.ndim == 1 and values.dtype.kind == "i":
        step = int(values[1] - first)
        if (np.diff(values) == step).all():
            ends = [first, int(values[-1]) + (1 if step > 0 else -1), step]
            return call("np.arange", *ends[first == 0 and step == 1 : 2 + (step != 1)])
    return call("np.array", values.tolist()) if values.size <= _MOST_IN_A_LINE else None
