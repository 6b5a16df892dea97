"""The text of a JAGS or BUGS model file to a tree with JAGS's meaning."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from platelet.diagnostics import Diagnostic, Span
from platelet.syntax.parser import Locate, parse_fragment
from platelet.syntax.tree import Program

Dialect = Literal["jags", "winbugs"]


@dataclass(frozen=True)
class ModelText:
    program: Program
    notes: tuple[Diagnostic, ...] = ()
    trailer: Span | None = None  # what follows the model, where WinBUGS keeps data and inits


def read_jags(text: str, locate: Locate, dialect: Dialect | None = None) -> ModelText:
    return ModelText(parse_fragment(text, "program", locate))


def read_as_written(text: str, locate: Locate) -> ModelText:
    """The tree with no dialect's rewrites. `program.span` covers the model proper."""
    return ModelText(parse_fragment(text, "program", locate))
