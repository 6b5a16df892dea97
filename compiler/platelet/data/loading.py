"""Choose a reader by content and merge what the sources hold."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from platelet import limits
from platelet.data.contents import Data
from platelet.data.rdump import read_dump
from platelet.data.winbugs import read_winbugs
from platelet.diagnostics import ModelError, Source, Span, error
from platelet.files import read_source


DataSource = str | os.PathLike[str] | Mapping[str, Any] | Data


def load_data(sources: Iterable[DataSource], array_order: str | None = None) -> Data:
    """Merge the sources; a later value replaces an earlier one of the same name."""
    merged = Data()
    for source in sources:
        part = _load(source, array_order)
        merged.arrays.update(part.arrays)
        merged.notes += part.notes
    return merged


def parse_setting(setting: str) -> Data:
    """`NAME=VALUE`, where the value is written as in R or in JSON."""
    name, _, value = setting.partition("=")
    if value.lstrip().startswith("["):
        return _from_json(Source("--set", f"{{{json.dumps(name.strip())}: {value}}}"))
    return read_dump(Span(Source("--set", setting), 0, len(setting)))


def _load(source: DataSource, array_order: str | None = None) -> Data:
    if isinstance(source, Data):
        return source
    if isinstance(source, Mapping):
        return Data({str(name): _as_array(name, value) for name, value in source.items()})
    text = read_source(source, limits.DATA_BYTES)
    if text.text.lstrip().startswith("{"):
        return _from_json(text)
    whole = Span(text, 0, len(text.text))
    return (read_dump if "<-" in text.text or "list" not in text.text else read_winbugs)(
        whole, array_order
    )


def _from_json(source: Source) -> Data:
    try:
        return _load(json.loads(source.text))
    except json.JSONDecodeError as problem:
        place = Span(source, problem.pos, problem.pos + 1)
        raise ModelError(error("data-syntax", f"not valid JSON: {problem.msg}", place)) from None


def _as_array(name: str, value: Any) -> np.ndarray:
    try:
        if np.ma.isMaskedArray(value):
            return value.astype(float).filled(np.nan)
        return np.array(value, dtype=float)
    except (TypeError, ValueError):
        message = f"{name} is not a number or a rectangular array of numbers"
        raise ModelError(error("data-value", message)) from None
