"""Find Rscript. R's installer for Windows does not put it on the PATH, but tells the registry."""

from __future__ import annotations

import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import suppress
from importlib import import_module
from typing import Any

_REGISTRY_KEYS = (r"Software\R-core\R", r"Software\R-core\R64")
_MAC_HOME = "/Library/Frameworks/R.framework/Resources"


def find_rscript() -> str | None:
    in_homes = (shutil.which(os.path.join(home, "bin", _program())) for home in _homes())
    return shutil.which("Rscript") or next(filter(None, in_homes), None)


def _program() -> str:
    return "Rscript.exe" if sys.platform == "win32" else "Rscript"


def _homes() -> Iterator[str]:
    if chosen := os.environ.get("R_HOME"):
        yield chosen
    if sys.platform == "win32":
        yield from _registered_homes()
    elif sys.platform == "darwin":
        yield _MAC_HOME


def _registered_homes() -> Iterator[str]:
    """The user's own before the machine's; in each, the current version, then the newest."""
    registry: Any = import_module("winreg")
    for root in (registry.HKEY_CURRENT_USER, registry.HKEY_LOCAL_MACHINE):
        for name in _REGISTRY_KEYS:
            with suppress(OSError), registry.OpenKey(root, name) as key:
                versions = [registry.EnumKey(key, k) for k in range(registry.QueryInfoKey(key)[0])]
                for version in ("", *sorted(versions, key=_numbers, reverse=True)):
                    with suppress(OSError), registry.OpenKey(key, version) as entry:
                        yield str(registry.QueryValueEx(entry, "InstallPath")[0])


def _numbers(version: str) -> list[int]:
    """R's keys are such as '4.4.1' and '4.4.1 Patched'."""
    return [int(part) for part in version.partition(" ")[0].split(".") if part.isdecimal()]
