"""The vocabulary of functions that are compiled to machine code.

Such a function is annotated Python that uses `int`, `float`, `bool`, the arrays below and
dataclasses of them; `if`, `while` and `for ... in range`; `math`; and other functions of its
kind. `a[k:]` is a pointer into `a`. Nothing is allocated, and a subscript is checked only
when the environment sets PLATELET_CHECKED=1.
`and`, `or` and `x if c else y` evaluate both sides, which lets loops vectorise.
`//` and `%` are for numbers that are not negative.
"""

from __future__ import annotations

import ctypes
import math
import os
import struct
import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from platelet.circuit import special as special_functions

Floats = NDArray[np.float64]
Ints = NDArray[np.int32]
Bytes = NDArray[np.uint8]
ARRAYS = {"Floats": np.float64, "Ints": np.int32, "Bytes": np.uint8}

# In the checked build an array is three words: a pointer into it, its beginning and its end.
CHECKED = os.environ.get("PLATELET_CHECKED", "") not in ("", "0")

F = TypeVar("F", bound=Callable[..., Any])


def vectorised(function: F) -> F:
    """Promise that the arrays do not overlap and that sums may be taken in any order."""
    function.__dict__["vectorised"] = True
    return function


def inline(function: F) -> F:
    function.__dict__["inlining"] = "alwaysinline"
    return function


def never_inline(function: F) -> F:
    """One huge function takes far longer to compile than its parts do."""
    function.__dict__["inlining"] = "noinline"
    return function


def call_routine(address: int, *arrays: Any) -> None:
    """Call a routine that takes only pointers, as those of LAPACK do."""
    pointers = [ctypes.c_void_p(array.ctypes.data) for array in arrays]
    ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * len(arrays))(address)(*pointers)


def to_bits(value: float) -> int:
    return int(struct.unpack("q", struct.pack("d", value))[0])


def from_bits(bits: int) -> float:
    return float(struct.unpack("d", struct.pack("Q", bits % 2**64))[0])


@dataclass(frozen=True)
class Foreign:
    """A C function that returns a double. `locate` gives its address in this process.

    Machine code asks for the address at its first call, since locating may mean importing SciPy.
    """

    name: str
    parameters: tuple[str, ...]
    locate: Callable[[], int]

    def __post_init__(self) -> None:
        FOREIGN[self.name] = self

    def __call__(self, *arguments: float) -> float:
        result = float(self._function(*(*arguments, 0)[: len(self.parameters)]))
        raise_pending()
        return result

    @cached_property
    def locator(self) -> int:
        """The address of `locate` as a C function, which gives 0 if it raised."""

        def locate() -> int:
            try:
                return self.locate()
            except BaseException as problem:
                _PENDING.setdefault(threading.get_ident(), problem)
                return 0

        _CALLBACKS.append(callback := ctypes.CFUNCTYPE(ctypes.c_void_p)(locate))
        return ctypes.cast(callback, ctypes.c_void_p).value or 0

    @cached_property
    def _function(self) -> Callable[..., float]:
        kinds = [ctypes.c_double if p == "float" else ctypes.c_int64 for p in self.parameters]
        return ctypes.CFUNCTYPE(ctypes.c_double, *kinds)(self.locate())


FOREIGN: dict[str, Foreign] = {}
_CALLBACKS: list[Any] = []  # machine code holds their addresses
_PENDING: dict[int, BaseException] = {}  # by thread: machine code cannot pass an exception on


def raise_pending() -> None:
    """Raise what a callback raised during this thread's last call of machine code."""
    if _PENDING and (problem := _PENDING.pop(threading.get_ident(), None)):
        raise problem


def special(name: str, arity: int) -> Foreign:
    """The function of scipy.special with this name, for real arguments."""
    # Cython adds a last argument that is zero for callers from C.
    parameters = ("float",) * arity + ("int",)

    def locate() -> int:
        return _compiled_address(name, arity) or _callback_address(name, arity)

    return Foreign(f"scipy_{name}", parameters, locate)


def _compiled_address(name: str, arity: int) -> int | None:
    try:
        from scipy.special.cython_special import __pyx_capi__ as exported
    except ImportError:
        return None
    wanted = f"double ({'double, ' * arity}int ".encode()
    for key, capsule in exported.items():
        plain = key.removeprefix("__pyx_fuse_").lstrip("0123456789_")
        if plain == name and _capsule_name(capsule).startswith(wanted):
            return capsule_address(capsule)
    return None


def _capsule_name(capsule: object) -> bytes:
    kind = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)
    return bytes(kind(("PyCapsule_GetName", ctypes.pythonapi))(capsule))


def capsule_address(capsule: object) -> int:
    """Of a function that a Cython module offers to C."""
    kind = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    return int(kind(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, _capsule_name(capsule)))


def _callback_address(name: str, arity: int) -> int:
    """The slow way, through Python, for a function that this SciPy does not offer to C."""

    def call(*arguments: float) -> float:
        try:
            return float(special_functions.call(name, *arguments[:arity]))
        except BaseException as problem:
            _PENDING.setdefault(threading.get_ident(), problem)
            return math.nan

    kinds: list[Any] = [*[ctypes.c_double] * arity, ctypes.c_int]
    _CALLBACKS.append(callback := ctypes.CFUNCTYPE(ctypes.c_double, *kinds)(call))
    return ctypes.cast(callback, ctypes.c_void_p).value or 0


def _uniform_address() -> int:
    return ctypes.cast(np.random.PCG64(0).ctypes.next_double, ctypes.c_void_p).value or 0


# Takes the `ctypes.state_address` of a PCG64 generator.
uniform = Foreign("numpy_uniform", ("int",), _uniform_address)


def _overrun_address() -> int:
    def report(place: int) -> float:
        where = ctypes.string_at(place).decode()
        _PENDING.setdefault(threading.get_ident(), IndexError(f"out of bounds in {where}"))
        return 0.0

    _CALLBACKS.append(callback := ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_int64)(report))
    return ctypes.cast(callback, ctypes.c_void_p).value or 0


# Takes the address of a text that names the subscript.
report_overrun = Foreign("report_overrun", ("int",), _overrun_address)
