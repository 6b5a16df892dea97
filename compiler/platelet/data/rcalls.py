"""The functions of R that only arrange literal values. Nothing else in a data file is run."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NoReturn, TypeVar

import numpy as np

from platelet.data.cells import alphabetical, number_in
from platelet.data.contents import Allowance, refuse
from platelet.data.robjects import RObject, as_word, extents, numbers, repeated, texts
from platelet.diagnostics import Span

_OLD_NAMES = {".Dim": "dim", ".Names": "names", ".Label": "levels", ".Dimnames": "dimnames"}
# R lets a range miss its end by a rounding error: of single precision for `:`, and less for seq().
_RANGE_SLACK, _SEQUENCE_SLACK = 2.0**-23, 1e-10

Argument = TypeVar("Argument")


def match_arguments(
    parameters: Sequence[str], arguments: Sequence[tuple[str | None, Argument]]
) -> tuple[dict[str, Argument], list[tuple[str | None, Argument]]]:
    """By full name, by the start of a name, then by position, as R does; and what is left."""
    before_dots = parameters[: parameters.index("...")] if "..." in parameters else parameters
    matched = {name: value for name, value in arguments if name and name in parameters}
    matched.pop("...", None)
    left = []
    for name, value in [pair for pair in arguments if pair[0] not in matched]:
        fits = [p for p in before_dots if name and p.startswith(name) and p not in matched]
        if len(fits) == 1:
            matched[fits[0]] = value
        else:
            left.append((name, value))
    free = [parameter for parameter in before_dots if parameter not in matched]
    rest = []
    for name, value in left:
        if not name and free:
            matched[free.pop(0)] = value
        else:
            rest.append((name, value))
    return matched, rest


@dataclass
class Call:
    function: str
    arguments: list[tuple[str, RObject]]  # the name is empty if there is none
    span: Span
    allowance: Allowance

    def fail(self, message: str) -> NoReturn:
        refuse("data-value", f"{self.function}(...) {message}", self.span)

    def match(self, *formals: str) -> dict[str, RObject]:
        found, rest = match_arguments(formals, self.arguments)
        strange = [*repeated([name for name, _ in self.arguments]), *(n for n, _ in rest if n)]
        if strange:
            self.fail(f"cannot be read with this argument {strange[0]}")
        if rest:
            self.fail("has too many arguments")
        return found

    def vector(self, value: RObject | None) -> np.ndarray:
        if value is None or value.vector is None:
            self.fail("needs a vector")
        return value.vector

    def number(self, value: RObject | None) -> float:
        vector = self.vector(value)
        if vector.dtype == object or vector.size != 1 or not math.isfinite(vector[0]):
            self.fail("needs a single finite number")
        return float(vector[0])

    def count(self, value: RObject | None) -> int:
        if (number := self.number(value)) < 0 or number % 1:
            self.fail(f"needs a whole number that is not negative, not {number:g}")
        return int(number)

    def spend(self, count: float) -> None:
        self.allowance.spend(min(count, 1e300), self.span, f"{self.function}(...)")


def _steps(first: float, by: float, count: float, span: Span, allowance: Allowance) -> np.ndarray:
    allowance.spend(count, span, "this range")
    values = np.arange(int(count) + 1.0)
    values *= by
    values += first
    return values


def from_to(first: float, last: float, span: Span, allowance: Allowance) -> RObject:
    by, count = math.copysign(1, last - first), abs(last - first) + _RANGE_SLACK
    return numbers(_steps(first, by, count, span, allowance))


def _range(call: Call) -> RObject:
    given = call.match("from", "to")
    first, last = call.number(given.get("from")), call.number(given.get("to"))
    return from_to(first, last, call.span, call.allowance)


def _combine(call: Call) -> RObject:
    parts = [
        value for _, value in call.arguments if value.kind != "NULL" or value.vector is not None
    ]
    if any(value.items is not None or "levels" in value.attributes for _, value in call.arguments):
        call.fail("cannot join lists or factors")
    vectors = [call.vector(part) for part in parts]
    if any(part.is_text for part in parts):
        return texts([as_word(value) for vector in vectors for value in vector])
    return numbers(np.concatenate([np.empty(0), *vectors]))


def _list(call: Call) -> RObject:
    names = [name for name, _ in call.arguments]
    if twice := repeated(names):
        last = [value for name, value in call.arguments if name == twice[0]][-1]
        refuse("data-value", f"{twice[0]} is given twice", last.span)
    return RObject(items=[value for _, value in call.arguments], attributes={"names": texts(names)})


def _frame(call: Call) -> RObject:
    options = ("stringsAsFactors", "check.names", "row.names")
    frame = _list(replace(call, arguments=[a for a in call.arguments if a[0] not in options]))
    rows = max((call.vector(column).size for column in frame.items or ()), default=0)
    if any("dim" in column.attributes for column in frame.items or ()):
        call.fail("cannot be read with a matrix as a column")
    frame.items = [replace(c, vector=_fill(call, c, rows)) for c in frame.items or ()]
    frame.attributes["class"] = texts(["data.frame"])
    return frame


def _structure(call: Call) -> RObject:
    named = {_OLD_NAMES.get(name, name): value for name, value in call.arguments}
    if len(named) < len(call.arguments) or ("" in named) == (".Data" in named):
        call.fail("needs one vector, and a name for each other argument")
    value = named.pop(".Data" if ".Data" in named else "")
    for name in named:
        if name != "dim" and name.lower().strip(".") in ("dim", "dims"):
            call.fail(f"has {name}, which must be spelt .Dim")
    return replace(value, attributes=value.attributes | named)


def _fill(call: Call, value: RObject, size: int) -> np.ndarray:
    vector = call.vector(value)
    if vector.size == size:
        return vector
    if not 0 < vector.size < size or size % vector.size:
        call.fail(f"has {vector.size:,} values for {size:,} places")
    call.spend(size)
    return np.tile(vector, size // vector.size)


def _matrix(call: Call) -> RObject:
    given = call.match("data", "nrow", "ncol", "byrow", "dimnames")
    values = given.get("data", numbers(math.nan))
    size = call.vector(values).size
    rows, columns = (call.count(given[n]) if n in given else None for n in ("nrow", "ncol"))
    rows = -(-size // (columns or 1)) if rows is None else rows
    columns = -(-size // (rows or 1)) if columns is None else columns
    dim = numbers([rows, columns])
    vector = _fill(call, values, math.prod(extents("the matrix", dim, call.span)))
    if "byrow" in given and call.number(given["byrow"]):
        vector = vector.reshape(rows, columns).ravel("F")
    return RObject(vector, attributes={"dim": dim}, order="column")


def _array(call: Call) -> RObject:
    given = call.match("data", "dim", "dimnames")
    values = given.get("data", numbers(math.nan))
    dim = given.get("dim", numbers(call.vector(values).size))
    size = math.prod(extents("the array", dim, call.span))
    return RObject(_fill(call, values, size), attributes={"dim": dim}, order="column")


def _bind(call: Call) -> RObject:
    """Each part is turned so that it adds columns, and for rbind the result is turned back."""
    by_row, parts = call.function == "rbind", [value for _, value in call.arguments]
    if "deparse.level" in dict(call.arguments):
        call.fail("cannot be read with this argument deparse.level")
    if not parts or any(part.is_text for part in parts):
        call.fail("is read only with vectors and matrices of numbers")
    matrices = {}
    for at, part in enumerate(parts):
        if "dim" in part.attributes:
            shape = extents("a matrix", part.attributes["dim"], call.span)
            # structure() in a list may be meant row by row, which is settled only later.
            if len(shape) != 2 or math.prod(shape) != call.vector(part).size or not part.order:
                call.fail("is read only with vectors, and matrices from matrix()")
            matrix = call.vector(part).reshape(shape, order="F")
            matrices[at] = matrix.T if by_row else matrix
    lengths = {len(m) for m in matrices.values()} or {max(call.vector(p).size for p in parts)}
    if len(lengths) > 1:
        call.fail("has matrices whose sizes do not fit together")
    length = lengths.pop()
    bound = np.column_stack(
        [matrices[at] if at in matrices else _fill(call, p, length) for at, p in enumerate(parts)]
    )
    bound = bound.T if by_row else bound
    return RObject(bound.ravel("F"), attributes={"dim": numbers(bound.shape)}, order="column")


def _repeat(call: Call) -> RObject:
    given = call.match("x", "times", "length.out", "each")
    vector = call.vector(given.get("x"))
    if "each" in given:
        call.spend((each := call.count(given["each"])) * max(vector.size, 1))
        vector = np.repeat(vector, each)
    if "length.out" in given:
        call.spend(length := call.count(given["length.out"]))
        if length and not vector.size:
            call.fail("has nothing to repeat")
        vector = np.tile(vector, -(-length // max(vector.size, 1)))[:length]
    elif "times" in given:
        times = call.vector(given["times"])
        if times.size not in (1, vector.size) or times.dtype == object:
            call.fail("needs one count, or one for each value")
        if not np.all((times >= 0) & (times == np.floor(times))):
            call.fail("needs counts that are whole numbers")
        call.spend(float(np.minimum(times, 1e18).sum()) * (vector.size or 1) / (times.size or 1))
        counts = times.astype(int)
        vector = np.tile(vector, counts[0]) if times.size == 1 else np.repeat(vector, counts)
    kept = {name: value for name, value in given["x"].attributes.items() if name != "dim"}
    return RObject(vector, attributes=kept)


def _sequence(call: Call) -> RObject:
    given = {k: call.number(v) for k, v in call.match("from", "to", "by", "length.out").items()}
    if given.keys() == {"from"}:
        given = {"to": given["from"]}
    first, last, by = given.get("from", 1.0), given.get("to", 1.0), given.get("by")
    if "length.out" in given:
        call.spend(length := call.count(numbers(given["length.out"])))
        if "to" not in given:
            return numbers(first + np.arange(length) * (1.0 if by is None else by))
        if "from" not in given:
            return numbers(last - np.arange(length)[::-1] * (1.0 if by is None else by))
        if by is not None:
            call.fail("has too many arguments")
        return numbers(np.linspace(first, last, length))
    if by is None:
        return from_to(first, last, call.span, call.allowance)
    if by == 0 or (last - first) / by < 0:
        call.fail("never reaches its end")
    values = _steps(first, by, (last - first) / by + _SEQUENCE_SLACK, call.span, call.allowance)
    return numbers((np.minimum if by > 0 else np.maximum)(values, last, out=values))


def _of_length(call: Call) -> RObject:
    formal = "length.out" if call.function == "seq_len" else "length"
    call.spend(length := call.count(call.match(formal).get(formal, numbers(0))))
    if call.function == "character":
        return texts([""] * length)
    return numbers(np.arange(length) + 1 if call.function == "seq_len" else np.zeros(length))


def _cast(call: Call) -> RObject:
    vector = call.vector(call.match("x").get("x"))
    if vector.dtype == object:
        if None in (values := [number_in(text) for text in vector]):
            call.fail("holds text that is not a number")
        vector = np.array(values, float)
    if call.function == "as.logical":
        return numbers(np.abs(np.sign(vector)))
    return numbers(np.trunc(vector) if call.function == "as.integer" else vector)


def _factor(call: Call) -> RObject:
    given = call.match("x", "levels", "labels", "ordered")
    vector = call.vector(given.get("x"))
    if "levels" in given["x"].attributes:
        call.fail("cannot be read around another factor")
    words = list(map(as_word, vector))
    if "levels" in given:
        levels = list(map(as_word, call.vector(given["levels"])))
    else:
        levels = sorted(set(words) - {"NA"}, key=alphabetical if given["x"].is_text else float)
    labels = list(map(as_word, call.vector(given["labels"]))) if "labels" in given else levels
    if not len(set(labels)) == len(labels) == len(set(levels)) == len(levels):
        call.fail("needs different levels, and a different label for each")
    codes = {level: code for code, level in enumerate(levels, 1)}
    vector = np.array([codes.get(word, math.nan) for word in words], float)
    return RObject(vector, attributes={"levels": texts(labels)})


FUNCTIONS: dict[str, Callable[[Call], RObject]] = {
    ":": _range,
    "c": _combine,
    "list": _list,
    "data.frame": _frame,
    "structure": _structure,
    "matrix": _matrix,
    "array": _array,
    "rep": _repeat,
    "seq": _sequence,
    **dict.fromkeys(("cbind", "rbind"), _bind),
    **dict.fromkeys(("factor", "as.factor", "ordered"), _factor),
    **dict.fromkeys(("as.integer", "as.numeric", "as.double", "as.logical"), _cast),
    **dict.fromkeys(
        ("numeric", "double", "integer", "logical", "character", "seq_len"), _of_length
    ),
}
