"""Machine code that evaluates a tape and its gradient. It is the same for every model.

A kernel computes `count` nodes of one operation. It writes their values to `out` and, for each
operand, the partial derivative to `slopes`; the backward sweep is then one loop for all of them.
Operands numbered below `live` need no derivative. `columns` has the kernels for long runs.
"""

from __future__ import annotations

import math
import re
from typing import Any

from platelet.circuit import columns, scalar
from platelet.circuit.columns import TIMES, share
from platelet.circuit.dense import normal_misfit
from platelet.circuit.jit.language import Floats, Ints, inline, never_inline, vectorised
from platelet.circuit.jit.library import Library
from platelet.circuit.jit.translate import Function
from platelet.circuit.machine import (
    ARITY,
    BY_ROWS,
    COUNT,
    FIRST_COLUMN,
    FIRST_NODE,
    FIRST_OPERAND,
    OP,
    RUN_FIELDS,
    Machine,
)
from platelet.circuit.primitives import BY_CODE, LINEAR, Primitive
from platelet.circuit.scalar import exp, log

NO_SLOPES = 2**40


@inline
def _linear(
    out: Floats, v: Floats, args: Ints, slopes: Floats, bias: Floats, count: int, arity: int
) -> None:
    for i in range(count):
        result = bias[i]
        for k in range(i * arity, (i + 1) * arity):
            result += slopes[k] * v[args[k]]
        out[i] = result


def _extreme(
    out: Floats, v: Floats, args: Ints, slopes: Floats, count: int, arity: int, sign: float
) -> None:
    for i in range(count):
        best = i * arity
        for k in range(i * arity, (i + 1) * arity):
            slopes[k] = 0.0
            x = v[args[k]]
            best = k if sign * x > sign * v[args[best]] or x != x else best
        slopes[best] = 1.0
        out[i] = v[args[best]]


@inline
def _shift_rows(
    out: Floats, v: Floats, args: Ints, shifted: Floats, count: int, arity: int, skip: int
) -> None:
    """Each row less its largest entry, which goes to `out`; NaN becomes minus infinity."""
    for i in range(count):
        top = -math.inf
        for k in range(i * arity + skip, (i + 1) * arity):
            top = max(top, v[args[k]])
        for k in range(i * arity, (i + 1) * arity):
            shifted[k] = max(-math.inf, v[args[k]] - top)
        out[i] = top


@vectorised
def _log_sum_exp(
    out: Floats, v: Floats, args: Ints, slopes: Floats, count: int, arity: int
) -> None:
    _shift_rows(out, v, args, slopes, count, arity, 0)
    for k in range(count * arity):
        slopes[k] = exp(slopes[k])
    for i in range(count):
        total = 0.0
        for k in range(i * arity, (i + 1) * arity):
            total += slopes[k]
        inverse = 1 / total if total > 0 else 0.0
        for k in range(i * arity, (i + 1) * arity):
            slopes[k] *= inverse
        out[i] += log(total)


@inline
def _times(out: Floats, v: Floats, args: Ints, slopes: Floats, count: int) -> None:
    for i in range(count):
        a, b = v[args[2 * i]], v[args[2 * i + 1]]
        product = a * b
        out[i] = product
        if product != product:
            out[i] = 0.0 if a == 0 or b == 0 else product
        slopes[2 * i], slopes[2 * i + 1] = b, a


def _inner(out: Floats, v: Floats, args: Ints, slopes: Floats, count: int, arity: int) -> None:
    half = arity // 2
    for i in range(count):
        total = 0.0
        for k in range(i * arity, i * arity + half):
            a, b = v[args[k]], v[args[k + half]]
            slopes[k], slopes[k + half] = b, a
            total += a * b
        out[i] = total


def _choose_row(out: Floats, v: Floats, args: Ints, slopes: Floats, count: int, arity: int) -> None:
    _shift_rows(out, v, args, slopes, count, arity, 1)
    for k in range(count * arity):
        slopes[k] = exp(slopes[k])
    for i in range(count):
        row = slopes[i * arity :]
        total = 0.0
        for k in range(1, arity):
            total += row[k]
        left, chosen = v[args[i * arity]] * total, math.nan
        for k in range(1, arity):
            chosen = float(k) if row[k] > 0 and left >= 0 else chosen
            left -= row[k]
            row[k] = 0.0
        row[0] = 0.0
        out[i] = chosen


def _select_row(out: Floats, v: Floats, args: Ints, slopes: Floats, count: int, arity: int) -> None:
    for k in range(count * arity):
        slopes[k] = 0.0
    for i in range(count):
        index = v[args[i * arity]]
        out[i] = math.nan
        if index >= 1 and index < arity and index == math.floor(index):
            out[i] = v[args[i * arity + int(index)]]
            slopes[i * arity + int(index)] = 1.0


@never_inline
@vectorised
def _gather(out: Floats, v: Floats, args: Ints, count: int) -> None:
    for i in range(count):
        out[i] = v[args[i]]


_OPERANDS = "out, v, args, slopes, count, arity"
_ROW_KERNELS = {
    "largest": f"_extreme({_OPERANDS}, 1.0)",
    "smallest": f"_extreme({_OPERANDS}, -1.0)",
    "log_sum_exp": f"_log_sum_exp({_OPERANDS})",
    "inner": f"_inner({_OPERANDS})",
    "choose_row": f"_choose_row({_OPERANDS})",
    "select_row": f"_select_row({_OPERANDS})",
    "normal_misfit": f"{normal_misfit.__name__}({_OPERANDS}, int(live < NO_SLOPES))",
}
_COSTLY = re.compile(r"math\.(?!sqrt)|(?<!di)gamma|beta|ive|chndtr|nctdtr")  # calls worth skipping
_SCOPE: dict[str, Any] = {**vars(scalar), **globals()}


def _generated(name: str, body: list[str]) -> Function:
    parameters = "out: Floats, v: Floats, args: Ints, slopes: Floats, count: int, arity: int"
    source = "\n    ".join([f"def {name}({parameters}, live: int, op: int) -> None:", *body])
    exec(source, _SCOPE)  # the text comes from the table of primitives, never from a model
    _SCOPE[name].source = source
    return _SCOPE[name]


def _elementwise_kernel(primitive: Primitive) -> str:
    names, arity = "abcd"[: primitive.arity], primitive.arity
    if arity == 1:  # gathering first leaves a loop over adjacent numbers
        body = ["_gather(out, v, args, count)", "for i in range(count):", "    a = out[i]"]
    else:
        body = ["for i in range(count):"]
        body += [f"    {name} = v[args[{arity} * i + {k}]]" for k, name in enumerate(names)]
    body += [f"    y = {primitive.native}", "    out[i] = y"]
    for k, (name, slope) in enumerate(zip(names, primitive.slopes, strict=True)):
        place = f"{arity} * i + {k}"
        if slope is None:
            up, down = (re.sub(rf"\b{name}\b", f"({name} {s} h)", primitive.native) for s in "+-")
            body.append(f"    h = 1e-6 * abs({name}) if {name} != 0 else 1e-8")
            slope = f"({up} - {down}) / (2 * h)"
        if _COSTLY.search(slope):
            body += [f"    slopes[{place}] = 0.0", f"    if args[{place}] >= live:"]
            body.append(f"        slopes[{place}] = {slope}")
        else:
            body.append(f"    slopes[{place}] = {slope}")
    never_inline(vectorised(_generated(f"kernel_{primitive.name}", body)))
    return f"kernel_{primitive.name}({_OPERANDS}, live, op)"


def _dispatcher() -> Function:
    body = []
    for code, primitive in BY_CODE.items():
        call = (
            _elementwise_kernel(primitive) if primitive.arity else _ROW_KERNELS.get(primitive.name)
        )
        if call and code != TIMES:  # `execute` has products, and totals are linear nodes by now
            body += [f"if op == {code}:", f"    {call}", "    return"]
    return _generated("dispatch", body)


_dispatch = _dispatcher()


@inline
def _slopes_of(m: Machine, run: Ints) -> Floats:
    return (m.coefficients if run[OP] == LINEAR else m.slopes)[run[FIRST_OPERAND] :]


def execute(m: Machine, runs: Ints, run_count: int, live: int) -> None:
    v = m.values
    for r in range(run_count):
        run = runs[r * RUN_FIELDS :]
        op, first, count, arity = run[OP], run[FIRST_NODE], run[COUNT], run[ARITY]
        args, slopes = m.args[run[FIRST_OPERAND] :], _slopes_of(m, run)
        if run[FIRST_COLUMN] != BY_ROWS:  # noqa: SIM102, since `and` evaluates both sides
            if columns.forward(m, run):
                continue
        if op == TIMES:
            _times(v[first:], v, args, slopes, count)
        elif op != LINEAR:
            _dispatch(v[first:], v, args, slopes, count, arity, live, op)
        elif arity == 1:
            _linear(v[first:], v, args, slopes, m.bias[first:], count, 1)
        elif arity == 2:
            _linear(v[first:], v, args, slopes, m.bias[first:], count, 2)
        else:
            _linear(v[first:], v, args, slopes, m.bias[first:], count, arity)


@vectorised
def _weighted_total(terms: Ints, weight: Floats, v: Floats, count: int) -> float:
    total = 0.0
    for k in range(count):
        total += weight[terms[k]] * v[terms[k]]
    return total


def evaluate(m: Machine) -> float:
    """Compute every node from the inputs, and return the total."""
    execute(m, m.runs, m.run_count, NO_SLOPES)
    return m.offset + _weighted_total(m.terms, m.weight, m.values, m.term_count)


@inline
def _pass_back(
    adjoints: Floats, first: int, args: Ints, slopes: Floats, count: int, arity: int
) -> None:
    for i in range(count):
        adjoint = adjoints[first + i]
        for k in range(i * arity, (i + 1) * arity):
            adjoints[args[k]] += share(adjoint, slopes[k])


def differentiate(m: Machine) -> float:
    """As `evaluate`, leaving the derivative of the total by each node in `adjoints`."""
    execute(m, m.runs, m.run_count, m.first_input)
    adjoints, weight = m.adjoints, m.weight
    columns.copy(adjoints, weight, m.size)
    for r in range(m.count_back):
        run = m.runs_back[r * RUN_FIELDS :]
        args, slopes = m.args[run[FIRST_OPERAND] :], _slopes_of(m, run)
        if run[FIRST_COLUMN] != BY_ROWS:
            columns.backward(m, run)
        elif run[ARITY] == 1:
            _pass_back(adjoints, run[FIRST_NODE], args, slopes, run[COUNT], 1)
        elif run[ARITY] == 2:
            _pass_back(adjoints, run[FIRST_NODE], args, slopes, run[COUNT], 2)
        else:
            _pass_back(adjoints, run[FIRST_NODE], args, slopes, run[COUNT], run[ARITY])
    return m.offset + _weighted_total(m.terms, weight, m.values, m.term_count)


def evaluate_rows(
    m: Machine, inputs: Floats, width: int, rows: int, outputs: Ints, count: int, results: Floats
) -> None:
    v = m.values
    for row in range(rows):
        for k in range(width):
            v[m.first_input + k] = inputs[row * width + k]
        execute(m, m.runs, m.run_count, NO_SLOPES)
        for k in range(count):
            results[row * count + k] = v[outputs[k]]


def differentiate_rows(
    m: Machine, inputs: Floats, width: int, rows: int, totals: Floats, gradients: Floats
) -> None:
    for row in range(rows):
        columns.copy(m.values[m.first_input :], inputs[row * width :], width)
        totals[row] = differentiate(m)
        columns.copy(gradients[row * width :], m.adjoints[m.first_input :], width)


KERNELS = Library(
    [execute, evaluate, differentiate, evaluate_rows, differentiate_rows, columns.plan]
)
