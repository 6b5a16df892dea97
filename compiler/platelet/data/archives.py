"""Compressed files, opened only as far as a limit, and NumPy's archives of arrays."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO, Any

import numpy as np

from platelet import limits
from platelet.data.contents import UNNAMED, Allowance, Data, refuse
from platelet.data.objects import read_python
from platelet.diagnostics import ModelError

# A file may unpack to the larger of these. Real tables shrink far less than a bomb does.
UNPACKED_BYTES, UNPACKED_RATIO = 100_000_000, 200
_PACKERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\x00": lzma.open,
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
}


@contextmanager
def damage_reported(name: str, kind: str, hint: str | None = None) -> Iterator[None]:
    """Around a library's parser, which on a damaged file may raise anything at all."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except ModelError:
        raise
    except Exception as problem:
        reason = " ".join(str(problem).split())[:100] or type(problem).__name__
        reason = reason if reason.isprintable() else ascii(reason)
        refuse("data-format", f"{name} cannot be read as {kind}: {reason}", hint=hint)


def _most(content: bytes) -> int:
    return min(limits.DATA_BYTES, max(UNPACKED_BYTES, UNPACKED_RATIO * len(content)))


def _check_size(name: str, size: int, content: bytes) -> None:
    if size > _most(content):
        message = f"{name} unpacks to more than the limit of {_most(content):,} bytes for its size"
        refuse("too-large", message, hint="if it is sound, save it without compression")


def unpacked(name: str, content: bytes) -> bytes:
    """The content without its gzip, bzip2 or xz compression, if it has any."""
    opener = next((own for mark, own in _PACKERS.items() if content.startswith(mark)), None)
    if opener is None:
        return content
    whole = io.BytesIO()
    with damage_reported(name, "a compressed file"), opener(io.BytesIO(content)) as stream:
        while piece := stream.read(1 << 20):
            _check_size(name, whole.tell() + len(piece), content)
            whole.write(piece)
    return whole.getvalue()


def open_zip(name: str, content: bytes) -> zipfile.ZipFile:
    with damage_reported(name, "a workbook or an .npz file"):
        archive = zipfile.ZipFile(io.BytesIO(content))
    # zipfile stops at the size that a member declares, but bounds its steps only for deflate.
    if any(
        m.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for m in archive.filelist
    ):
        refuse(
            "data-format", f"{name} is compressed in a way that workbooks and .npz files are not"
        )
    _check_size(name, sum(member.file_size for member in archive.filelist), content)
    return archive


def read_npz(name: str, archive: zipfile.ZipFile) -> Data:
    data, allowance = Data(), Allowance()
    with damage_reported(name, "an .npz file"):
        for member in archive.namelist():
            with archive.open(member) as stream:
                data.update(_read_array(member.removesuffix(".npy"), stream, allowance))
    return data


def read_npy(name: str, content: bytes) -> Data:
    with damage_reported(name, "an .npy file"):
        return _read_array(UNNAMED, io.BytesIO(content), Allowance())


def _read_array(name: str, stream: IO[bytes], allowance: Allowance) -> Data:
    npy = np.lib.format
    header = (
        npy.read_array_header_1_0 if npy.read_magic(stream)[0] == 1 else npy.read_array_header_2_0
    )
    shape, _, dtype = header(stream)
    allowance.spend_on_array(shape, None, name)
    allowance.spend(np.prod(shape, dtype=float) * max(dtype.itemsize / 8 - 1, 0), None, name)
    if dtype.hasobject:
        data = Data()
        hint = "save it as an array of numbers, with NaN for what is missing"
        data.leave_out(name, "it is pickled, and loading a pickle can run code", None, hint)
        return data
    stream.seek(0)
    array = npy.read_array(stream, allow_pickle=False)
    return read_python({own: array[own] for own in dtype.names} if dtype.names else {name: array})
