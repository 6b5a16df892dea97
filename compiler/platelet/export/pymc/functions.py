"""The library's functions and operators, applied to code."""

from __future__ import annotations

import ast
import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from functools import reduce

import numpy as np

from platelet.export.pymc.code import (
    Code,
    Kind,
    as_tensor,
    broadcast,
    call,
    combined,
    fitted,
    flattened,
    number,
    numeric,
    ranked,
    shifted,
    spread,
    stripped,
    truth,
    widened,
)
from platelet.library import pymc_forms as forms

_EXACT = 2.0**53
# How each reduction joins two results, and what it takes for an element that is not there.
REDUCTIONS = {
    "sum": ("a + b", 0.0),
    "prod": ("a * b", 1.0),
    "max": ("xp.maximum(a, b)", None),
    "min": ("xp.minimum(a, b)", None),
}
PADDED_REDUCTIONS = (*REDUCTIONS, "mean", "inprod")  # these take ranges of varying length


def aligned(codes: list[Code]) -> tuple[list[Code], tuple[int, ...]]:
    """Only scalars are recycled."""
    own = min((code.own for code in codes if code.own), key=len, default=())
    return [fitted(code, own) if code.own else widened(code, len(own)) for code in codes], own


def _applied(form: str, codes: list[Code], kind: Kind = "float") -> Code:
    codes, own = aligned(codes)
    return combined(form, own, kind, **dict(zip("abc", codes, strict=False)))


def as_float(code: Code) -> Code:
    if code.kind == "float":
        return code
    if code.number is not None:
        return replace(code, node=ast.Constant(float(code.number)), kind="float")
    form = 'a.astype("float64")' if code.tensor or code.shape else "float(a)"
    return replace(code.then(form), kind="float", categories=0)


def is_elementwise(name: str) -> bool:
    return name == "dsum" or any(name in t for t in (forms.ELEMENTWISE, forms.TESTS, forms.LOGICAL))


def elementwise(name: str, codes: list[Code]) -> Code:
    if name in forms.LOGICAL:
        plain = name == "!" and not (codes[0].tensor or codes[0].shape)
        form = "np.logical_not(a)" if plain else forms.LOGICAL[name]
        return _applied(form, [truth(code) for code in codes], "bool")
    if name == "ifelse":
        return _choice(*codes)
    arrays = sorted(code.kind for code in codes if code.tensor or code.shape)
    if name == "*" and arrays == ["bool", "float"]:
        return _applied("a * b", codes)
    codes = [numeric(code) for code in codes]
    whole = all(code.kind == "int" for code in codes)
    if name in forms.TESTS:
        name = "==" if name == "equals" and whole else name
        table = forms.TESTS if any(code.tensor for code in codes) else forms.ON_CONSTANTS
        return _applied(table.get(name, forms.TESTS[name]), codes, "bool")
    if name == "dsum":
        return reduce(lambda a, b: elementwise("+", [a, b]), codes)
    if name == "-" and len(codes) == 1:
        (a,) = codes
        if a.number is not None:
            return replace(number(-a.number), lead=a.lead)
        return replace(a.then("-a"), limits=(-a.limits[1], -a.limits[0]), categories=0)
    if whole and name in ("+", "-", "*"):
        return _whole_arithmetic(name, *codes)
    if whole and name in ("^", "pow"):  # integers overflow, and take no negative power
        a, b = codes
        codes = [a, as_float(b)] if b.number is not None else [as_float(a), b]
    table = forms.ELEMENTWISE if any(code.tensor for code in codes) else forms.ON_CONSTANTS
    return _applied(table.get(name, forms.ELEMENTWISE[name]), codes)


def _whole_arithmetic(sign: str, a: Code, b: Code) -> Code:
    if sign == "+" and a.number is not None and b.number is None:
        a, b = b, a
    if sign != "*" and b.number is not None:
        return shifted(a, int(b.number if sign == "+" else -b.number))
    operation = {"+": np.add, "-": np.subtract, "*": np.multiply}[sign]
    ends = [operation(x, y) for x, y in itertools.product(a.limits, b.limits)]
    if not np.abs(ends).max() < _EXACT:
        return _applied(forms.ELEMENTWISE[sign], [as_float(a), b])
    return replace(_applied(forms.ELEMENTWISE[sign], [a, b], "int"), limits=(min(ends), max(ends)))


def _choice(test: Code, a: Code, b: Code) -> Code:
    a, b = numeric(a), numeric(b)
    chosen = _applied(forms.ELEMENTWISE["ifelse"], [test, a, b])
    # Between plain numbers, PyTensor would choose in a small type.
    small = chosen.tensor and not any(x.tensor or x.shape for x in (a, b))
    if a.kind == b.kind == "int":
        limits = (min(a.limits[0], b.limits[0]), max(a.limits[1], b.limits[1]))
        chosen = replace(chosen, kind="int", limits=limits)
    return chosen.then("a.astype(kind)", kind=f"{chosen.kind}64") if small else chosen


def reduced(method: str, code: Code, **options: int) -> Code:
    """Over its own axes."""
    if not code.own:
        return code
    code = as_float(code) if method == "prod" else code
    axes = tuple(range(-len(code.own), 0))
    said = ["axis=axes"] * (len(code.shape) > len(axes)) + [f"{k}={v}" for k, v in options.items()]
    kind: Kind = "int" if code.kind != "float" and method in REDUCTIONS else "float"
    parts = {"axes": axes if len(axes) > 1 else -1}
    return replace(
        combined(f"a.{method}({', '.join(said)})", (), kind, parts, a=code), padded=False
    )


def reduction(name: str, codes: list[Code]) -> Code:
    parts = [reduced(name, numeric(code)) for code in codes]
    if name in ("sum", "prod"):
        return reduce(lambda a, b: elementwise("+" if name == "sum" else "*", [a, b]), parts)
    kind: Kind = "int" if all(part.kind == "int" for part in parts) else "float"
    # Between numbers and small integers, PyTensor would choose in a small type.
    parts = [as_float(part) if kind == "float" else part for part in parts]
    return reduce(lambda a, b: _applied(REDUCTIONS[name][0], [a, b], kind), parts)


def _joined(*codes: Code) -> Code:
    lead = broadcast(*[code.lead for code in codes])
    scalars = not any(code.own for code in codes)
    parts = [spread(code if scalars else flattened(code), lead) for code in codes]
    kind: Kind = "int" if all(part.kind == "int" and not part.tensor for part in parts) else "float"
    parts = parts if kind == "int" else [as_float(part) for part in parts]
    size = sum(math.prod(code.own) for code in codes)
    if len(codes) == 1:
        return flattened(codes[0]) if codes[0].own else codes[0]
    named = {f"a{k}": part for k, part in enumerate(parts)}
    axis = ", axis=-1" * bool(stripped(lead))
    if scalars and not axis and not any(part.tensor for part in parts):
        return combined(f"np.array([{', '.join(named)}])", (size,), kind, **named)
    form = f"xp.{'stack' if scalars else 'concatenate'}([{', '.join(named)}]{axis})"
    return combined(form, (size,), kind, **named)


def stacked(shape: tuple[int, ...], codes: list[Code]) -> Code:
    """Scalars, in C order, as one array."""
    flat = _joined(*codes)
    if len(shape) == 1:
        return flat
    if len(shape) > 2 or stripped(flat.lead):
        return flat.then("a.reshape(shape)", shape, shape=(*stripped(flat.lead), *shape))
    rows = [codes[k : k + shape[1]] for k in range(0, len(codes), shape[1])]
    if not flat.tensor:
        return replace(flat, node=call("np.array", rows), own=shape)
    rows = [[as_float(x) for x in row] for row in rows]
    return replace(flat, node=call("pt.stacklists", rows), own=shape)


def product_or_zero(codes: list[Code]) -> Code:
    codes, own = aligned([numeric(code) for code in codes])
    named = {f"a{k}": code for k, code in enumerate(codes)}
    return combined(f"product_or_zero({', '.join(named)})", own, **named)


def inner_product(a: Code, b: Code) -> Code:
    if not a.own or not b.own:
        return fitted(elementwise("*", [a, b]), ())
    a, b = (as_float(x) if a.kind == b.kind else x for x in (flattened(a), flattened(b)))
    a, b = (b, a) if len(a.shape) == 1 and len(b.shape) > 1 else (a, b)
    return combined("a @ b" if len(b.shape) == 1 else "(a * b).sum(axis=-1)", (), a=a, b=b)


def _matrix_product(a: Code, b: Code) -> Code:
    if len(a.own) < 2 and len(b.own) < 2:
        return inner_product(a, b)
    if not a.own or not b.own:
        return elementwise("*", [a, b])
    form = "a @ b"
    if len(b.own) == 1 and len(b.shape) > 1:
        form = "(a * b[..., None, :]).sum(axis=-1)"
    elif len(a.own) == 1 and len(b.shape) > 2:
        form = "(a[..., None] * b).sum(axis=-2)"
    return combined(form, a.own[:-1] + b.own[1:], a=as_float(a) if a.kind == b.kind else a, b=b)


def _transposed(a: Code) -> Code:
    if len(a.own) < 2:
        return a
    return a.then("a.T" if len(a.shape) == 2 else "a.swapaxes(-1, -2)", a.own[::-1])


def _ordering(form: str) -> Callable[[Code], Code]:
    def apply(a: Code) -> Code:
        if not a.own:
            return replace(number(1), lead=(1,) * len(a.lead))
        v = flattened(a)
        return replace(combined(form, v.own, "int", a=v), limits=(1, v.own[0]))

    return apply


def _sorted(a: Code) -> Code:
    return flattened(a).then("xp.sort(a, axis=-1)") if a.own else a


def count_below(value: Code, cuts: Code) -> Code:
    return numeric(reduced("sum", elementwise("<", [cuts, value])))


def nth(vectors: Code, place: Code) -> Code:
    """Counting from 1."""
    if vectors.own and place.number is not None:
        return vectors.then("a[..., k]", (), k=int(place.number) - 1)
    found = combined("nth(a, k)", (), a=ranked(vectors, 1), k=shifted(numeric(place), -1))
    return replace(found, tensor=True)


def _car_bound(end: int, a: Code, b: Code, c: Code, d: Code) -> Code:
    return combined(f"car_bounds(a, b, c, d)[{end}]", (), a=as_tensor(a), b=b, c=c, d=d)


ON_ARRAYS: dict[str, Callable[..., Code]] = {
    **{name: lambda *codes, name=name: reduction(name, list(codes)) for name in REDUCTIONS},
    "mean": lambda a: reduced("mean", a),
    # Over several axes, PyTensor 2 takes ddof off each of them.
    "sd": lambda a: reduced("std", flattened(a), ddof=1),
    "c": _joined,
    "sort": _sorted,
    "rank": _ordering('xp.argsort(xp.argsort(a, kind="stable")) + 1'),
    "order": _ordering('xp.argsort(a, kind="stable") + 1'),
    "inprod": inner_product,
    "%*%": _matrix_product,
    "t": _transposed,
    "inverse": lambda a: combined("xp.linalg.inv(a)" if a.own else "1 / a", a.own, a=a),
    "logdet": lambda a: combined(
        "log_det(a)" if a.own else "xp.log(a)", (), a=as_tensor(as_float(a))
    ),
    "mexp": lambda a: combined(
        "matrix_exponential(a)" if a.own else "xp.exp(a)", a.own, a=as_tensor(a)
    ),
    "min.bound": lambda *chart: _car_bound(0, *chart),
    "max.bound": lambda *chart: _car_bound(1, *chart),
    "interp.lin": lambda at, x, y: combined("interpolate(a, x, y)", (), a=at, x=x, y=y),
    "ranked": lambda a, k: nth(_sorted(a), k),
    "dinterval": count_below,
}
