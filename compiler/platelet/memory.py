"""How much more memory this process can take, asked before it is taken.

Linux and macOS grant more than they have, and later kill the process without a word.
"""

from __future__ import annotations

import math
import os
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

from platelet.diagnostics import ModelError, error

# Bytes at the peak of a stage, for each thing that it handles. Each is near the least that
# benchmarks/memory.py measures, so that a model that does fit is not refused.
BOUND_ITERATION = 55  # one iteration of one statement, while data are bound
BOUND_ELEMENT = 22  # the arrays of a Variable
BOUND_OPERAND = 12  # an operand of the circuit, while it is recorded
DENSITY_ITERATION = 60  # an iteration of a `~`, while the log density is built
DENSITY_OPERAND = 24
DENSITY_UNKNOWN = 1000  # its transform, its start and its prior
TAPE_OPERAND = 4  # while a tape is laid out
WARM_UP_UNKNOWN = 8000  # positions and gradients of a window of 200 draws, and their copies
KEPT_VALUE = 16  # a draw, and its copy while the chains are joined

TRIFLE = 32 << 20  # less than Python itself takes; small models never wait for the question
_UNITS = {"MB": 1e6, "GB": 1e9, "TB": 1e12}


class Shortage(MemoryError):
    """`more` bytes were asked for, on top of those `in_use`, and the `bound` does not allow it."""

    def __init__(self, more: float, in_use: float, bound: float, set_by: str) -> None:
        super().__init__(more, in_use, bound, set_by)
        self.more, self.in_use, self.bound, self.set_by = more, in_use, bound, set_by

    def __str__(self) -> str:
        needed = size_text(self.in_use + self.more)
        return f"it needs {needed} or more, and {self.set_by} {size_text(self.bound)}"


def require(more: float) -> None:
    """Raise a `Shortage` unless this many further bytes can be had."""
    if more < TRIFLE:
        return
    in_use, bound, set_by = min(_bounds(), key=lambda each: each[1] - each[0])
    if in_use + more > bound:
        raise Shortage(more, in_use, bound, set_by)


def size_text(count: float) -> str:
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{count / 1e6:.0f} MB"


def _bounds() -> Iterator[tuple[float, float, str]]:
    """Each bound on this process, after what counts against it now, and before its name."""
    import psutil

    used = psutil.Process().memory_info()
    if chosen := os.environ.get("PLATELET_MEMORY"):
        yield used.rss, _parse_size(chosen), "PLATELET_MEMORY allows"
    else:
        # All of it, and not what is free just now, so that the answer is the same each time.
        yield used.rss, psutil.virtual_memory().total, "this machine has"
        yield used.rss, group_limit(), "this container or job is allowed"
    if sys.platform == "linux":  # macOS does not enforce these
        import resource

        for kind, counted in ((resource.RLIMIT_AS, used.vms), (resource.RLIMIT_DATA, used.rss)):
            if (bound := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                yield counted, bound, "ulimit allows"


def _parse_size(text: str) -> float:
    if found := re.fullmatch(r"\s*(\d+(?:\.\d+)?)\s*([MGT])B?\s*", text.upper()):
        return float(found[1]) * _UNITS[f"{found[2]}B"]
    message = f"PLATELET_MEMORY must be a size such as 500MB or 16GB, not {text!r}"
    raise ModelError(error("wrong-call", message))


@cache
def group_limit(root: Path = Path("/")) -> float:
    """The least limit of Linux's control groups above this process, as Docker and Slurm set."""
    try:
        memberships = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return math.inf
    least = math.inf
    for line in memberships:
        _, controllers, group = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        mount, name = ("memory", "memory.limit_in_bytes") if controllers else ("", "memory.max")
        own = Path(group.lstrip("/"))
        for folder in (own, *own.parents):
            with suppress(OSError, ValueError):  # no such group in a container; "max" for none
                least = min(
                    least, int((root / "sys/fs/cgroup" / mount / folder / name).read_text())
                )
    return least
