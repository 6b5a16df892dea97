"""What is slow to make and the same for every model, kept on disk: machine code, parser tables.

A cache that is damaged, shared or read-only only costs time.
"""

from __future__ import annotations

import hashlib
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from platelet.files import write_file

MOST_ENTRIES = 32
_DIGEST_BYTES = 32


def cache_folder() -> Path:
    if chosen := os.environ.get("PLATELET_CACHE"):
        return Path(chosen)
    from platformdirs import user_cache_path

    return user_cache_path("platelet")


def cached(key: str, make: Callable[[], bytes]) -> bytes:
    """What `make` gives, from an earlier call with the same key if that is intact."""
    path = cache_folder() / f"platelet-{hashlib.sha256(key.encode()).hexdigest()[:32]}.code"
    with suppress(OSError):
        stored = path.read_bytes()
        content = stored[_DIGEST_BYTES:]
        if stored[:_DIGEST_BYTES] == _digest(key, content) and _is_trusted(path):
            return content
    content = make()
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        write_file(path, _digest(key, content) + content)
        entries = sorted(path.parent.glob("platelet-*.code"), key=lambda p: p.stat().st_mtime)
        for oldest in entries[:-MOST_ENTRIES]:
            oldest.unlink()
    return content


def _digest(key: str, content: bytes) -> bytes:
    return hashlib.sha256(key.encode() + content).digest()


def _is_trusted(path: Path) -> bool:
    """An entry is executed, so one that another user wrote is not used."""
    return not hasattr(os, "getuid") or path.stat().st_uid in (os.getuid(), 0)
