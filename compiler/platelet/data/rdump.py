"""R's dump format: `name <- value`, with arrays filled column by column."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from platelet.data.contents import NAME, Data
from platelet.data.lists import read_unnamed, settle_order
from platelet.data.robjects import read_objects
from platelet.data.rtext import RText
from platelet.diagnostics import Span, note

_NUMBERS_IN_A_LINE = 8


def read_dump(span: Span, array_order: str | None = None) -> Data:
    reader, notes = RText(span), []
    while reader.skip() < span.end:
        if reader.take(";"):
            continue
        name = reader.name() or reader.expected("the name of a variable")
        if not (reader.take("<-") or reader.take("=")):
            reader.expected(f"<- after {name}")
        reader.used.clear()
        reader.known[name] = value = reader.value()
        if value.items is not None:
            notes += settle_order(name, value, reader.used, array_order)
        elif settle_order(name, value, reader.used, "column") and array_order == "row":
            message = f"{name} is filled column by column: --array-order is for list(...) only"
            notes.append(note("array-order", message, value.span))
    data = read_objects(list(reader.known.items()))
    data.notes[:0] = notes
    return data


def read_dput(span: Span, array_order: str | None) -> Data:
    """A text that is one value, such as a matrix or a data frame."""
    reader = RText(span)
    data = read_unnamed(reader, array_order)
    return data if reader.skip() == span.end else reader.expected("nothing more")


def dump_text(arrays: Mapping[str, np.ndarray]) -> str:
    """A dump that JAGS and R read too, and that gives back every bit of every number."""
    return "".join(
        f'"{name}" <- {_written(np.asarray(values, float))}\n'
        for name, values in arrays.items()
        # JAGS has no way to write an empty array, and no model can use another name.
        if np.size(values) and NAME.fullmatch(name)
    )


def _written(values: np.ndarray) -> str:
    words = list(map(_number, values.ravel("F").tolist()))
    if values.ndim == 0:
        return words[0]
    starts = range(0, len(words), _NUMBERS_IN_A_LINE)
    vector = "c(" + ",\n  ".join(", ".join(words[i : i + _NUMBERS_IN_A_LINE]) for i in starts) + ")"
    if values.ndim == 1:
        return vector
    return f"structure({vector}, .Dim = c({', '.join(map(str, values.shape))}))"


def _number(value: float) -> str:
    # JAGS rejects the word Inf, but reads a number too large for a double as infinite.
    text = repr(value).removesuffix(".0")
    return {"nan": "NA", "inf": "1e+999", "-inf": "-1e+999"}.get(text, text)
