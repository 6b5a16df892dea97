"""Write a kernel for each primitive from its formulas, and the function that picks among them."""

from __future__ import annotations

from functools import cache
from typing import Any

from platelet.circuit import rows, scalar
from platelet.circuit.jit.language import Floats, Ints, inline, never_inline, vectorised
from platelet.circuit.jit.translate import Function
from platelet.circuit.primitives import BY_CODE, Primitive, times

_PARAMETERS = (
    "out: Floats, v: Floats, args: Ints, slopes: Floats, count: int, arity: int, live: int, op: int"
)
_ROW = "out, v, args, slopes, count, arity"
_ROW_KERNELS = {
    "largest": f"rows.extreme({_ROW}, 1.0)",
    "smallest": f"rows.extreme({_ROW}, -1.0)",
    **{
        name: f"rows.{name}({_ROW})"
        for name in ("log_sum_exp", "inner", "choose_row", "select_row")
    },
}


@never_inline
@vectorised
def gather(out: Floats, v: Floats, args: Ints, count: int) -> None:
    for i in range(count):
        out[i] = v[args[i]]


@inline
def nudge(x: float) -> float:
    """For a central difference, whose error is least near the cube root of the rounding error."""
    return 1e-6 * abs(x) if x != 0 else 1e-8


_SCOPE: dict[str, Any] = {**vars(scalar), **globals(), "rows": rows}


def _generated(name: str, parameters: str, result: str, body: list[str]) -> Function:
    source = "\n    ".join([f"def {name}({parameters}) -> {result}:", *body])
    exec(source, _SCOPE)  # the text comes from the table of primitives, never from a model
    _SCOPE[name].source = source
    return _SCOPE[name]


def _slopes(primitive: Primitive, names: str) -> list[str]:
    """The formula of each: its own, or else a central difference of the value."""
    value = f"value_of_{primitive.name}"
    if None in primitive.slopes:
        parameters = ", ".join(f"{name}: float" for name in names)
        _generated(value, parameters, "float", [f"return {primitive.native}"])

    def difference(name: str) -> str:
        up, down = (
            ", ".join(f"{own} {sign} nudge({own})" if own == name else own for own in names)
            for sign in "+-"
        )
        return f"({value}({up}) - {value}({down})) / (2 * nudge({name}))"

    return [slope or difference(name) for name, slope in zip(names, primitive.slopes, strict=True)]


def _kernel(primitive: Primitive) -> str:
    """Returns the call of it."""
    names, arity = "abcd"[: primitive.arity], primitive.arity
    if arity == 1:  # gathering first leaves a loop over adjacent numbers
        body = ["gather(out, v, args, count)", "for i in range(count):", "    a = out[i]"]
    else:
        body = ["for i in range(count):"]
        body += [f"    {name} = v[args[{arity} * i + {k}]]" for k, name in enumerate(names)]
    body += [f"    y = {primitive.native}", "    out[i] = y"]
    for k, slope in enumerate(_slopes(primitive, names)):
        place = f"{arity} * i + {k}"
        if primitive.has_costly_slopes:
            body += [f"    slopes[{place}] = 0.0", f"    if args[{place}] >= live:"]
        body.append(f"{'    ' * (1 + primitive.has_costly_slopes)}slopes[{place}] = {slope}")
    never_inline(vectorised(_generated(f"kernel_{primitive.name}", _PARAMETERS, "None", body)))
    return f"kernel_{primitive.name}({_ROW}, live, op)"


@cache
def _dispatcher() -> Function:
    """`kernels.execute` has sums, products and dense algebra itself."""
    body = []
    for code, primitive in BY_CODE.items():
        call = _kernel(primitive) if primitive.arity else _ROW_KERNELS.get(primitive.name)
        if call and primitive is not times:
            body += [f"if op == {code}:", f"    {call}", "    return"]
    return _generated("dispatch", _PARAMETERS, "None", body)


def __getattr__(name: str) -> Function:
    """`dispatch` is written on demand, since a run with cached machine code never reads it."""
    if name != "dispatch":
        raise AttributeError(name)
    return _dispatcher()
