"""What a model file holds, whichever language it is in."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from platelet.diagnostics import Diagnostic, Span
from platelet.language.tree import Program

if TYPE_CHECKING:
    from platelet.data import Coding, Table


@dataclass(frozen=True)
class NamedFile:
    """A data file that a comment names."""

    path: str
    variable: str | None  # the name for its one array
    span: Span


@dataclass(frozen=True)
class Document:
    program: Program
    title: str | None = None
    labels: Mapping[str, str] = field(default_factory=dict)  # what a diagram shows for a variable
    about: Mapping[str, str] = field(default_factory=dict)
    data: Mapping[str, np.ndarray] | None = None  # None if the file brings no data
    data_files: tuple[NamedFile, ...] = field(default=(), kw_only=True)  # unless others are given
    inits: tuple[Mapping[str, np.ndarray], ...] = ()
    monitor: tuple[str, ...] = ()
    dic: bool = False  # whether the deviance joins the usual nodes, where `monitor` is empty
    chains: int | None = None
    coda: tuple[
        tuple[str, tuple[str, ...]], ...
    ] = ()  # stems to write, with their nodes if not all
    # Data that only running a script would give, each with the error for a fit that lacks it.
    # The name "*" stands for data whose very names are unknown, and "?" for the data of a model
    # that the script holds, but is not seen to fit.
    computed: Mapping[str, Diagnostic] = field(default_factory=dict)
    notes: tuple[Diagnostic, ...] = ()  # what reading it had to say
    # What `Data` knows of the variables that came from data files: their labels and their tables.
    codings: Mapping[str, Coding] = field(default_factory=dict)
    tables: Mapping[str, Table] = field(default_factory=dict)
