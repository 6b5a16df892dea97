"""The operations without effects in which literal data and model text are written.

Each is the real one of Python or NumPy, applied to plain values after a check of the result's size.
"""

from __future__ import annotations

import ast
import math
import operator
import posixpath
import re
import textwrap
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import PurePosixPath
from typing import Any

import numpy as np

from platelet import limits
from platelet.reading.python.values import Undecided

_PLAIN = (int, float, str, bytes, range, slice, type, np.ndarray, np.generic, PurePosixPath)
# The size of what these make depends on the values of their arguments.
_SIZED = "zeros ones full eye identity arange linspace repeat tile"
_SAME_SIZE = """array asarray log log10 exp sqrt abs sum mean std var min max size shape diag isnan
    concatenate hstack vstack column_stack transpose ones_like zeros_like cumsum diff"""
_MASKED = "array masked_array masked_invalid masked_equal masked_values"
_CALLS: dict[str, Callable[..., object]] = {
    **{f"numpy.{name}": getattr(np, name) for name in f"{_SIZED} {_SAME_SIZE}".split()},
    **{f"numpy.ma.{name}": getattr(np.ma, name) for name in _MASKED.split()},
    **{f"math.{name}": getattr(math, name) for name in ("log", "exp", "sqrt")},
    **{f.__name__: f for f in (len, list, tuple, range, sum, min, max, abs, int, float, str)},
    **{f"os.path.{f.__name__}": f for f in (posixpath.join, posixpath.dirname)},
    **dict.fromkeys(("os.path.abspath", "os.path.realpath"), str),
    "pathlib.Path": PurePosixPath,
    "textwrap.dedent": textwrap.dedent,
}
CONSTANTS: dict[str, object] = {
    **{f"{m}.{n}": getattr(math, n) for m in ("numpy", "math") for n in ("pi", "e", "inf", "nan")},
}
TYPES: dict[str, type] = {
    "int": int, "float": float, "bool": bool,
    **{f"numpy.{name}": getattr(np, name) for name in ("int32", "int64", "float64")},
}  # fmt: skip
_METHODS: dict[type, set[str]] = {
    str: {"format", "strip", "lstrip", "rstrip", "replace", "join", "split"},
    bytes: {"decode"},
    dict: {"keys"},
    list: {"copy"},
    np.ndarray: {"mean", "std", "var", "sum", "min", "max", "reshape", "copy", "tolist", "astype"},
}
_ATTRIBUTES: dict[type, set[str]] = {np.ndarray: {"size", "shape", "T"}, PurePosixPath: {"parent"}}
_OPERATORS: dict[type, Callable[..., object]] = {
    ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul,
    ast.Div: operator.truediv, ast.FloorDiv: operator.floordiv, ast.Mod: operator.mod,
    ast.Pow: operator.pow, ast.USub: operator.neg, ast.UAdd: operator.pos, ast.Not: operator.not_,
    ast.Eq: operator.eq, ast.NotEq: operator.ne, ast.Lt: operator.lt, ast.LtE: operator.le,
    ast.Gt: operator.gt, ast.GtE: operator.ge, ast.Subscript: operator.getitem,
}  # fmt: skip
# A format that pads to a great width, or that reaches into its argument.
_DEAR_FORMAT = re.compile(r"%[-+ #\d.]*(?:\d{4}|\*)|\{[^{}]*(?:\d{4}|\{)|\{\w*[.\[]")


def _leaves(value: object, depth: int = 0) -> Iterator[object]:
    if depth > limits.DIMENSIONS:
        raise Undecided
    if isinstance(value, list | tuple | dict):
        for part in value.values() if isinstance(value, dict) else value:
            yield part
            yield from _leaves(part, depth + 1)


def size_of(value: object) -> int:
    """How many numbers or characters it holds. Raises if any part is not plain, or too many are."""
    size = 0
    for part in _leaves([value]):
        if not (part is None or isinstance(part, (*_PLAIN, list, tuple, dict))):
            raise Undecided
        sized = isinstance(part, str | bytes | range)
        size += len(part) if sized else getattr(part, "size", 1)  # type: ignore[arg-type]
        _allow(size)
    return size


def _allow(size: float) -> None:
    if not size <= limits.SCRIPT_VALUES:
        raise Undecided


def is_known(name: str) -> bool:
    return name in _CALLS


def call(name: str, arguments: Sequence[Any], keywords: Mapping[str, Any]) -> object:
    size = size_of([*arguments, *keywords.values()])
    if name in ("numpy.diag", "numpy.eye", "numpy.identity"):
        _allow(max(size, *_numbers(arguments) * (name != "numpy.diag")) ** 2)
    if name.removeprefix("numpy.") in _SIZED.split():
        numbers = [abs(x) for x in _numbers([*arguments, *keywords.values()]) if x]
        spread = [1 / x for x in numbers if name == "numpy.arange"]
        _allow(size * math.prod(max(x, 1) for x in (*numbers, *spread)))
    # NumPy's functions can write into an array that they are given.
    if "out" in keywords or (isinstance(_CALLS[name], np.ufunc) and len(arguments) > 1):
        raise Undecided
    return _CALLS[name](*arguments, **keywords)


def _numbers(values: Sequence[object]) -> list[float]:
    parts = [part for part in _leaves(values) if isinstance(part, int | float | np.number)]
    parts += [part.max() for part in _leaves(values) if isinstance(part, np.ndarray)]
    return [float(part) for part in parts if math.isfinite(part)]


def has_method(value: object, name: str) -> bool:
    if isinstance(value, PurePosixPath):
        return name in ("resolve", "absolute")
    return any(isinstance(value, kind) and name in names for kind, names in _METHODS.items())


def method(value: Any, name: str, arguments: Sequence[Any], keywords: Mapping[str, Any]) -> object:
    if isinstance(value, PurePosixPath):
        return value
    if isinstance(value, dict):
        return list(value)
    size = size_of([*arguments, *keywords.values()])
    if isinstance(value, str):
        _allow(size * (value.count(arguments[0]) if name == "replace" else value.count("{") + 1))
        _allow(len(value) * len(arguments[0]) if name == "join" else 0)
    if "out" in keywords or (name == "format" and _DEAR_FORMAT.search(_fields(value))):
        raise Undecided
    return getattr(value, name)(*arguments, **keywords)


def _fields(template: str) -> str:
    return template.replace("{{", "").replace("}}", "")


def formatted(value: object, spec: object) -> str:
    """One field of an f-string."""
    if size_of(value) > limits.SCRIPT_VALUES or _DEAR_FORMAT.search(f"{{:{spec}}}"):
        raise Undecided
    return format(value, str(spec))


def attribute(value: object, name: str) -> object:
    if not any(isinstance(value, kind) and name in names for kind, names in _ATTRIBUTES.items()):
        raise Undecided
    return getattr(value, name)


def operate(kind: type, *operands: Any) -> object:
    if kind is ast.Subscript and isinstance(operands[0], dict | list | tuple):
        return operands[0][operands[1]]  # its other members need not be known
    sizes = [size_of(operand) for operand in operands]
    if kind not in _OPERATORS:
        raise Undecided
    if any(isinstance(operand, np.ndarray) for operand in operands):
        shapes = [np.shape(operand) for operand in operands]
        _allow(math.prod(sizes if kind is ast.Subscript else np.broadcast_shapes(*shapes)))
    elif kind is ast.Mod and isinstance(operands[0], str | bytes):
        if _DEAR_FORMAT.search(str(operands[0]).replace("{", "")):
            raise Undecided
    elif kind is ast.Pow:
        _allow(abs(float(operands[0]) ** float(operands[1])) / 1e300)
    elif kind is ast.Mult:
        numbers = [isinstance(operand, int | float | np.number) for operand in operands]
        product = math.prod(o if n else s for o, n, s in zip(operands, numbers, sizes, strict=True))
        _allow(abs(product) / (1e300 if all(numbers) else 1))
    return _OPERATORS[kind](*operands)
