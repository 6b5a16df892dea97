"""No file runs code, and none makes much out of little."""

import gzip
import io
import pickle
import struct
import tracemalloc
import zipfile
from pathlib import Path

import numpy as np
import pytest

from platelet.data import archives, load_data
from platelet.diagnostics import ModelError


class Trap:
    def __reduce__(self):
        return Path.touch, (Path("sprung"),)


def zipped(name, content):
    with zipfile.ZipFile(saved := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, content)
    return saved.getvalue()


def test_nothing_is_run(refusal, fixtures, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savez(saved := io.BytesIO(), trap=np.array([Trap()], object))
    for content, words in [
        (saved.getvalue(), "pickled"),
        (pickle.dumps(Trap()), "a pickle"),
        ((fixtures / "promise.RData").read_bytes(), "cannot be"),
        ("trap: !!python/object/apply:os.mkdir [sprung]", "the tag"),
        ("trap <- file.create('sprung')", "cannot read file.create"),
    ]:
        assert words in refusal(content, used={"trap"}).message
    assert not list(tmp_path.iterdir())


def npy_header(shape):
    header = {"descr": "<f8", "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(saved := io.BytesIO(), header)
    return saved.getvalue()


RDS = b"X\n" + struct.pack(">iii", 2, 0x40000, 0x20300)
LAUGHS = "a0: &a0 [1, 1]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(60))
BOMBS = {
    "range": "x <- 1:1e12",
    "rep": "x <- rep(rep(1, 1e4), 1e5)",
    "seq": "x <- seq(0, 1, by = 1e-300)",
    "matrix": "x <- matrix(0, 1e6, 1e6)",
    "empty array": "x <- structure(numeric(0), dim = c(0, 1e18, 1e18))",
    "rectangular": "Y[,999999999]\n1\nEND",
    "deep R": "x <- " + "c(" * 100_000,
    "deep JSON": '{"x": ' + "[" * 100_000,
    "deep YAML": "x: " + "[" * 100_000,
    "aliases": LAUGHS,
    "npz header": zipped("x.npy", npy_header((10**6, 10**6))),
}


@pytest.mark.parametrize("kind", BOMBS)
def test_bombs_are_refused_before_they_take_memory(refusal, kind):
    tracemalloc.start()
    try:
        assert refusal(BOMBS[kind]).code == "too-large"
        assert tracemalloc.get_traced_memory()[1] < 30e6
    finally:
        tracemalloc.stop()


def test_a_range_that_r_saved_in_three_numbers(refusal, fixtures):
    assert refusal((fixtures / "range.rds").read_bytes()).code == "too-large"


def test_r_data_that_lie_about_lengths(refusal):
    assert "cut short" in refusal(RDS + struct.pack(">iid", 14, 2, 1.0), "x").message
    assert "cut short" in refusal(RDS + struct.pack(">iiii", 21, 2**31 - 1, 254, 0), "x").message


def test_compression_bombs(refusal, monkeypatch):
    monkeypatch.setattr(archives, "UNPACKED_BYTES", 1_000_000)
    zeros = bytes(5_000_000)
    for content in (gzip.compress(zeros), zipped("xl/workbook.xml", zeros), zipped("x.npy", zeros)):
        assert refusal(content).code == "too-large"


def test_values_that_hold_themselves(refusal):
    assert "anchor" in refusal("x: &x [*x]").message
    loop = []
    loop.append(loop)
    for value in (loop, range(10**30), np.broadcast_to(0.0, (10**6, 10**6))):
        with pytest.raises(ModelError, match="too-large"):
            load_data([{"x": value}])
