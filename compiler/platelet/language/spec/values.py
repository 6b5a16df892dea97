"""The `data` of a spec: values written in place, files, or a list of both."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import yaml

from platelet import limits
from platelet.data import Data
from platelet.diagnostics import ModelError, error
from platelet.language.spec.walker import Walker, items, kind_of, shown

RANGE_ELEMENTS = 10_000_000  # what all the ranges such as 1:5 in a spec may hold together

NAME = re.compile(r"[A-Za-z][A-Za-z0-9._]*")
_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_RANGE = re.compile(r"(-?[0-9]{1,15}):(-?[0-9]{1,15})")
_WORDS = {
    "na": math.nan, "null": math.nan, "~": math.nan, "nan": math.nan, ".nan": math.nan,
    "inf": math.inf, ".inf": math.inf, "-inf": -math.inf, "-.inf": -math.inf,
    "true": 1.0, "false": 0.0,
}  # fmt: skip


def read_data(walker: Walker, node: yaml.Node, load: Callable[[str], Data]) -> Data:
    """`load` reads a file by the name that the spec gives it."""
    merged, arrays = Data(), Arrays(walker)
    for part in items(node):
        with walker.going_on():
            is_file = isinstance(part, yaml.ScalarNode)
            merged.update(_from_file(walker, part, load) if is_file else arrays.named(part))
    return merged


def _from_file(walker: Walker, node: yaml.Node, load: Callable[[str], Data]) -> Data:
    if not node.value.strip() or not node.value.isprintable():
        hint = "write data: {N: 2, x: [3, 1]}, or data: counts.csv"
        raise walker.fault(node, "data needs values or the name of a file", hint)
    try:
        return load(node.value)
    except ModelError as fault:
        place = walker.span(node)
        raise ModelError(*[replace(d, span=d.span or place) for d in fault.diagnostics]) from None


class Arrays:
    def __init__(self, walker: Walker) -> None:
        self.walker = walker
        self.ranged = 0

    def named(self, node: yaml.Node) -> Data:
        found = Data()
        for key, value in self.walker.pairs(node, "data"):
            with self.walker.going_on():
                if not NAME.fullmatch(key.value):
                    hint = "give whole variables, as x: [3, 1]; statements go under data_block"
                    raise self.walker.fault(key, f"{shown(key.value)} is not a name", hint)
                found.arrays[key.value] = np.array(self._array(key.value, value, 0), dtype=float)
        return found

    def _array(self, name: str, node: yaml.Node, depth: int) -> float | np.ndarray:
        if isinstance(node, yaml.ScalarNode):
            return self._scalar(name, node)
        if isinstance(node, yaml.MappingNode):
            message = f"{name} must be a number or a list, not {kind_of(node)}"
            raise self._fault(node, message, "write a matrix as a list of its rows")
        if depth >= limits.DIMENSIONS:
            raise self._fault(node, f"{name} has more than {limits.DIMENSIONS} dimensions")
        rows = [self._array(name, row, depth + 1) for row in node.value]
        shapes = [getattr(row, "shape", ()) for row in rows]
        for row, shape in zip(node.value, shapes, strict=True):
            if shape != shapes[0]:
                message = (
                    f"{name} is not rectangular: {_size(shape)} here, {_size(shapes[0])} first"
                )
                raise self._fault(row, message, "fill the short rows with NA")
        return np.array(rows, dtype=float)

    def _scalar(self, name: str, node: yaml.Node) -> float | np.ndarray:
        text = node.value.strip()
        if _NUMBER.fullmatch(text):
            return float(text)
        if text.lower() in _WORDS:
            return _WORDS[text.lower()]
        if found := _RANGE.fullmatch(text):
            first, last = map(int, found.groups())
            if last < first:  # R counts down, and JAGS gives nothing
                raise self._fault(node, f"the range {text} runs backwards", "list its values")
            self.ranged += last - first + 1
            if self.ranged > RANGE_ELEMENTS:
                message = f"the ranges in the data hold more than {RANGE_ELEMENTS:,} numbers"
                raise ModelError(error("too-large", message, self.walker.span(node)))
            return np.arange(first, last + 1, dtype=float)
        message = f"{shown(text)} in {name} is not a number" if text else f"{name} lacks a value"
        hint = "write a number, NA, a list such as [3, 1], or a range such as 1:5"
        raise self._fault(node, message, hint + "; expressions go under data_block" * bool(text))

    def _fault(self, node: yaml.Node, message: str, hint: str | None = None) -> ModelError:
        return ModelError(error("data-value", message, self.walker.span(node), hint))


def _size(shape: tuple[int, ...]) -> str:
    return f"a list of {' by '.join(map(str, shape))}" if shape else "a number"
