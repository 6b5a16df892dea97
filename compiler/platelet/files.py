"""Read text however it was saved, and write files so that a failure loses nothing."""

from __future__ import annotations

import codecs
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import BinaryIO

from platelet.diagnostics import ModelError, Source, error

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

# On Windows, a virus scanner or an indexer holds each new file open for a moment.
_WAITS = (0.05, 0.2, 0.75) if os.name == "nt" else ()  # seconds

_reads: ContextVar[list[str] | None] = ContextVar("reads", default=None)


@contextmanager
def recording_reads() -> Iterator[list[str]]:
    """The paths that are read within the block, so that no output takes the place of one."""
    paths: list[str] = []
    token = _reads.set(paths)
    try:
        yield paths
    finally:
        _reads.reset(token)


def read_bytes(path: str | os.PathLike[str], limit: int) -> bytes:
    if (paths := _reads.get()) is not None:
        paths.append(os.fspath(path))
    try:
        with open(path, "rb") as file:
            too_large = os.fstat(file.fileno()).st_size > limit
            content = b"" if too_large else _read_at_most(file, limit + 1)
    except (OSError, ValueError) as problem:  # ValueError: a name that no file can have
        reason = getattr(problem, "strerror", None) or problem
        raise ModelError(error("unreadable-file", f"cannot read {path}: {reason}")) from None
    if too_large or len(content) > limit:
        raise ModelError(error("too-large", f"{path} is larger than the limit of {limit:,} bytes"))
    return content


def _read_at_most(file: BinaryIO, most: int) -> bytes:
    content = bytearray()
    while len(content) < most and (piece := file.read(1 << 20)):
        content += piece
    return bytes(content)


def _as_western(problem: UnicodeError) -> tuple[str, int]:
    """A byte that is not UTF-8. No two give the same character, so labels stay distinct."""
    assert isinstance(problem, UnicodeDecodeError)
    byte = problem.object[problem.start : problem.start + 1]
    return byte.decode("cp1252", "ignore") or byte.decode("latin-1"), problem.start + 1


codecs.register_error("platelet.western", _as_western)


def _wide_encoding(content: bytes) -> str | None:
    if marked := next((name for mark, name in _MARKS if content.startswith(mark)), None):
        return marked
    even, odd = content[0:400:2], content[1:400:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 > odd.count(0) else None


def decode(content: bytes) -> str:
    """Text with \\n line ends, from UTF-8, UTF-16, UTF-32 or Windows' western code page."""
    if wide := _wide_encoding(content):
        text = content.decode(wide, "replace")
    else:
        text = content.decode("utf-8", "platelet.western")
    # DOS ends a file with Ctrl-Z, and converting CRLF twice gives CR CR LF.
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text


def is_legacy(content: bytes) -> bool:
    """Whether `decode` has to assume a code page, since nothing in the file names one."""
    if content.isascii() or _wide_encoding(content):
        return False
    try:
        content.decode()
    except UnicodeDecodeError:
        return True
    return False


def read_source(path: str | os.PathLike[str], limit: int) -> Source:
    return Source(str(path), decode(read_bytes(path, limit)))


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` only if the block ends well."""
    if Path(path).exists() and not Path(path).is_file():  # a device or a pipe
        yield Path(path)
        return
    target = Path(path).resolve()
    scratch = scratch_beside(target)
    try:
        yield scratch
        if target.exists():
            scratch.chmod(target.stat().st_mode)
        _replace(scratch, target)
    finally:
        with suppress(OSError):  # which would hide the reason for the failure
            scratch.unlink()


def scratch_beside(target: Path) -> Path:
    return target.with_name(f".{os.urandom(6).hex()}.{target.name[-100:]}")


def _replace(scratch: Path, target: Path) -> None:
    for seconds in _WAITS:
        with suppress(PermissionError):
            return os.replace(scratch, target)
        time.sleep(seconds)
    os.replace(scratch, target)


def write_file(path: str | os.PathLike[str], content: str | bytes) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(content.encode() if isinstance(content, str) else content)
