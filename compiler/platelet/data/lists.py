"""`list(...)`, which WinBUGS fills row by row and R column by column."""

from __future__ import annotations

import re

from platelet.data.contents import Data, listed, refuse
from platelet.data.robjects import Order, RObject, read_objects
from platelet.diagnostics import Diagnostic, Span

_R_INTEGER = re.compile(r"[0-9]L\b")
_R_ONLY = {"dim", "dimnames", ".Dimnames", ".Names", "names", "class", "levels", ".Label", ":"}
_R_ARRAYS = {"matrix", "array", "cbind", "rbind", "data.frame"}


def read_list(
    value: RObject, used: set[str], asked: str | None, assigned_to: str | None = None
) -> Data:
    """The members of a list. `used` are the functions and argument names in its text."""
    members = value.members()
    if assigned_to is None and not all(name for name, _ in members):
        place = next(member.span for name, member in members if not name)
        refuse("data-syntax", "this value has no name", place, "write list(N = 2, x = c(1, 2))")
    variables = members if assigned_to is None else [(assigned_to, value)]
    arrays = _arrays(variables)
    if not arrays or value.span is None:
        return read_objects(variables)
    order, why, sure = _order(value.span, used, asked, assigned_to is not None)
    data = read_objects(variables, order)
    data.notes.insert(0, order_note(arrays, order, why, sure))
    return data


def _arrays(variables: list[tuple[str, RObject]]) -> list[tuple[str, RObject]]:
    found = []
    for name, value in variables:
        dim = value.attributes.get("dim")
        if dim is not None and dim.vector is not None and dim.vector.size > 1:
            found.append((name, value))
        found += _arrays(value.members())
    return found


def _order(
    span: Span, used: set[str], asked: str | None, assigned: bool
) -> tuple[Order, str, bool]:
    """The order, the reason for it, and whether the evidence all points one way."""
    if used & _R_ARRAYS:
        return (
            "column",
            "as in R, since matrix() and its kin have an order of their own",
            asked != "row",
        )
    if asked is not None:
        return "row" if asked == "row" else "column", "as asked", True
    marks_of_r = bool(used & _R_ONLY or _R_INTEGER.search(span.source.text, span.start, span.end))
    if assigned:
        return "column", "as in R, since the list is assigned to a name", ".Data" not in used
    if ".Data" in used:
        return "row", "as in WinBUGS, since R does not write .Data =", not marks_of_r
    if marks_of_r:
        return "column", "as in R, whose dput() wrote this", True
    return "column", "as in R, since WinBUGS needs .Data =", False


def order_note(arrays: list[tuple[str, RObject]], order: Order, why: str, sure: bool) -> Diagnostic:
    names = listed([name for name, _ in arrays])
    message = f"{names} {'is' if len(arrays) == 1 else 'are'} filled {order} by {order}, {why}"
    other = "row" if order == "column" else "column"
    hint = None if why == "as asked" else f"if that is wrong, use --array-order {other}"
    if "matrix()" in why:
        hint = "to fill a matrix() by rows, give it byrow = TRUE"
    return Diagnostic(
        "note" if sure else "warning", "array-order", message, arrays[0][1].span, hint
    )
