"""What binding says when a model and its data do not fit."""

from __future__ import annotations

import difflib
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from platelet import limits
from platelet.diagnostics import Diagnostic, Span, error
from platelet.language import tree as t
from platelet.language.jags.printer import expression_text, number_text
from platelet.network.bound import Block, Frame, Variable, collapsed, element_name

_LONGEST_QUOTE = 100
_NOT_BUILT_IN = {
    "pi": "pi is not built in: write pi <- 3.141592653589793, or give it a prior",
    "TRUE": "TRUE is not built in: write 1",
    "FALSE": "FALSE is not built in: write 0",
    "NA": "NA belongs in the data; in a model, leave the element undefined",
    "Inf": "Inf is not built in: leave a bound empty, as in T(0, ), or write a large number",
}


def shape_text(shape: tuple[int, ...]) -> str:
    if not shape:
        return "a scalar"
    if len(shape) == 1:
        return f"a vector of {shape[0]}"
    return f"a {' x '.join(map(str, shape))} {'matrix' if len(shape) == 2 else 'array'}"


def similar(name: str, known: Iterable[str]) -> str | None:
    by_lower = {other.lower(): other for other in sorted(known) if other != name}
    close = difflib.get_close_matches(name.lower()[:100], by_lower, n=1, cutoff=0.75)
    return by_lower[close[0]] if close else None


def missing_prior(reference: t.Reference, prior: str, known: Iterable[str]) -> Diagnostic:
    example = f"{expression_text(reference)} ~ {prior}"
    if isinstance(reference, t.Index) and isinstance(codes := reference.subscripts[0], t.Index):
        # u[site[i]] on the left would define each element once for each of its rows.
        own = replace(
            reference, subscripts=(t.Name("k", span=codes.span), *reference.subscripts[1:])
        )
        example = f"{expression_text(own)} ~ {prior} in a loop over k in 1:max({codes.name})"
    hint = f"give it a prior, such as {example}, or a value in the data"
    if close := similar(reference.name, known):
        hint = f"did you mean {close}? If not, {hint}"
    hint = _NOT_BUILT_IN.get(reference.name, hint)
    message = f"top node {reference.name} has no prior and no value"
    return error("missing-prior", message, reference.span, hint)


def missing_size(
    reference: t.Reference, known: Iterable[str], likely: tuple[str, int] | None
) -> Diagnostic:
    value = f"{likely[1]}, which would fit {likely[0]}" if likely else "..."
    hint = f"supply it in the data, or with --set {reference.name}={value}"
    if close := similar(reference.name, known):
        hint = f"did you mean {close}? If not, {hint}"
    message = f"{reference.name} sets a loop range or a size, but has no value"
    return error("missing-size", message, reference.span, hint)


def missing_elements(
    reference: t.Reference, variable: Variable, cells: np.ndarray, prior: str
) -> Diagnostic:
    names, several = variable.elements(cells), np.unique(cells).size > 1
    example = f"{variable.element(int(cells.min()))} ~ {prior}"
    if variable.has_data:
        message = (
            f"{names} {'are' if several else 'is'} NA in the data, and no statement gives a prior"
        )
        hint = f"fill in the value, leave the row out, or model it, as in {example}"
        return error("missing-value", message, reference.span, hint)
    message = f"{names} {'have' if several else 'has'} no prior and no value"
    hint = f"widen the loop that defines {variable.name}, or add a prior such as {example}"
    return error("missing-prior", message, reference.span, hint)


def out_of_range(
    reference: t.Reference, variable: Variable, places: np.ndarray, where: str
) -> Diagnostic:
    names = collapsed(variable.name, np.unique(places, axis=0))
    if len(places) > 1 and not names.startswith(first := element_name(variable.name, places[0])):
        names = f"{first} (in all: {names})"
    if any(t.references(*t.operands(reference))):
        where = f" in {expression_text(reference)}{where}"
    message = f"{names} is out of range{where}: {variable.name} is {shape_text(variable.shape)}"
    source = "the data" if variable.has_data else "the statements that define it"
    hint = (
        f"the size of {variable.name} comes from {source}; check the loop range and the subscript"
    )
    if (places < 1).any():
        hint = (
            "subscripts count from 1: add 1 to codes that start at 0, and begin a lagged loop at 2"
        )
    return error("index-out-of-range", message, reference.span, hint)


def subscript_count(reference: t.Index, shape: tuple[int, ...]) -> Diagnostic:
    count = len(reference.subscripts)
    message = (
        f"{reference.name} is {shape_text(shape)}, but has "
        f"{count} subscript{'s' * (count > 1)} here"
    )
    return error(
        "subscript-count", message, reference.span, "write one subscript for each dimension"
    )


def not_whole(expression: t.Expression, value: float, where: str) -> Diagnostic:
    shown = "undefined" if np.isnan(value) else number_text(value)
    message = (
        f"{expression_text(expression)} is {shown}{where}, but a "
        "subscript or range needs a whole number"
    )
    return error(
        "not-whole", message, expression.span, "use round() or trunc() if it is meant to be"
    )


def not_fixed(expression: t.Expression) -> Diagnostic:
    message = (
        f"{expression_text(expression)} depends on an unknown, but sets the shape of the model"
    )
    hint = (
        "ranges and subscripts on the left must follow from the data; to pick by "
        "an unknown, use step() or equals() as a weight"
    )
    return error("random-size", message, expression.span, hint)


def empty_range(expression: t.Expression, where: str) -> Diagnostic:
    message = f"the range {expression_text(expression)} is empty{where}"
    hint = "a range never descends, and only a loop may run over an empty one"
    return error("empty-range", message, expression.span, hint)


def wrong_shape(
    span: Span, subject: str, needed: str, shapes: Iterable[tuple[int, ...]]
) -> Diagnostic:
    given = " and ".join(map(shape_text, shapes))
    written = " ".join(span.text[:_LONGEST_QUOTE].split()) + "..." * (
        len(span.text) > _LONGEST_QUOTE
    )
    message = f"{subject} needs {needed}, but is given {given} in {written}"
    hint = "look for a missing subscript; a distribution of one number takes a loop over elements"
    return error("shape-mismatch", message, span, hint if needed.startswith("a scalar") else None)


def wrong_target(block: Block, left: tuple[int, ...], right: tuple[int, ...]) -> Diagnostic:
    target = expression_text(block.relation.target)
    message = f"{target} is {shape_text(left)}, but the right side is {shape_text(right)}"
    hint = "define the elements one by one in a loop" if left and not right else None
    if right and not left:
        whole = [
            r.name for r in t.references(*t.right_side(block.relation)) if isinstance(r, t.Name)
        ]
        suspects = [name for name in dict.fromkeys(whole) if name not in block.frame.counters]
        hint = "give the left side a range such as 1:K"
        hint += f", or see whether one of {', '.join(suspects[:8])} lacks a subscript" * bool(
            suspects
        )
    return error("shape-mismatch", message, block.relation.span, hint)


def defined_twice(name: str, first: tuple[Block, int], second: tuple[Block, int]) -> Diagnostic:
    (block, row), (other, other_row) = first, second
    if block is other:
        message = (
            f"{name} is defined{block.frame.where(row)}, and again{block.frame.where(other_row)}"
        )
        hint = "give it a subscript for each loop around it, or move it out of the loop"
        return error("defined-twice", message, block.relation.target.span, hint)
    line = block.relation.span.line
    message = (
        f"{name} is defined on line {line}{block.frame.where(row)}, and "
        f"again here{other.frame.where(other_row)}"
    )
    hint = twice_hint(block.relation, other.relation)
    fault = error("defined-twice", message, other.relation.target.span, hint)
    return replace(fault, related=((block.relation.target.span, "the first definition"),))


def twice_hint(first: t.Relation, second: t.Relation) -> str:
    name = first.target.name
    if any(read.name == name for read in t.references(*t.right_side(second))):
        return f"a statement cannot update {name}: give the new value a new name, or use sum()"
    if type(first) is not type(second):
        return (
            f"keep either <- or ~; to transform data, put the <- in a data {{ }} block before the "
            f"model (or use --dialect winbugs); to start {name} at a value, use --inits"
        )
    return "statements declare and do not assign: each element has exactly one"


def observed_deterministic(block: Block, names: str) -> Diagnostic:
    message = f"the data give {names} a value, but it is computed with <-"
    hint = (
        f"to observe {block.name}, give it a distribution with ~; otherwise take it out of the data"
    )
    return error("observed-deterministic", message, block.relation.target.span, hint)


def across_a_gap(block: Block, distribution: str) -> Diagnostic:
    message = (
        f"a node of {distribution} must be observed or only predict, but data depend on "
        f"{block.name}; a sampler would not cross the gap in its values"
    )
    return error("unsupported", message, block.relation.target.span)


def partly_observed(block: Block, names: str) -> Diagnostic:
    message = f"{names} is partly observed, which only a node of dmnorm, dmnorm.vcov or dmt can be"
    hint = "give all of its elements or none, or write the distribution of each given the others"
    return error("partly-observed", message, block.relation.target.span, hint)


def cycle(path: list[tuple[Block, str]]) -> Diagnostic:
    """`path` lists elements, each read by the one before it."""
    names = [name for _, name in path]
    shown = names if len(names) < 8 else [*names[:4], "...", *names[-2:]]
    message = f"{names[0]} depends on itself: {' needs '.join([*shown, names[0]])}"
    hint = "give one of them a prior or a value that does not depend on the others"
    fault = error("cycle", message, path[0][0].relation.span, hint)
    others = {
        block.relation.span: f"defines {name}"
        for block, name in path[1:6]
        if block is not path[0][0]
    }
    return replace(fault, related=tuple(others.items()))


def unknown_size(reference: t.Reference) -> Diagnostic:
    message = f"the size of {reference.name} is not known here"
    hint = "write the range out, as in 1:K, or declare the size with var"
    return error("unknown-size", message, reference.span, hint)


def declared_otherwise(
    declaration: t.Declaration, shape: tuple[int, ...], data: tuple[int, ...]
) -> Diagnostic:
    message = (
        f"{declaration.name} is declared as {shape_text(shape)}, "
        f"but is {shape_text(data)} in the data"
    )
    return error("shape-mismatch", message, declaration.span)


def too_large(span: Span, what: str, count: float) -> Diagnostic:
    return error(
        "too-large", f"{what} has {count:.3g} elements; the limit is {limits.ELEMENTS:,}", span
    )


def first_where(frame: Frame, bad: np.ndarray) -> str:
    """The counters in the first iteration for which `bad` holds anywhere."""
    if len(bad) != len(frame):
        return ""
    return frame.where(int(bad.reshape(len(bad), -1).any(axis=1).argmax()))
