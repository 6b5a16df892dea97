"""How wide text may be, and whether it may have colour."""

from __future__ import annotations

import os
import textwrap
from typing import TextIO

_USUAL_WIDTH, _LEAST_WIDTH = 80, 40
_ANSI = {"error": "1;31", "warning": "1;33", "note": "1;36"}  # bold red, yellow and cyan


def width_of(stream: TextIO | None) -> int | None:
    """From COLUMNS or the terminal. None for a file or a pipe."""
    try:
        asked = os.environ.get("COLUMNS", "")
        found = int(asked) if asked.isdecimal() else 0
        found = found or os.get_terminal_size(stream.fileno() if stream else 1).columns
    except (OSError, ValueError, AttributeError):
        return None
    return max(found or _USUAL_WIDTH, _LEAST_WIDTH)


def columns() -> int:
    """The width for results."""
    return width_of(None) or _USUAL_WIDTH


def wrapped(text: str, width: int | None, indent: str = "") -> str:
    """Broken between words only, so that a name or a path can be copied. `indent` hangs."""
    if width is None:
        return text
    wrapper = textwrap.TextWrapper(
        width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )
    return "\n".join(map(wrapper.fill, text.split("\n")))


def coloured(text: str, severity: str, stream: TextIO) -> str:
    """On a terminal, unless NO_COLOR is set. FORCE_COLOR gives colour to a pipe too."""
    environment = os.environ
    # Windows' old console shows the codes as text. Terminals that replace it announce themselves.
    able = os.name != "nt" or any(map(environment.get, ("WT_SESSION", "TERM", "TERM_PROGRAM")))
    wanted = able and stream.isatty() and environment.get("TERM") != "dumb"
    if environment.get("NO_COLOR") or not (wanted or environment.get("FORCE_COLOR")):
        return text
    return f"\x1b[{_ANSI[severity]}m{text}\x1b[0m"
