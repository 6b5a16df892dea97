"""Sizes past which platelet refuses at once, before it runs out of memory or time."""

from __future__ import annotations

import sys

MODEL_BYTES = 10_000_000
DATA_BYTES = 2_000_000_000
NESTING = 5_000  # depth of the syntax tree: a sum of n terms is n deep
THREAD_STACK_BYTES = 64 << 20  # room for such a tree; macOS gives a thread half a megabyte
LOOPS = 200  # inside one another
ELEMENTS = 50_000_000  # of one array, and iterations of one statement
DIMENSIONS = 24
OPERANDS = 400_000_000  # of all the scalar operations of a model together
STORED_VALUES = 250_000_000  # draws x monitored elements, 8 bytes each
SCRIPT_VALUES = 5_000_000  # of one value that is worked out from a script without running it


def allow_deep_trees() -> None:
    """Let the recursive walks reach the bottom of any tree within NESTING."""
    sys.setrecursionlimit(max(sys.getrecursionlimit(), 8 * NESTING))
