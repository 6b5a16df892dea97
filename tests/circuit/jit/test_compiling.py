from __future__ import annotations

import math
import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from platelet.circuit.jit import cache
from platelet.circuit.jit.language import Floats, Ints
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


class TestCache:
    @pytest.fixture(autouse=True)
    def folder(self, tmp_path, monkeypatch):
        monkeypatch.setenv("PLATELET_CACHE", str(tmp_path))

    def test_an_entry_is_made_once(self):
        assert cache.cached("k", lambda: b"first") == b"first"
        assert cache.cached("k", lambda: b"second") == b"first"
        assert cache.cached("other", lambda: b"second") == b"second"

    @pytest.mark.parametrize("damage", [lambda b: b[:-1], lambda b: b"", lambda b: b[:-1] + b"!"])
    def test_a_damaged_entry_is_made_again(self, tmp_path, damage):
        cache.cached("k", lambda: b"code")
        (entry,) = tmp_path.iterdir()
        entry.write_bytes(damage(entry.read_bytes()))
        assert cache.cached("k", lambda: b"fresh") == b"fresh"

    @pytest.mark.skipif(not hasattr(os, "getuid"), reason="files have no numbered owners")
    def test_an_entry_of_another_user_is_not_run(self, tmp_path, monkeypatch):
        cache.cached("k", lambda: b"theirs")
        (entry,) = tmp_path.iterdir()
        if os.getuid() == 0:
            os.chown(entry, 12345, 12345)
        else:
            monkeypatch.setattr(os, "getuid", lambda: 12345)
        assert cache.cached("k", lambda: b"ours") == b"ours"

    def test_a_folder_that_cannot_be_written_is_no_fault(self, tmp_path, monkeypatch):
        (tmp_path / "file").touch()
        monkeypatch.setenv("PLATELET_CACHE", str(tmp_path / "file" / "cache"))
        assert cache.cached("k", lambda: b"code") == b"code"

    def test_it_stays_bounded_and_right_under_concurrent_use(self, tmp_path):
        keys = [str(k % 50) for k in range(300)]
        with ThreadPoolExecutor(8) as pool:
            found = pool.map(lambda key: cache.cached(key, lambda: key.encode() * 999), keys)
        assert list(found) == [key.encode() * 999 for key in keys]
        cache.cached("last", lambda: b"")
        assert len(list(tmp_path.iterdir())) <= cache.MOST_ENTRIES
