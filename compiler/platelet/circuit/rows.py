"""Kernels for the primitives that reduce a row of operands, one node at a time."""

from __future__ import annotations

import math

from platelet.circuit.jit.language import Floats, Ints, inline, vectorised
from platelet.circuit.scalar import exp, log


def extreme(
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
def log_sum_exp(out: Floats, v: Floats, args: Ints, slopes: Floats, count: int, arity: int) -> None:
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


def inner(out: Floats, v: Floats, args: Ints, slopes: Floats, count: int, arity: int) -> None:
    half = arity // 2
    for i in range(count):
        total = 0.0
        for k in range(i * arity, i * arity + half):
            a, b = v[args[k]], v[args[k + half]]
            slopes[k], slopes[k + half] = b, a
            total += a * b
        out[i] = total


def choose_row(out: Floats, v: Floats, args: Ints, slopes: Floats, count: int, arity: int) -> None:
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


def select_row(out: Floats, v: Floats, args: Ints, slopes: Floats, count: int, arity: int) -> None:
    for k in range(count * arity):
        slopes[k] = 0.0
    for i in range(count):
        index = v[args[i * arity]]
        out[i] = math.nan
        if index >= 1 and index < arity and index == math.floor(index):
            out[i] = v[args[i * arity + int(index)]]
            slopes[i * arity + int(index)] = 1.0
