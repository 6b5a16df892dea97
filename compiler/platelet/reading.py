"""Recognise a model by its content, and read it."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from platelet import limits
from platelet.diagnostics import Source, Span
from platelet.document import Document
from platelet.files import read_source
from platelet.syntax.reader import Dialect, read_jags


@dataclass(frozen=True)
class Reading:
    """How to settle what the files leave open."""

    dialect: Dialect | None = None
    model: int | None = None  # which of a script's models, from 1
    run_r: bool = False
    array_order: Literal["row", "column"] | None = None  # of arrays in list(...) data


def read_model(path: str | os.PathLike[str], how: Reading) -> Document:
    return read_text(read_source(path, limits.MODEL_BYTES), Path(path).parent, how)


def read_all_models(path: str | os.PathLike[str], how: Reading) -> list[Document]:
    """Every model in the file, unless `how` chooses one."""
    return [read_model(path, how)]


def read_text(source: Source, folder: Path, how: Reading) -> Document:
    """Files that the text names are looked for in `folder`."""
    read = read_jags(source.text, lambda start, end: Span(source, start, end), how.dialect)
    return Document(read.program, notes=read.notes)
