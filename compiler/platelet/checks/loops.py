"""Loops and ranges that are valid, but do not run over what they seem to."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

from platelet.checks.places import UNTRACEABLE
from platelet.checks.subject import Subject, literal
from platelet.diagnostics import Diagnostic, warning
from platelet.language import tree as t
from platelet.language.jags.printer import expression_text
from platelet.language.jags.rewriting import widened
from platelet.network.bound import Network
from platelet.network.tracing import Tracer


def range_precedence(subject: Subject) -> Iterator[Diagnostic]:
    subscripts = (t.operands(part) for part in subject.expressions() if isinstance(part, t.Index))
    for written in (
        *(loop.over for loop in subject.loops),
        *(s for own in subscripts for s in own),
    ):
        if (wide := widened(written)) is not None and not _is_shifted(subject, written, wide):
            message = (
                f"in {' '.join(written.span.text.split())} the range is made first, "
                f"so this is {_spelt_out(written)}, not {expression_text(wide)}"
            )
            hint = "add the parentheses that you mean; --dialect winbugs reads it the second way"
            fault = warning("range-precedence", message, written.span, hint)
            yield fault.fixed_by(expression_text(wide)).fixed_by(_spelt_out(written))


def _is_shifted(subject: Subject, written: t.Expression, wide: t.Binary) -> bool:
    """Whether an offset is added to a range on purpose, as in x[(b - 1) * L + 1:L]."""
    match written:
        case t.Binary("+", offset, t.Binary(":") as block) | t.Binary(
            "+", t.Binary(":") as block, offset
        ) if widened(offset) is None:
            strides = (
                factor
                for part in t.walk(offset)
                if isinstance(part, t.Binary) and part.operator == "*"
                for factor in t.operands(part)
            )
            first = literal(block.left)
            if (first == 1 and block.right in strides) or (first == 0 and block is written.right):
                return True
            return _cannot_be_meant(subject.network, written, wide)
    return False


def _cannot_be_meant(network: Network | None, written: t.Expression, wide: t.Binary) -> bool:
    """Whether the model fits its data as it is, and the other reading of a subscript is empty."""
    for block in network.blocks if network and not network.faults else ():
        parts = t.walk(block.relation.target, *t.right_side(block.relation))
        if network and len(block.frame) and any(part is written for part in parts):
            with suppress(*UNTRACEABLE):
                tracer = Tracer(network.circuit, network.variables)
                return not tracer.range_ends(wide, block.frame)[1].all()
    return False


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
            hint = "write it upwards: the order of the iterations makes no difference"
            yield warning("empty-loop", message, loop.over.span, hint)


def single_iteration(subject: Subject) -> Iterator[Diagnostic]:
    for loop in subject.loops:
        if (last := _number(subject, loop.over)) and last > 1:
            text = expression_text(loop.over)
            message = f"for ({loop.counter} in {text}) runs once, with {loop.counter} = {last:g}"
            hint = f"to run over all, write for ({loop.counter} in 1:{text})"
            fault = warning("single-pass", message, loop.over.span, hint)
            yield fault.fixed_by(f"1:{expression_text(loop.over, 9)}")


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
