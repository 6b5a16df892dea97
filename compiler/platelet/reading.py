"""Recognise a model by its content, and read it."""

from __future__ import annotations

import os

from platelet import limits
from platelet.diagnostics import Source
from platelet.document import Document
from platelet.files import read_source
from platelet.syntax.parser import parse_program


def read_model(path: str | os.PathLike[str]) -> Document:
    return read_document(read_source(path, limits.MODEL_BYTES))


def read_document(source: Source) -> Document:
    return Document(parse_program(source))
