"""Choose a reader by content and merge what the sources hold."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from platelet import limits
from platelet.data.rdump import read_dump
from platelet.diagnostics import Diagnostic, ModelError, Source, Span, error
from platelet.files import read_source


@dataclass
class Data:
    """Named arrays, and what the user should know about how they were read."""

    arrays: dict[str, np.ndarray] = field(default_factory=dict)
    notes: list[Diagnostic] = field(default_factory=list)


DataSource = str | os.PathLike[str] | Mapping[str, Any] | Data


def load_data(sources: Iterable[DataSource], array_order: str | None = None) -> Data:
    """Merge the sources; a later value replaces an earlier one of the same name."""
    merged = Data()
    for source in sources:
        part = _load(source)
        merged.arrays.update(part.arrays)
        merged.notes += part.notes
    return merged


def parse_setting(setting: str) -> Data:
    """`NAME=VALUE`, where the value is written as in R or in JSON."""
    name, _, value = setting.partition("=")
    if value.lstrip().startswith("["):
        return _from_json(Source("--set", f"{{{json.dumps(name.strip())}: {value}}}"))
    return Data(read_dump(Source("--set", setting)))


def _load(source: DataSource) -> Data:
    if isinstance(source, Data):
        return source
    if isinstance(source, Mapping):
        return Data({str(name): _as_array(name, value) for name, value in source.items()})
    text = read_source(source, limits.DATA_BYTES)
    return _from_json(text) if text.text.lstrip().startswith("{") else Data(read_dump(text))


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
