"""YAML specs to and from the tree that JAGS text gives. Importing this does not import YAML."""

from __future__ import annotations

import re
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from platelet.diagnostics import Source
    from platelet.language.document import Document

__all__ = ["is_spec", "read_spec", "spec_text"]

_PREAMBLE = re.compile(r"^[ \t]*#.*|^%.*|^---(?=\s)", re.MULTILINE)
_KEY = re.compile(r"""(?:- +)?["']?[A-Za-z_$][^\n:#(){}<=~]{0,80}:(?:\s|$)""")
_MODEL_KEY = re.compile(r"""^[ \t]*["']?model["']?[ \t]*:(?:\s|$)""", re.MULTILINE)
_JAGS_BLOCK = re.compile(r"\bmodel\b[\s;]*\{", re.IGNORECASE)
_JAGS_OPENING = re.compile(r"^[ \t]*model\b[\s;]*\{", re.IGNORECASE | re.MULTILINE)


def is_spec(text: str) -> bool:
    """Whether the text is meant as a spec, even a faulty one.

    Prose before a WinBUGS model and the front matter of a notebook can start like one, too.
    """
    code = _PREAMBLE.sub("", text.removeprefix("\ufeff")).lstrip()
    if code.startswith("{"):
        return bool(re.search(r"""\bmodel["']?\s*:""", code))
    if _MODEL_KEY.search(code):
        return not _JAGS_OPENING.search(code) and (bool(_KEY.match(code)) or "<-" not in code)
    return bool(_KEY.match(code)) and not _JAGS_BLOCK.search(code) and "\n```" not in code


def read_spec(source: Source, folder: Path, array_order: str | None = None) -> Document:
    """Data files that the spec names are looked for in `folder`, and read in `array_order`."""
    from platelet.language.spec.sections import read_document

    return read_document(source, folder, array_order)


def spec_text(document: Document, data: Mapping[str, Any] | None = None) -> str:
    """A spec that reads back as the document, with `data` in place of its own if given."""
    from platelet.language.spec.writing import document_text

    return document_text(document, document.data if data is None else data)
