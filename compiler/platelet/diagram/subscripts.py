"""What the text alone says about which elements a reference reaches."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, TypeVar

from platelet.language import tree as t

Part = TypeVar("Part")

End = tuple[t.Expression | None, float]  # an expression, if any, plus a number
Interval = tuple[End | None, End | None]  # None where nothing is known
Box = tuple[Interval, ...]


def shifted(expression: t.Expression) -> End:
    """`t - 1` as (t, -1), and `3` as (None, 3)."""
    match expression:
        case t.Number(value):
            return None, value
        case t.Binary("+" | "-" as sign, left, t.Number(value)):
            base, offset = shifted(left)
            return base, offset + (value if sign == "+" else -value)
        case t.Binary("+", t.Number(value), right):
            base, offset = shifted(right)
            return base, offset + value
    return expression, 0


def box(reference: t.Reference, loops: tuple[t.Loop, ...]) -> Box:
    """The range of each subscript over all the iterations of the loops."""
    if isinstance(reference, t.Name):
        return ()
    return tuple((_end(s, loops, False), _end(s, loops, True)) for s in reference.subscripts)


def _end(expression: t.Expression | None, loops: tuple[t.Loop, ...], last: bool) -> End | None:
    if expression is None:
        return None
    base, offset = shifted(expression)
    inner: End | None = (base, 0)
    counters = [loop.counter for loop in loops]
    match base:
        case t.Binary(":", first, final):
            inner = _end(final if last else first, loops, last)
        case t.Name(name) if name in counters:
            depth = len(counters) - 1 - counters[::-1].index(name)
            inner = _end(loops[depth].over, loops[:depth], last)
        case t.Binary() | t.Call() if any(r.name in counters for r in t.references(base)):
            inner = None
    return inner and (inner[0], inner[1] + offset)


def may_overlap(a: Box, b: Box) -> bool:
    if len(a) != len(b):
        return True
    return not any(_before(x[1], y[0]) or _before(y[1], x[0]) for x, y in zip(a, b, strict=True))


def _before(last: End | None, first: End | None) -> bool:
    return last is not None and first is not None and last[0] == first[0] and last[1] < first[1]


def lag(defined: t.Reference, read: t.Reference, counters: set[str]) -> int | None:
    """How many iterations of the shared loops lie between defining an element and reading it."""
    if isinstance(defined, t.Name) or isinstance(read, t.Name):
        return 0
    for own, other in zip(defined.subscripts, read.subscripts, strict=False):
        if own is None or other is None:
            continue
        (counter, ahead), (base, offset) = shifted(own), shifted(other)
        if not (isinstance(counter, t.Name) and counter.name in counters):
            continue
        if base == counter and ahead != offset:
            return round(ahead - offset)
        if base != counter and counter in t.walk(other):
            return None
    return 0


def renamed(part: Part, counters: Mapping[str, str]) -> Part:
    """A relation or an expression with other names for its counters."""

    def change(value: t.Expression) -> t.Expression | None:
        if isinstance(value, t.Name):
            return replace(value, name=counters.get(value.name, value.name))
        return None

    return _rewritten(part, change) if any(old != new for old, new in counters.items()) else part


def reindexed(part: Part, counter: str, ahead: float) -> Part:
    """With a counter that runs so far ahead of the old: by 1, `n[t + 1] <- n[t]` is
    `n[t] <- n[t - 1]`."""

    def change(value: t.Expression) -> t.Expression | None:
        base, offset = shifted(value)
        if not (isinstance(base, t.Name) and base.name == counter):
            return None
        step = t.Number(abs(offset - ahead), span=value.span)
        sign = "+" if offset > ahead else "-"
        return t.Binary(sign, base, step, span=value.span) if step.value else base

    return _rewritten(part, change)


def _rewritten(part: Any, change: Callable[[t.Expression], t.Expression | None]) -> Any:
    if isinstance(part, tuple):
        return tuple(_rewritten(inner, change) for inner in part)
    if isinstance(part, t.Expression) and (new := change(part)):
        return new
    if isinstance(part, t.Expression | t.Relation | t.Bounds):
        return replace(part, **{key: _rewritten(v, change) for key, v in vars(part).items()})
    return part
