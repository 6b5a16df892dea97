"""The few routines of SciPy's LAPACK and BLAS that the kernels call.

Matrices here lie row by row, so a lower factor L is to Fortran the upper factor U = L'.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np

from platelet.circuit.jit.language import Bytes, Floats, Ints, call_routine, capsule_address

_LEFT, _PLAIN, _RIGHT, _TRANSPOSED, _UPPER = range(5)
_LETTERS = np.frombuffer(b"LNRTU", np.uint8)
_ROUTINES = ("dpotrf", "dpotri", "dgemm", "dtrmm", "dtrsm", "dtrsv")


@dataclass
class Lapack:
    """Fortran takes every argument by its address, so even letters and sizes need a home."""

    letters: Bytes
    numbers: Floats  # 0 and 1
    sizes: Ints
    dpotrf: int = 0
    dpotri: int = 0
    dgemm: int = 0
    dtrmm: int = 0
    dtrsm: int = 0
    dtrsv: int = 0


def for_one_thread(needed: bool) -> Lapack:
    """Importing the routines takes a tenth of a second, which most models are spared."""
    addresses = _addresses() if needed else {}
    return Lapack(_LETTERS, np.array([0.0, 1.0]), np.zeros(3, np.int32), **addresses)


@cache
def _addresses() -> dict[str, int]:
    from scipy.linalg import cython_blas, cython_lapack

    exported = {**cython_blas.__pyx_capi__, **cython_lapack.__pyx_capi__}
    return {name: capsule_address(exported[name]) for name in _ROUTINES}


def factorise(f: Lapack, matrix: Floats, size: int) -> bool:
    """Replace the lower triangle by L. Says whether the matrix is positive definite."""
    f.sizes[0] = size
    call_routine(f.dpotrf, f.letters[_UPPER:], f.sizes, matrix, f.sizes, f.sizes[1:])
    return f.sizes[1] == 0 and matrix[size * size - 1] > 0  # NaN spreads to the last pivot


def invert(f: Lapack, factor: Floats, size: int) -> None:
    """Replace L by the lower triangle of the inverse of L L'."""
    f.sizes[0] = size
    call_routine(f.dpotri, f.letters[_UPPER:], f.sizes, factor, f.sizes, f.sizes[1:])


def solve(f: Lapack, factor: Floats, size: int, vector: Floats, transposed: bool) -> None:
    """Multiply the vector by the inverse of L, or of L'."""
    n, upper, plain = f.sizes, f.letters[_UPPER:], f.letters[_PLAIN:]
    n[0], n[1] = size, 1
    way = f.letters[_PLAIN if transposed else _TRANSPOSED :]
    call_routine(f.dtrsv, upper, way, plain, n, factor, n, vector, n[1:])


def _by_factor(
    f: Lapack, routine: int, side: int, way: int, factor: Floats, size: int, x: Floats
) -> None:
    n, letters = f.sizes, f.letters
    n[0] = size
    call_routine(
        routine, letters[side:], letters[_UPPER:], letters[way:], letters[_PLAIN:],
        n, n, f.numbers[1:], factor, n, x, n,
    )  # fmt: skip


def times_transposed_factor(f: Lapack, factor: Floats, size: int, x: Floats) -> None:
    """Replace the square matrix X by L' X."""
    _by_factor(f, f.dtrmm, _RIGHT, _TRANSPOSED, factor, size, x)


def between_inverse_factors(f: Lapack, factor: Floats, size: int, x: Floats, whiten: bool) -> None:
    """Replace the square matrix X by M X M', where M is inverse(L) to whiten, or its transpose."""
    _by_factor(f, f.dtrsm, _LEFT, _TRANSPOSED if whiten else _PLAIN, factor, size, x)
    _by_factor(f, f.dtrsm, _RIGHT, _PLAIN if whiten else _TRANSPOSED, factor, size, x)


def multiply(
    f: Lapack, out: Floats, rows: int, columns: int, inner: int,
    a: Floats, a_transposed: bool, b: Floats, b_transposed: bool, add: bool,
) -> None:  # fmt: skip
    """Set `out` to A B, or add that to it; either factor may be stored as its transpose."""
    n = f.sizes
    n[0], n[1], n[2] = columns, rows, inner
    call_routine(
        f.dgemm, f.letters[_TRANSPOSED if b_transposed else _PLAIN :],
        f.letters[_TRANSPOSED if a_transposed else _PLAIN :], n, n[1:], n[2:], f.numbers[1:],
        b, n[2 if b_transposed else 0 :], a, n[1 if a_transposed else 2 :], f.numbers[add:], out, n,
    )  # fmt: skip
