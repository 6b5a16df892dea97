"""Kernels for long runs, which take one operand of all the nodes at a time.

Such a *column* often falls into a few *segments*, each one node repeated or adjacent nodes. Its
gather then turns back into broadcasts and slices, and its gradient into dot products and sums.
"""

from __future__ import annotations

import math

from platelet.circuit import primitives
from platelet.circuit.jit.language import Floats, Ints, inline, vectorised
from platelet.circuit.machine import (
    ARITY,
    BY_ROWS,
    COLUMN_FIELDS,
    COUNT,
    FIRST_COEFFICIENT,
    FIRST_COLUMN,
    FIRST_NODE,
    FIRST_OPERAND,
    FIRST_SEGMENT,
    LENGTH,
    LONGEST_RUN,
    OP,
    RUN_FIELDS,
    SEGMENT_FIELDS,
    SEGMENTS,
    SOURCE,
    STRIDE,
    Columns,
    Machine,
)
from platelet.circuit.primitives import LINEAR
from platelet.circuit.scalar import exp, log, log1p_of_share

SHORTEST_RUN, SHORTEST_SEGMENT = 16, 8  # the second on average
TIMES, INNER = primitives.times.code, primitives.inner.code
LOG_SUM_EXP = primitives.log_sum_exp.code


def _find_segments(args: Ints, arity: int, count: int, segments: Ints) -> int:
    """Their number, or 0 if there are too many to be of use."""
    found, done = 0, 0
    while done < count:
        if (found + 1) * SHORTEST_SEGMENT > count:
            return 0
        first, length = args[done * arity], 1
        step = int(args[min(done + 1, count - 1) * arity] == first + 1)
        for i in range(done + 1, count):
            if args[i * arity] != first + length * step:
                break
            length += 1
        segment = segments[found * SEGMENT_FIELDS :]
        segment[LENGTH], segment[SOURCE], segment[STRIDE] = length, first, step
        found, done = found + 1, done + length
    return found


def _pack(c: Columns, run: Ints, coefficients: Floats, used: int) -> int:
    """Copy the coefficients of a linear run column by column, and return where they end."""
    count, arity = run[COUNT], run[ARITY]
    for k in range(arity):
        ones = True
        for i in range(count):
            c.coefficients[used + i] = coefficients[run[FIRST_OPERAND] + i * arity + k]
            ones = ones and c.coefficients[used + i] == 1
        c.table[(run[FIRST_COLUMN] + k) * COLUMN_FIELDS + FIRST_COEFFICIENT] = 0 if ones else used
        used += 0 if ones else count
    return used


def plan(c: Columns, runs: Ints, run_count: int, args: Ints, coefficients: Floats) -> None:
    fill(c.coefficients, 1.0, LONGEST_RUN)  # shared by all the columns of ones
    segments, used = 0, LONGEST_RUN
    for r in range(run_count):
        run, scattered = runs[r * RUN_FIELDS :], 0
        if run[FIRST_COLUMN] == BY_ROWS or run[OP] == INNER:
            continue
        for k in range(run[ARITY]):
            column, room = (
                c.table[(run[FIRST_COLUMN] + k) * COLUMN_FIELDS :],
                segments * SEGMENT_FIELDS,
            )
            found = _find_segments(
                args[run[FIRST_OPERAND] + k :], run[ARITY], run[COUNT], c.segments[room:]
            )
            column[FIRST_SEGMENT], column[SEGMENTS] = segments, found
            segments, scattered = segments + found, scattered + (found == 0)
        if run[OP] != LOG_SUM_EXP and 3 * scattered > 2 * run[ARITY]:
            run[FIRST_COLUMN] = BY_ROWS
        elif run[OP] == LINEAR:
            used = _pack(c, run, coefficients, used)


@inline
def _column(m: Machine, run: Ints, k: int) -> Ints:
    return m.columns.table[(run[FIRST_COLUMN] + k) * COLUMN_FIELDS :]


@inline
def _segment(m: Machine, column: Ints, number: int) -> Ints:
    return m.columns.segments[(column[FIRST_SEGMENT] + number) * SEGMENT_FIELDS :]


@vectorised
def fill(out: Floats, value: float, count: int) -> None:
    for i in range(count):
        out[i] = value


@vectorised
def copy(out: Floats, source: Floats, count: int) -> None:
    for i in range(count):
        out[i] = source[i]


def _read(m: Machine, run: Ints, k: int, room: Floats) -> Floats:
    """The values of operand k, side by side. They are put in `room` unless they lie so already."""
    column, args, v, done = _column(m, run, k), m.args[run[FIRST_OPERAND] + k :], m.values, 0
    count, arity = run[COUNT], run[ARITY]
    for i in range(0 if column[SEGMENTS] else count):
        room[i] = v[args[i * arity]]
    for number in range(column[SEGMENTS]):
        segment = _segment(m, column, number)
        if segment[STRIDE] == 0:
            fill(room[done:], v[segment[SOURCE]], segment[LENGTH])
        elif segment[LENGTH] == count:
            return v[segment[SOURCE] :]
        else:
            copy(room[done:], v[segment[SOURCE] :], segment[LENGTH])
        done += segment[LENGTH]
    return room


@inline
def _coefficients(m: Machine, run: Ints, k: int) -> Floats:
    return m.columns.coefficients[_column(m, run, k)[FIRST_COEFFICIENT] :]


@vectorised
def _add_products(out: Floats, a: Floats, b: Floats, count: int) -> None:
    for i in range(count):
        out[i] += a[i] * b[i]


@vectorised
def dot(a: Floats, b: Floats, count: int) -> float:
    total = 0.0
    for i in range(count):
        total += a[i] * b[i]
    return total


@vectorised
def add_scaled(out: Floats, factor: float, source: Floats, count: int) -> None:
    for i in range(count):
        out[i] += factor * source[i]


def _linear(m: Machine, run: Ints) -> None:
    v, out, count, arity = m.values, m.values[run[FIRST_NODE] :], run[COUNT], run[ARITY]
    copy(out, m.bias[run[FIRST_NODE] :], count)
    for k in range(arity):
        column, args, done = _column(m, run, k), m.args[run[FIRST_OPERAND] + k :], 0
        slopes = _coefficients(m, run, k)
        for i in range(0 if column[SEGMENTS] else count):
            out[i] += slopes[i] * v[args[i * arity]]
        for number in range(column[SEGMENTS]):
            segment = _segment(m, column, number)
            if segment[STRIDE] == 0:
                add_scaled(out[done:], v[segment[SOURCE]], slopes[done:], segment[LENGTH])
            else:
                _add_products(out[done:], slopes[done:], v[segment[SOURCE] :], segment[LENGTH])
            done += segment[LENGTH]


@vectorised
def _multiply(out: Floats, a: Floats, b: Floats, count: int) -> None:
    for i in range(count):
        out[i] = 0.0 if a[i] == 0 or b[i] == 0 else a[i] * b[i]


@vectorised
def _raise_top(top: Floats, kept: Floats, terms: Floats, count: int) -> None:
    for i in range(count):
        kept[i] = terms[i]
        top[i] = max(top[i], terms[i])


@vectorised
def _add_exponentials(total: Floats, terms: Floats, top: Floats, count: int) -> None:
    for i in range(count):
        terms[i] = exp(max(-math.inf, terms[i] - top[i]))  # NaN counts as impossible
        total[i] += terms[i]


@vectorised
def _add_logs_and_invert(top: Floats, total: Floats, count: int) -> None:
    for i in range(count):
        top[i] += log(total[i])
        total[i] = 1 / total[i] if total[i] > 0 else 0.0


@vectorised
def multiply_by(out: Floats, factors: Floats, count: int) -> None:
    for i in range(count):
        out[i] *= factors[i]


@vectorised
def _log_add_exp(out: Floats, by_a: Floats, by_b: Floats, a: Floats, b: Floats, count: int) -> None:
    """Two terms need one exponential, and no log of a general number."""
    for i in range(count):
        first, second = max(-math.inf, a[i]), max(-math.inf, b[i])  # NaN counts as impossible
        out[i] = max(first, second)
        by_a[i] = exp(max(-math.inf, -abs(first - second)))
        by_b[i] = first - second
    for i in range(count):
        ratio, gap = by_a[i], by_b[i]
        larger = 1 / (1 + ratio) if out[i] > -math.inf else 0.0
        by_a[i], by_b[i] = (
            larger * (1.0 if gap > 0 else ratio),
            larger * (ratio if gap > 0 else 1.0),
        )
        out[i] += log1p_of_share(ratio)


def _log_sum_exp(m: Machine, run: Ints) -> None:
    out, slopes, total, count = (
        m.values[run[FIRST_NODE] :],
        m.slopes[run[FIRST_OPERAND] :],
        m.scratch,
        run[COUNT],
    )
    fill(out, -math.inf, count)
    for k in range(run[ARITY]):
        _raise_top(out, slopes[k * count :], _read(m, run, k, m.scratch), count)
    fill(total, 0.0, count)
    for k in range(run[ARITY]):
        _add_exponentials(total, slopes[k * count :], out, count)
    _add_logs_and_invert(out, total, count)
    for k in range(run[ARITY]):
        multiply_by(slopes[k * count :], total, count)


def forward(m: Machine, run: Ints) -> bool:
    """Whether the run's operation has a kernel here, and so has been computed."""
    if run[OP] == LINEAR:
        _linear(m, run)
    elif run[OP] == TIMES:
        a, b = _read(m, run, 0, m.scratch), _read(m, run, 1, m.scratch[LONGEST_RUN:])
        _multiply(m.values[run[FIRST_NODE] :], a, b, run[COUNT])
    elif run[OP] == LOG_SUM_EXP and run[ARITY] == 2:
        a, b = _read(m, run, 0, m.scratch), _read(m, run, 1, m.scratch[LONGEST_RUN:])
        slopes, count = m.slopes[run[FIRST_OPERAND] :], run[COUNT]
        _log_add_exp(m.values[run[FIRST_NODE] :], slopes, slopes[count:], a, b, count)
    elif run[OP] == LOG_SUM_EXP:
        _log_sum_exp(m, run)
    else:
        return False
    return True


@inline
def share(adjoint: float, slope: float) -> float:
    """Zero times infinity arises in impossible branches, which contribute nothing."""
    product = adjoint * slope
    return product if product == product else 0.0


@vectorised
def _total_share(adjoints: Floats, slopes: Floats, count: int) -> float:
    total = 0.0
    for i in range(count):
        total += share(adjoints[i], slopes[i])
    return total


@vectorised
def _add_shares(out: Floats, adjoints: Floats, slopes: Floats, count: int) -> None:
    for i in range(count):
        out[i] += share(adjoints[i], slopes[i])


def _slopes(m: Machine, run: Ints, k: int) -> Floats:
    slopes, room, count, arity = m.slopes[run[FIRST_OPERAND] :], m.scratch, run[COUNT], run[ARITY]
    if run[OP] == LINEAR:
        return _coefficients(m, run, k)
    if run[OP] == TIMES:
        return _read(m, run, 1 - k, room)
    if run[OP] == LOG_SUM_EXP or arity == 1:
        return slopes[k * count :]
    for i in range(count):
        room[i] = slopes[i * arity + k]
    return room


def backward(m: Machine, run: Ints) -> None:
    adjoints, own, count, arity = m.adjoints, m.adjoints[run[FIRST_NODE] :], run[COUNT], run[ARITY]
    for k in range(arity):
        column, args, done = _column(m, run, k), m.args[run[FIRST_OPERAND] + k :], 0
        slopes = _slopes(m, run, k)
        for i in range(0 if column[SEGMENTS] else count):
            adjoints[args[i * arity]] += share(own[i], slopes[i])
        for number in range(column[SEGMENTS]):
            segment = _segment(m, column, number)
            if segment[STRIDE] == 0:
                adjoints[segment[SOURCE]] += _total_share(
                    own[done:], slopes[done:], segment[LENGTH]
                )
            else:
                _add_shares(adjoints[segment[SOURCE] :], own[done:], slopes[done:], segment[LENGTH])
            done += segment[LENGTH]
