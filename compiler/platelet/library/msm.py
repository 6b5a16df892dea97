"""Markov chains in continuous time: the matrix exponential, and the state after some time.

The exponential of an unknown matrix A is that of A / 2^30, from a short series, squared 30 times.
The number is fixed because a circuit has no loops, and it is large because rates can be.
"""

from __future__ import annotations

import numpy as np

from platelet.circuit import primitives as p
from platelet.circuit.graph import UNSET
from platelet.circuit.linalg import diagonal, dot, matmul, transpose
from platelet.circuit.primitives import Value, total, where
from platelet.circuit.values import Nodes, choose, column, is_constant, known, select
from platelet.library.distribution import NONNEGATIVE, Condition, Distribution, Domain
from platelet.library.functions import Function, square

_SQUARINGS = 30
# The first squarings leave out the identity, beside which small entries would be rounded away. The
# last keep it, so that a probability near 0 keeps its digits; each of those doubles the rounding.
_LAST_SQUARINGS = 12
_LARGEST_NORM = 2.0 ** (_SQUARINGS - 2)  # beyond it the series diverges, and the result is NaN


def _powers(matrix: Value) -> list[Value]:
    """exp(matrix / 2^k) for k from 0 to _SQUARINGS."""
    identity, small = np.eye(matrix.shape[-1]), matrix * 2.0**-_SQUARINGS
    excess = [small + matmul(small, small + matmul(small, small) / 3) / 2]
    for _ in range(_SQUARINGS - _LAST_SQUARINGS):
        excess.append(matmul(excess[-1], excess[-1] + 2 * identity))
    powers = [identity + own for own in excess]
    for _ in range(_LAST_SQUARINGS):
        powers.append(matmul(powers[-1], powers[-1]))
    return powers[::-1]


def _zero_or_nan(matrix: Value) -> Value:
    return p.sqrt(p.require_less(total(dot(matrix, matrix)), _LARGEST_NORM**2))


def _multiples(matrices: Nodes) -> tuple[np.ndarray, Value] | None:
    """Known times and one matrix, if each of several matrices is its time times that one."""
    circuit, ids = matrices.circuit, matrices.ids
    if ids.ndim != 3 or len(ids) == 1:
        return None
    product = circuit.op[ids] == p.times.code
    left, right = (np.where(product, circuit.operand(ids, k), ids) for k in (0, 1))
    on_left, on_right, number = (circuit.values(own) for own in (left, right, ids))
    cases = [~np.isnan(number), ~np.isnan(on_left), ~np.isnan(on_right)]
    factors = np.select(cases, [number, on_left, on_right], 1.0)
    unknowns = np.select(cases, [UNSET, right, left], ids)
    sizes = np.abs(factors).sum(axis=(1, 2))
    time, longest = sizes / sizes.max(), int(sizes.argmax())
    alike = ((unknowns == unknowns[longest]) | (factors == 0)).all()
    if alike and np.allclose(factors, time[:, None, None] * factors[longest], 1e-14, 0):
        return time, matrices[longest : longest + 1]
    return None


def exponential(matrix: Value) -> Value:
    if isinstance(matrix, Nodes) and (split := _multiples(matrix)):
        (time, shared), states = split, np.arange(matrix.shape[-1]) + 1.0
        return _at_known_times(states, time[:, None], shared)
    if isinstance(matrix, Nodes):
        return _powers(matrix)[0] + column(column(_zero_or_nan(matrix)))
    from scipy.linalg import expm

    finite = np.isfinite(matrix).all(axis=(-2, -1), keepdims=True)
    return np.where(finite, expm(np.where(finite, matrix, 0.0)), np.nan)


def _chances(initial: Value, time: Value, intensity: Value) -> Value:
    """Of each state: row `initial` of exp(time * intensity)."""
    shared = isinstance(intensity, Nodes) and intensity.shape[:-2] == (1,)
    if shared and is_constant(time).all() and is_constant(initial).all() and known(time).max() > 0:
        return _at_known_times(known(initial), known(time), intensity)
    return select(column(initial), transpose(exponential(column(column(time)) * intensity)))


def _at_known_times(initial: np.ndarray, time: np.ndarray, intensity: Nodes) -> Value:
    """All times share one run of squarings, and each takes the powers that its binary digits name.

    So a time costs products of a vector with a matrix, and not of two matrices.
    """
    initial, time = np.broadcast_arrays(initial, time)
    pairs, which = np.unique(np.stack([initial.ravel(), time.ravel()]), axis=1, return_inverse=True)
    longest = time.max()
    rest, row = pairs[1] / longest, 1.0 * (pairs[0, :, None] == np.arange(intensity.shape[-1]) + 1)
    for k, power in enumerate(_powers(longest * intensity)):
        if (digit := rest >= 2.0**-k).any():
            row = where(digit[:, None], dot(row[:, None, :], transpose(power)), row)
            rest = rest - digit * 2.0**-k
    row = row + column(rest * longest) * dot(row[:, None, :], transpose(intensity))
    return (row + column(_zero_or_nan(longest * intensity)))[which.reshape(time.shape)]


def _is_generator(initial: Value, time: Value, intensity: Value) -> list[Condition]:
    size, gaps = intensity.shape[-1], p.absolute(total(intensity))
    rates = p.times(1 - np.eye(size), intensity)
    slack = 1e-6 * (1 + p.absolute(diagonal(intensity)))  # JAGS allows as much
    return [
        Condition(initial, float(size), False, "initial must be one of the states"),
        Condition(0.0, rates, False, "the intensities off the diagonal must be zero or more", 2),
        Condition(gaps, slack, False, "each row of intensities must sum to 0", 1),
    ]


ROWS = (
    Distribution(
        "dmstate",
        "the state of a Markov chain, a given time after it was in the state initial",
        {
            "initial": Domain("a whole number, 1 or more", 1, whole=True),
            "time": NONNEGATIVE,
            "intensity": Domain("a square matrix", rank=2),
        },
        density=lambda x, *own: p.log(select(x, _chances(*own))),
        support=lambda initial, time, intensity: (1.0, float(intensity.shape[-1])),
        discrete=True,
        requires=_is_generator,
        draw=lambda noise, *own: choose(noise(()), p.log(_chances(*own))),
        truncatable=False,
        module="msm",
        pymc="pm.Categorical(p=from_one(state_chances(initial, time, intensity)))",
    ),
)
FUNCTIONS = (
    Function(
        "mexp",
        "matrix exponential",
        1,
        lambda value: exponential(square(value)),
        elementwise=False,
        module="msm",
    ),
)
