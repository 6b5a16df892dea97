"""Compile a set of functions on first use and call them with NumPy arrays, without the GIL."""

from __future__ import annotations

import ctypes
import errno
import hashlib
import os
import threading
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np

from platelet.cache import cached
from platelet.circuit.jit.language import ARRAYS, CHECKED, FOREIGN, raise_pending, to_bits
from platelet.circuit.jit.translate import (
    Function,
    field_kinds,
    signature,
    symbol,
    translate,
    word_count,
)
from platelet.diagnostics import ModelError, error

F = TypeVar("F", bound=Callable[..., Any])
_RESULTS = {"float": ctypes.c_double, "int": ctypes.c_int64, "None": None}
_LOADING = threading.RLock()
_ENGINES: list[Any] = []  # each owns code that must outlive all its callers
_PACKAGE = Path(__file__).parents[2]
_COMPILED_FOLDERS = ("circuit/jit", "circuit", "inference/sampling", "diagram/layout")


class Library:
    """`library[function]` is the compiled function. It may call those of the `uses` libraries."""

    def __init__(self, functions: Sequence[Function], uses: Sequence[Library] = ()) -> None:
        self._functions, self._uses = functions, uses
        self._addresses: dict[Function, int] = {}
        self._callers: dict[Function, Function] = {}

    def __getitem__(self, function: F) -> F:
        if function not in self._callers:
            self._callers[function] = _caller(function, self._load()[function])
        return cast(F, self._callers[function])

    def _load(self) -> dict[Function, int]:
        with _LOADING:
            if not self._addresses:
                self._addresses = self._link()
            return self._addresses

    def _link(self) -> dict[Function, int]:
        import llvmlite
        import llvmlite.binding as llvm

        _require_executable_memory()
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        linked = {f: address for other in self._uses for f, address in other._load().items()}
        for function, address in linked.items():
            llvm.add_symbol(symbol(function), address)
        processor, features = llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
        machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(
            cpu=processor, features=features, opt=2, jit=True
        )

        def compile_all() -> bytes:
            module = llvm.parse_assembly(translate(self._functions, linked))
            module.triple, module.data_layout = machine.triple, str(machine.target_data)
            module.verify()
            tuning = llvm.create_pipeline_tuning_options(speed_level=2)
            tuning.loop_vectorization = tuning.loop_interleaving = True
            tuning.loop_unrolling = False
            passes = llvm.create_pass_builder(machine, tuning)
            passes.getModulePassManager().run(module, passes)
            return bytes(machine.emit_object(module))

        names = [symbol(function) for function in self._functions]
        key = repr(
            (
                names,
                _source_digest(),
                CHECKED,
                llvmlite.__version__,
                machine.triple,
                processor,
                features,
            )
        )
        code = cached(key, compile_all)
        for foreign in FOREIGN.values():
            llvm.add_symbol(f"{foreign.name}.locate", foreign.locator)
        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
        engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        engine.finalize_object()
        _ENGINES.append(engine)
        return {f: engine.get_function_address(symbol(f)) for f in self._functions}


def _require_executable_memory() -> None:
    """Without it, the first call of a kernel would end the process with a segmentation fault."""
    import llvmlite.binding as llvm

    try:
        llvm.check_jit_execution()
    except OSError as problem:
        if problem.errno == errno.ENOMEM:
            raise MemoryError from None
        message = (
            "this system does not let programs make machine code, which the sampler needs: "
            f"it refused executable memory ({os.strerror(problem.errno or errno.EACCES)})"
        )
        hint = (
            "under systemd, set MemoryDenyWriteExecute=no; under SELinux, ask for the boolean "
            "deny_execmem to be off; on macOS, use a Python from python.org or conda-forge. "
            "check, graph, convert and exact answers work without it"
        )
        raise ModelError(error("no-executable-memory", message, hint=hint)) from None


@cache
def _source_digest() -> str:
    paths = sorted(path for name in _COMPILED_FOLDERS for path in (_PACKAGE / name).glob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()


def _caller(function: Function, address: int) -> Function:
    kinds, result = signature(function)
    words = [kind for kind in kinds for _ in range(word_count(kind))]
    types = [ctypes.c_double if kind == "float" else ctypes.c_int64 for kind in words]
    entry = ctypes.CFUNCTYPE(_RESULTS[result], *types)(address)

    def call(*arguments: Any) -> Any:
        alive: dict[int, np.ndarray] = {}
        passed: list[float] = []
        for value, kind in zip(arguments, kinds, strict=True):
            passed += [value] if kind == "float" else _words(value, kind, alive)
        result = entry(*passed)
        raise_pending()
        return result

    return call


def _words(value: Any, kind: Any, alive: dict[int, np.ndarray]) -> list[int]:
    """A value in 64 bits. A dataclass becomes a pointer to the words of its fields."""
    if (dtype := ARRAYS.get(kind)) is not None:
        if value.dtype != dtype or not value.flags.c_contiguous:
            raise TypeError(f"expected contiguous {kind}, not {value.dtype}")
        begin = _address(value)
        return [begin, begin, begin + value.nbytes] if CHECKED else [begin]
    if kind == "int":
        return [int(value)]
    if kind == "float":
        return [to_bits(value)]
    if id(value) not in alive:  # a record that is met twice is packed once
        words: list[int] = []
        for name, own in field_kinds(kind).items():
            words += _words(getattr(value, name), own, alive)
        alive[id(value)] = np.array(words, dtype=np.int64)
    return [_address(alive[id(value)])]


def _address(array: np.ndarray) -> int:
    """A short chunk of a chain passes 100 arrays, and `array.ctypes` is slow to make."""
    if array.size and array.flags.writeable:
        return ctypes.addressof(ctypes.c_char.from_buffer(array.data))
    return array.ctypes.data
