"""Python expressions as trees, with what is known of the arrays that they give."""

from __future__ import annotations

import ast
import itertools
import math
import re
import zlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, Literal

import numpy as np

Shape = tuple[int, ...]
Kind = Literal["float", "int", "bool"]
ANY_COUNT = (-(2.0**31), 2.0**31)
EVERY = slice(None)
_IN_PYTENSOR = re.compile(r"\b(pt|pm)\.|^\w+\(")  # a template that calls PyMC or a helper


class Size(int):
    """An extent that the script computes, such as `N - 1`.

    As an integer it is a large number that stands for its text. So shapes of sizes compare and
    broadcast as shapes of numbers do, and no size is ever taken for 1.
    """

    node: ast.expr

    def __new__(cls, node: ast.expr) -> Size:
        size = super().__new__(cls, 2**20 + zlib.crc32(ast.dump(node).encode()))
        size.node = node
        return size

    def __add__(self, other: int) -> int:
        return self if other == 0 else Size(fill("a + b", a=self, b=other))

    def __mul__(self, other: int) -> int:
        return self if other == 1 else Size(fill("a * b", a=self, b=other))

    __radd__, __rmul__ = __add__, __mul__


@dataclass(frozen=True)
class Code:
    """An array with the axes `lead` for the iterations of the loops, then its `own`.

    An axis of `lead` is 1 where the value does not vary. At run time the array lacks the leading
    ones, as broadcasting allows.
    """

    node: ast.expr
    lead: Shape = ()
    own: Shape = ()
    kind: Kind = "float"
    tensor: bool = False  # a PyTensor variable, and not a number or a NumPy array
    known: bool = True  # no sampler proposes it, so as a subscript it is in range
    limits: tuple[float, float] = (-math.inf, math.inf)  # also under a sampler's proposals
    categories: int = 0  # if it is a category from 1, how many there are
    padded: bool = False  # a range of varying length, with its last element repeated

    @property
    def shape(self) -> Shape:
        return stripped(self.lead) + self.own

    @property
    def module(self) -> ast.expr:
        return ast.Name("pt" if self.tensor else "np")

    @property
    def number(self) -> float | None:
        """Its value, if it is written as a number."""
        return self.node.value if isinstance(self.node, ast.Constant) else None  # type: ignore[return-value]

    def then(self, template: str, own: Shape | None = None, **parts: Any) -> Code:
        """The template applied to this, as `a`. The elements may move, but stay what they are."""
        node = fill(template, a=self, xp=self.module, **parts)
        return replace(self, node=node, own=self.own if own is None else own)


def stripped(lead: Shape) -> Shape:
    return lead[next((k for k, n in enumerate(lead) if n != 1), len(lead)) :]


def broadcast(*shapes: Shape) -> Shape:
    axes = itertools.zip_longest(*[reversed(shape) for shape in shapes], fillvalue=1)
    return tuple(reversed([max(extents) for extents in axes]))


def node_of(value: Any) -> ast.expr:
    match value:
        case Code() | Size():
            return value.node
        case ast.expr():
            return value
        case tuple():
            return ast.Tuple([node_of(part) for part in value])
        case list():
            return ast.List([node_of(part) for part in value])
        case slice():
            ends = (value.start, value.stop, value.step)
            return ast.Slice(*[None if end is None else node_of(end) for end in ends])
        case np.generic():
            return ast.Constant(value.item())
    return ast.Constant(value)


@cache
def _parsed(template: str) -> ast.expr:
    return ast.parse(template, mode="eval").body


def fill(template: str, /, **parts: Any) -> ast.expr:
    """The template with trees in place of some names. No text of the user's is ever parsed."""

    def copied(item: Any) -> Any:
        if isinstance(item, ast.Name) and item.id in parts:
            return node_of(parts[item.id])
        if isinstance(item, ast.AST):
            return type(item)(**{name: copied(value) for name, value in ast.iter_fields(item)})
        return [copied(each) for each in item] if isinstance(item, list) else item

    return copied(_parsed(template))


def call(function: str | ast.expr, /, *arguments: Any, **keywords: Any) -> ast.Call:
    named = [ast.keyword(k, node_of(v)) for k, v in keywords.items() if v is not None]
    callee = fill(function) if isinstance(function, str) else function
    return ast.Call(callee, [node_of(argument) for argument in arguments], named)


def subscript(base: Any, index: Sequence[Any]) -> ast.expr:
    index = list(index)
    while index and index[-1] == slice(None) and ... not in index:
        index.pop()
    if not index:
        return node_of(base)
    return ast.Subscript(node_of(base), node_of(index[0] if len(index) == 1 else tuple(index)))


def names_in(nodes: Iterable[ast.AST]) -> list[str]:
    found = (part.id for node in nodes for part in ast.walk(node) if isinstance(part, ast.Name))
    return list(dict.fromkeys(found))


def is_whole(values: np.ndarray) -> bool:
    return bool(((np.abs(values) < 2**31) & (values == np.floor(values))).all())


def described(node: ast.expr, values: np.ndarray, lead: Shape = (), own: Shape = ()) -> Code:
    """The code of these numbers, which are written as integers if all are whole."""
    limits = (float(values.min()), float(values.max()))
    return Code(node, lead, own, "int" if is_whole(values) else "float", limits=limits)


def number(value: float) -> Code:
    whole = is_whole(np.float64(value))  # type: ignore[arg-type]
    return described(ast.Constant(int(value) if whole else float(value)), np.array(value))


def combined(
    template: str, own: Shape, kind: Kind = "float", parts: Any = (), /, **operands: Code
) -> Code:
    """The template over operands whose iterations broadcast. In it, `xp` is NumPy or PyTensor."""
    codes = operands.values()
    tensor = any(code.tensor for code in codes) or bool(_IN_PYTENSOR.search(template))
    return Code(
        fill(template, xp=ast.Name("pt" if tensor else "np"), **dict(parts), **operands),
        broadcast(*[code.lead for code in codes]), own, kind, tensor,
        known=all(code.known for code in codes),
        limits={"bool": (0.0, 1.0), "int": ANY_COUNT}.get(kind, Code.limits),
        padded=any(code.padded for code in codes),
    )  # fmt: skip


def shifted(code: Code, by: int) -> Code:
    """Plus a whole number, merged with one that was added before."""
    if code.number is not None:
        return replace(number(code.number + by), lead=code.lead)
    node, total = code.node, by
    match node:
        case ast.BinOp(left, ast.Add() | ast.Sub() as sign, ast.Constant(int(offset))):
            node, total = left, by + (offset if isinstance(sign, ast.Add) else -offset)
    if total:
        node = fill("a + b" if total > 0 else "a - b", a=node, b=abs(total))
    return replace(code, node=node, limits=(code.limits[0] + by, code.limits[1] + by), categories=0)


def numeric(code: Code) -> Code:
    """Truth values as numbers, since booleans do not add."""
    if code.kind != "bool":
        return code
    return replace(
        code.then('a.astype("int64")' if code.tensor or code.shape else "int(a)"), kind="int"
    )


def truth(code: Code) -> Code:
    if code.kind == "bool":
        return code
    return combined("pt.neq(a, 0)" if code.tensor else "a != 0", code.own, "bool", a=code)


def widened(code: Code, axes: int) -> Code:
    """With axes of length one at the end, so that it broadcasts against arrays of `axes` more."""
    if not axes or not code.shape:
        return code
    first = [slice(None)] * len(code.shape)
    return replace(code, node=subscript(code, [*first, *[None] * axes]))


def ranked(code: Code, rank: int) -> Code:
    """A scalar as a vector or a matrix of one element, where one is needed."""
    if code.own or not rank:
        return code
    if code.shape:
        return replace(widened(code, rank), own=(1,) * rank)
    return code.then("xp.full(shape, a)", (1,) * rank, shape=(1,) * rank)


def fitted(code: Code, own: Shape) -> Code:
    """With as many axes as `own`. JAGS does not count those of length one."""
    if not code.own or len(code.own) == len(own):
        return code
    if not own:
        return code.then("a[k]", (), k=(..., *[0] * len(code.own)))
    return code.then("a.reshape(shape)", own, shape=(*stripped(code.lead), *own))


def spread(code: Code, lead: Shape) -> Code:
    """Repeated along the axes on which it does not vary."""
    if stripped(code.lead) == stripped(lead):
        return code
    shape = stripped(lead) + code.own
    if not code.shape and not code.tensor:
        return replace(code.then("np.full(shape, a)", shape=shape), lead=lead)
    return replace(code.then("xp.broadcast_to(a, shape)", shape=shape), lead=lead)


def flattened(code: Code) -> Code:
    """One vector for each iteration, column by column."""
    if len(code.own) < 2:
        return ranked(code, 1)
    lead, size = stripped(code.lead), math.prod(code.own)
    if not lead:
        return code.then("a.T.flatten()", (size,))
    order = (*range(len(lead)), *reversed(range(len(lead), len(code.shape))))
    return code.then("a.transpose(order).reshape(shape)", (size,), order=order, shape=(*lead, size))


def as_tensor(code: Code) -> Code:
    return code if code.tensor else replace(code.then("pt.as_tensor(a)"), tensor=True)
