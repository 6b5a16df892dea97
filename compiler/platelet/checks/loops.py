"""Loops and ranges that are valid, but do not run over what they seem to."""

from __future__ import annotations

from collections.abc import Iterator

from platelet.checks.subject import Subject, literal
from platelet.diagnostics import Diagnostic, warning
from platelet.language import tree as t
from platelet.language.jags.printer import expression_text
from platelet.language.jags.rewriting import widened


def range_precedence(subject: Subject) -> Iterator[Diagnostic]:
    subscripts = (t.operands(part) for part in subject.expressions() if isinstance(part, t.Index))
    for written in (
        *(loop.over for loop in subject.loops),
        *(s for own in subscripts for s in own),
    ):
        if (wide := widened(written)) is not None:
            message = (
                f"in {' '.join(written.span.text.split())} the range is made first, "
                f"so this is {_spelt_out(written)}, not {expression_text(wide)}"
            )
            hint = "add the parentheses that you mean; --dialect winbugs reads it the second way"
            yield warning("range-precedence", message, written.span, hint)


def _spelt_out(expression: t.Expression) -> str:
    match expression:
        case t.Binary(":") if not expression.parenthesised:
            return f"({expression_text(expression)})"
        case t.Binary(operator, left, right) if not expression.parenthesised:
            return f"{_spelt_out(left)} {operator} {_spelt_out(right)}"
    return expression_text(expression)


def _number(subject: Subject, expression: t.Expression) -> float | None:
    """A literal, or a scalar in the data, or such a scalar plus or minus a literal."""
    match expression:
        case t.Name(name) if name in subject.data and subject.data[name].size == 1:
            is_counter = any(loop.counter == name for loop in subject.loops)
            return None if is_counter else float(subject.data[name].item())
        case t.Binary("+" | "-" as sign, t.Name() as name, t.Number(step)):
            base = _number(subject, name)
            return None if base is None else base + (step if sign == "+" else -step)
    return literal(expression)


def descending(subject: Subject) -> Iterator[Diagnostic]:
    """`1:0` and `2:1` are how a model leaves a part out, so only other empty ranges are doubted."""
    for loop in subject.loops:
        if not isinstance(loop.over, t.Binary) or loop.over.operator != ":":
            continue
        first, last = _number(subject, loop.over.left), literal(loop.over.right)
        unknown_down_to_one = first is None and last == 1 and subject.network is None
        if unknown_down_to_one or (first and last and first > last + 1):
            message = (
                f"the loop over {loop.counter} in {expression_text(loop.over)} never runs, "
                "since a range does not count down"
            )
            hint = "write it upwards: the order of the passes makes no difference"
            yield warning("empty-loop", message, loop.over.span, hint)


def single_pass(subject: Subject) -> Iterator[Diagnostic]:
    for loop in subject.loops:
        if (last := _number(subject, loop.over)) and last > 1:
            text = expression_text(loop.over)
            message = f"for ({loop.counter} in {text}) runs once, with {loop.counter} = {last:g}"
            hint = f"to run over all, write for ({loop.counter} in 1:{text})"
            yield warning("single-pass", message, loop.over.span, hint)


def reused_counter(subject: Subject) -> Iterator[Diagnostic]:
    for _, loops in subject.relations:
        outer: dict[str, t.Loop] = {}
        for loop in loops:
            if (first := outer.setdefault(loop.counter, loop)) is not loop:
                message = (
                    f"the counter {loop.counter} hides that of the loop on line {first.span.line}"
                )
                hint = "give the inner loop a counter of its own, or close the outer loop before it"
                yield warning("reused-counter", message, loop.over.span, hint)
