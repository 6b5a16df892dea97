"""What is known of a Python value without running the script.

A known value is the plain Python or NumPy object itself. Only the classes here stand for others.
"""

from __future__ import annotations

import ast
from dataclasses import dataclass, field

# The parameters of pyjags.Model, in order. Those after `generate_data` only say how JAGS runs.
MODEL_PARAMETERS = (
    "code", "data", "init", "chains", "adapt", "file", "encoding", "generate_data",
    "progress_bar", "refresh_seconds", "threads", "chains_per_thread", "seed",
)  # fmt: skip
# The methods of a model that draw from it, and the position of `vars` in each.
SAMPLING = {"sample": 1, "iter_sample": 2, "sample_more": 2}


@dataclass(frozen=True)
class Unknown:
    why: str  # completes "y is not known without running Python: ..."
    line: int


@dataclass(frozen=True)
class Imported:
    """A module or something in one, by its full name, such as numpy.array; or a built-in."""

    name: str


@dataclass(frozen=True)
class Function:
    definition: ast.FunctionDef


@dataclass(frozen=True)
class File:
    """An open file, named as paths.resolved spells it."""

    name: str


@dataclass(eq=False)
class Fit:
    """A call of pyjags.Model. It is also the value of that call."""

    line: int
    arguments: dict[str, object]
    ordinal: int = 1  # among the calls made from that line
    files: dict[str, object] = field(default_factory=dict)  # the text written to each so far
    folder: str = "."  # the working folder
    monitors: list[object] = field(default_factory=list)  # `vars` of each later call
    dic: bool = False


@dataclass(frozen=True)
class OnDisk:
    """The text of a file that the script reads and has not written."""

    name: str


class Undecided(Exception):
    """Only Python can say what this gives."""
