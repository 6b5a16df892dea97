"""YAML specs to and from the tree that JAGS text gives. Importing this does not import YAML."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from platelet.language.spec.recognition import is_spec

if TYPE_CHECKING:
    from platelet.diagnostics import Source
    from platelet.language.document import Document

__all__ = ["inline_data", "is_spec", "read_spec", "spec_text"]


def read_spec(source: Source, folder: Path, array_order: str | None = None) -> Document:
    """Data files that the spec names are looked for in `folder`, and read in `array_order`."""
    from platelet.language.spec.sections import read_document

    return read_document(source, folder, array_order)


def inline_data(source: Source) -> Mapping[str, Any] | None:
    """The data of a spec that is known to be sound and names no file, without reading its model."""
    from platelet.language.spec.nodes import compose
    from platelet.language.spec.values import Arrays
    from platelet.language.spec.walker import Walker

    root = compose(source)
    sections = {key.value: node for key, node in root.value} if root else {}
    return Arrays(Walker(source)).named(sections["data"]).arrays if "data" in sections else None


def spec_text(document: Document, data: Mapping[str, Any] | None = None) -> str:
    """A spec that reads back as the document, with `data` in place of its own if given."""
    from platelet.language.spec.writing import document_text

    return document_text(document, document.data if data is None else data)
