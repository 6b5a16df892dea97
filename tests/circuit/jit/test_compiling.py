from __future__ import annotations

import math
import os
import subprocess
import sys

import numpy as np
import pytest

from platelet.circuit.jit.language import Floats, Foreign, Ints, special
from platelet.circuit.jit.library import Library


def collatz(n: int) -> int:
    if n == 1:
        return 0
    return 1 + collatz(n // 2 if n % 2 == 0 else 3 * n + 1)


def mixed(values: Floats, places: Ints, count: int, scale: float) -> float:
    total = 0.0
    for k in range(count - 1, -1, -1):
        if places[k] < 0:
            continue
        if total > 50 or not values[k] < 9:
            break
        rest = values[places[k] :]
        total += max(rest[0], 0.5) * scale + math.sqrt(abs(rest[1])) - collatz(k + 1) / 7
        values[k], scale = total, -scale
    return total


def test_compiled_functions_compute_what_python_does(tmp_path, monkeypatch):
    monkeypatch.setenv("PLATELET_CACHE", str(tmp_path))
    values, places = np.random.default_rng(0).normal(size=12), np.int32([3, -1, 0, 9, 2, 5, -1, 7])
    copy = values.copy()
    compiled = Library([mixed])[mixed]
    assert compiled(copy, places, 8, 1.5) == pytest.approx(mixed(values, places, 8, 1.5))
    assert copy == pytest.approx(values)
    with pytest.raises(TypeError):
        compiled(copy, places.astype(np.int64), 8, 1.5)


@pytest.mark.parametrize(("place", "fails"), [(-1, True), (0, False), (1, False), (2, True)])
def test_the_checked_build_names_a_subscript_outside_its_array(tmp_path, place, fails):
    (tmp_path / "probe.py").write_text(f"""
from __future__ import annotations
import numpy as np
from platelet.circuit.jit.language import Floats
from platelet.circuit.jit.library import Library

def poke(values: Floats, place: int) -> None:
    rest = values[3:]
    rest[place - 3 * (place < 0)] = 1.0

Library([poke])[poke](np.zeros(5), {place})
""")
    environment = os.environ | {"PLATELET_CHECKED": "1", "PLATELET_CACHE": str(tmp_path)}
    done = subprocess.run(
        [sys.executable, tmp_path / "probe.py"], env=environment, capture_output=True, text=True
    )
    assert (done.returncode, "out of bounds in poke: rest[" in done.stderr) == (fails, fails)


ATTEMPTS = []


def _locate_at_the_second_attempt():
    ATTEMPTS.append(None)
    if len(ATTEMPTS) == 1:
        raise LookupError
    return special("gammaln", 1).locate()


late = Foreign("located_late", ("float", "int"), _locate_at_the_second_attempt)


def sometimes_foreign(x: float) -> float:
    if x > 0:
        return late(x)
    return x


def test_a_foreign_function_is_located_when_first_called_and_then_kept(tmp_path, monkeypatch):
    monkeypatch.setenv("PLATELET_CACHE", str(tmp_path))
    compiled = Library([sometimes_foreign])[sometimes_foreign]
    assert compiled(-1.0) == -1 and not ATTEMPTS
    with pytest.raises(LookupError):
        compiled(5.0)
    assert [compiled(5.0), compiled(4.0)] == pytest.approx([math.log(24), math.log(6)])
    assert len(ATTEMPTS) == 2
