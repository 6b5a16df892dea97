"""Machine code that evaluates a tape and its gradient. It is the same for every model.

A kernel computes `count` nodes of one operation. It writes their values to `out` and, for each
operand, the partial derivative to `slopes`; the backward sweep is then one loop for all of them.
Operands numbered below `live` need no derivative. The kernels are in `elementwise` and `rows`,
those for long runs in `columns`, and those for matrices in `dense`.
"""

from __future__ import annotations

from platelet.circuit import columns, dense, elementwise
from platelet.circuit.columns import TIMES, share
from platelet.circuit.jit.language import Floats, Ints, inline, vectorised
from platelet.circuit.jit.library import Library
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
from platelet.circuit.primitives import LINEAR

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


@inline
def _times(out: Floats, v: Floats, args: Ints, slopes: Floats, count: int) -> None:
    for i in range(count):
        a, b = v[args[2 * i]], v[args[2 * i + 1]]
        product = a * b
        out[i] = product
        if product != product:
            out[i] = 0.0 if a == 0 or b == 0 else product
        slopes[2 * i], slopes[2 * i + 1] = b, a


@inline
def _slopes_of(m: Machine, run: Ints) -> Floats:
    return (m.coefficients if run[OP] == LINEAR else m.slopes)[run[FIRST_OPERAND] :]


def execute(m: Machine, runs: Ints, run_count: int, live: int) -> None:
    v = m.values
    for r in range(run_count):
        run = runs[r * RUN_FIELDS :]
        op, first, count, arity = run[OP], run[FIRST_NODE], run[COUNT], run[ARITY]
        args, slopes = m.args[run[FIRST_OPERAND] :], _slopes_of(m, run)
        if dense.is_dense(run):
            dense.forward(m, run, live < NO_SLOPES)
            continue
        if run[FIRST_COLUMN] != BY_ROWS:  # noqa: SIM102, since `and` evaluates both sides
            if columns.forward(m, run):
                continue
        if op == TIMES:
            _times(v[first:], v, args, slopes, count)
        elif op != LINEAR:
            elementwise.dispatch(v[first:], v, args, slopes, count, arity, live, op)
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
        if dense.is_dense(run):
            dense.backward(m, run)
        elif run[FIRST_COLUMN] != BY_ROWS:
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
