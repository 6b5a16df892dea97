"""`list(...)`, which WinBUGS fills row by row and R column by column."""

from __future__ import annotations

import re

from platelet.data.contents import UNNAMED, Data, refuse
from platelet.data.robjects import Order, RObject, read_objects
from platelet.data.rtext import RText
from platelet.diagnostics import Diagnostic, Severity, Span, listed

_R_INTEGER = re.compile(r"[0-9]L\b")
_R_ONLY = {"dim", "dimnames", ".Dimnames", ".Names", "names", "class", "levels", ".Label", ":"}


def read_unnamed(reader: RText, asked: str | None) -> Data:
    """The value at the cursor: a list of WinBUGS, or whatever R's dput() wrote."""
    reader.used.clear()
    value = reader.value()
    for name, member in value.members():
        if not name:
            hint = "write list(N = 2, x = c(1, 2)), and the inits of each chain in their own file"
            refuse("data-syntax", "this value has no name", member.span, hint)
    notes = settle_order(UNNAMED, value, reader.used, asked)
    data = read_objects([(UNNAMED, value)])
    data.notes[:0] = notes
    return data


def settle_order(name: str, value: RObject, used: set[str], asked: str | None) -> list[Diagnostic]:
    """Choose how the arrays in `value` are filled, and say so. `used` are the words in it."""
    arrays = _unsettled(name, value)
    if not arrays or value.span is None:
        return []
    order, why, sure = _order(value.span, used, asked, assigned=name != UNNAMED)
    for _, array in arrays:
        array.order = order
    names = listed([name for name, _ in arrays])
    message = f"{names} {'is' if len(arrays) == 1 else 'are'} filled {order} by {order}, {why}"
    other = "row" if order == "column" else "column"
    hint = None if asked else f"if that is wrong, use --array-order {other}"
    severity: Severity = "note" if sure else "warning"
    return [Diagnostic(severity, "array-order", message, arrays[0][1].span, hint)]


def _unsettled(name: str, value: RObject) -> list[tuple[str, RObject]]:
    dim = value.attributes.get("dim")
    if value.order is None and dim is not None and dim.vector is not None and dim.vector.size > 1:
        return [(name, value)]
    return [array for member in value.members() for array in _unsettled(*member)]


def _order(
    span: Span, used: set[str], asked: str | None, assigned: bool
) -> tuple[Order, str, bool]:
    """The order, the reason for it, and whether the evidence all points one way."""
    if asked is not None:
        return "row" if asked == "row" else "column", "as asked", True
    marks_of_r = bool(used & _R_ONLY or _R_INTEGER.search(span.source.text, span.start, span.end))
    if assigned:
        return "column", "as in R, since the list is assigned to a name", ".Data" not in used
    if ".Data" in used and marks_of_r:
        return "row", "as in WinBUGS, which writes .Data, though parts of this are R's", False
    if ".Data" in used:
        return "row", "as in WinBUGS, since R does not write .Data", True
    if marks_of_r:
        return "column", "as in R, since this is how dput() writes", True
    return "column", "as in R, since WinBUGS would write .Data", False
