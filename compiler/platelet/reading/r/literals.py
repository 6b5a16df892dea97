"""The functions that arrange literal values, which a script shares with data files.

`data/rcalls.py` has them. Here values go there and come back, and whatever a data file would
refuse, or reads more leniently than R, is undecided.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from functools import partial

import numpy as np

from platelet import limits
from platelet.data import alphabetical
from platelet.data.contents import Allowance
from platelet.data.rcalls import FUNCTIONS, Call
from platelet.data.robjects import RObject, extents, numbers, texts
from platelet.diagnostics import ModelError, Source, Span
from platelet.reading.r.values import (
    List,
    Null,
    Numbers,
    Strings,
    TooLarge,
    Undecided,
    Value,
    words,
)

Dots = tuple[str | None, Value]

_NOWHERE = Span(Source("", ""), 0, 0)
# A script's own c() and list() also hold model text, functions and what is unknown.
_LEFT_OUT = {"c", "list", "character"}
_KEEPING_TYPE = {"rep", "matrix", "array", "structure", "cbind", "rbind"}
_FACTORS = {"factor", "as.factor", "ordered"}
# Classes that change nothing about the numbers that JAGS gets.
_PLAIN_CLASSES = {
    "factor", "ordered", "data.frame", "tbl_df", "tbl", "spec_tbl_df", "data.table", "table",
    "matrix", "array",
}  # fmt: skip


def arranged(function: str, *dots: Dots) -> Value:
    members: dict[int, Value] = {}  # those of lists, which come back as they are
    arguments = [(name or "", _as_object(value, members)) for name, value in dots]
    _require_one_meaning(function, dots)
    try:
        call = Call(function, arguments, _NOWHERE, Allowance(limits.SCRIPT_VALUES))
        found = FUNCTIONS[function](call)
        if function == "data.frame":  # its columns keep their types
            for column, (_, given) in zip(found.items or (), dots, strict=True):
                members[id(column)] = _as_value(column, {}, _is_logical("rep", ((None, given),)))
        return _as_value(found, members, _is_logical(function, dots))
    except ModelError as fault:
        raise (TooLarge if fault.diagnostics[0].code == "too-large" else Undecided) from None


def _require_one_meaning(function: str, dots: tuple[Dots, ...]) -> None:
    """Raise where R's answer depends on its locale, its version or the text of the call."""
    named = {name: value for name, value in dots if name}
    text = [value for _, value in dots if isinstance(value, Strings)]
    arrays = [value for _, value in dots if isinstance(value, Numbers)]
    if function in _FACTORS:
        labels = sorted({word for value in text[:1] for word in words(value) or ()})
        in_any_locale = all(map(str.isalnum, labels)) and labels == sorted(labels, key=alphabetical)
        clear = (in_any_locale or "levels" in named) and "NA" not in labels
        clear &= len({type(value) for name, value in dots if name in (None, "x", "levels")}) == 1
    elif function == "data.frame":  # R makes up the names that are missing, and mends odd ones
        columns = {name for name in named if re.fullmatch(r"[A-Za-z][\w.]*", name)}
        clear = len(columns) == len(dots) and not any(isinstance(v, List | Null) for _, v in dots)
        clear &= not text and "row.names" not in named
    elif function in ("matrix", "array"):  # of a factor, R takes the labels
        clear = not text and not any(own.levels for own in arrays)
    elif function == "as.integer":  # R's integers have 32 bits
        clear = not text and not any((abs(own.array) >= 2**31).any() for own in arrays)
    else:
        clear = function == "structure" or not text
    if not clear:
        raise Undecided


def _is_logical(function: str, dots: tuple[Dots, ...]) -> bool:
    if function not in _KEEPING_TYPE:
        return function in ("logical", "as.logical")
    named = [value for name, value in dots if name in ("x", "data", ".Data")]
    first = named or [value for name, value in dots if not name][:1]
    given = [value for _, value in dots] if function.endswith("bind") else first
    return all(isinstance(value, Numbers) and value.logical for value in given)


def _as_object(value: Value, members: dict[int, Value]) -> RObject:
    match value:
        case Numbers(array):
            found = numbers(value.flat)
            if array.ndim > 1:
                found.attributes["dim"], found.order = numbers(array.shape), "column"
            if value.levels:
                found.attributes["levels"] = texts(list(value.levels))
        case Strings():
            found = texts(words(value) or [])
        case List(items):
            found = RObject(items=[RObject(kind="a member") for _ in items])
            members |= {id(o): v for o, (_, v) in zip(found.items or (), items, strict=True)}
            found.attributes["names"] = texts([name or "" for name, _ in items])
            if value.frame:
                found.attributes["class"] = texts(["data.frame"])
        case Null():
            found = RObject()
        case _:
            raise Undecided
    return found


def _as_value(found: RObject, members: dict[int, Value], logical: bool) -> Value:
    classes = set(found.words("class"))
    if id(found) in members:
        return members[id(found)]
    if classes - _PLAIN_CLASSES:
        raise Undecided
    if found.items is not None:
        items = [(name or None, _as_value(item, members, False)) for name, item in found.members()]
        return List(tuple(items), frame="data.frame" in classes)
    if found.vector is None or found.is_text:
        raise Undecided
    dim = found.attributes.get("dim")
    shape = (found.vector.size,) if dim is None else extents("the array", dim, None)
    if math.prod(shape) != found.vector.size:
        raise Undecided
    array = np.asarray(found.vector).reshape(shape, order="F")
    return Numbers(array, logical, tuple(found.words("levels")))


LITERALS: dict[str, Callable[..., Value]] = {
    name: partial(arranged, name) for name in FUNCTIONS.keys() - _LEFT_OUT
}
