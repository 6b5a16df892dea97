"""Parameters and bounds that the data fix at a value that the distribution does not allow."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from platelet.checks.places import Place, first_true, listed, shown, shown_all, stochastic
from platelet.circuit import primitives as p
from platelet.circuit.graph import WHOLE
from platelet.circuit.primitives import Value
from platelet.circuit.values import Nodes, is_constant, known
from platelet.diagnostics import Diagnostic, error
from platelet.language import tree as t
from platelet.language.jags.printer import distribution_text, expression_text
from platelet.library import Distribution
from platelet.library.distribution import Condition, Domain
from platelet.network.bound import Network, Term, take

_ARITHMETIC = [own.code for own in (p.total, p.times, p.divide, p.power, p.exp, p.log, p.sqrt)]


def signature(row: Distribution, name: str | None = None) -> str:
    return f"{name or row.name}({', '.join(row.parameters)}{', ...' * row.variadic})"


def arguments(term: Term) -> list[tuple[str, Domain, t.Expression, Value]]:
    """Each parameter's name and domain, with what the user wrote for it and its value."""
    written = stochastic(term).distribution.arguments
    if term.row.variadic:
        return []
    return [
        (name, domain, expression, value)
        for (name, domain), expression, value in zip(
            term.row.parameters.items(), written, term.parameters, strict=True
        )
    ]


def with_numbers(term: Term) -> Term:
    """The term with NaN for each unknown, so that its conditions add nothing to the circuit."""

    def pair(bounds: tuple[Value, Value] | None) -> tuple[Value, Value] | None:
        return bounds and (known(bounds[0]), known(bounds[1]))

    return replace(
        term, value=known(term.value), parameters=tuple(map(known, term.parameters)),
        truncation=pair(term.truncation), censoring=pair(term.censoring),
    )  # fmt: skip


def broken(condition: Condition) -> np.ndarray:
    """Where a condition on numbers certainly fails; a comparison with NaN decides nothing."""
    beyond = np.greater_equal if condition.strict else np.greater
    return np.atleast_1d(beyond(condition.small, condition.large))


def outside(domain: Domain, numbers: np.ndarray) -> np.ndarray:
    bad = (numbers <= domain.lower if domain.strict else numbers < domain.lower) & np.isfinite(
        numbers
    )
    bad |= numbers > domain.upper
    return bad | (np.abs(numbers - np.rint(numbers)) > 1e-9) if domain.whole else bad


def out_of_domain(network: Network, term: Term) -> Iterator[Diagnostic]:
    for name, domain, expression, value in arguments(term):
        numbers = known(value)
        bad = outside(domain, numbers)
        if term.row.function is None:  # a cut point may be infinite
            bad |= np.isinf(numbers)
        if not bad.any():
            continue
        row, *within = first_true(bad)
        place = Place.of(network, term, row)
        subject, cells = place.name(expression), place.cells(expression)
        if within and cells is not None and cells.size == numbers[row].size:
            cell = cells.reshape(numbers[row].shape)[tuple(within)]
            subject = network.variables[expression.name].element(cell)  # type: ignore[union-attr]
        number = shown(numbers[(row, *within)])
        said = f"it is {number}" if subject == number else f"{subject} is {number}"
        wanted = "finite" if "infinity" in number else domain.description
        more = int(bad.reshape(len(bad), -1).any(axis=1).sum()) - 1
        message = (
            f"{_role(term, name, row)} must be {wanted}, but {said}{place.when}"
            f"{place.given(expression)}{f' (and {more:,} more)' * (more > 0)}"
        )
        fault = error("invalid-parameter", message, expression.span, _way_out(term, name, number))
        yield _with_definition(fault, place, expression)


def _role(term: Term, name: str, row: int) -> str:
    what = "the precision" if name == "tau" and "precision" in term.row.about else name
    return f"in {term.describe(row)} ~ {distribution_text(stochastic(term))}, {what}"


def _way_out(term: Term, name: str, number: str) -> str:
    call, row = stochastic(term).distribution, term.row
    if len(call.arguments) == 2 and row.discrete and row.is_scalar:
        pairs = zip(row.parameters.values(), reversed(term.parameters), strict=True)
        if not any(outside(domain, known(value)).any() for domain, value in pairs):
            swapped = expression_text(replace(call, arguments=call.arguments[::-1]))
            return f"the order is {signature(row, call.function)}: did you mean {swapped}?"
    if number == "0" and name == "tau":
        return "a precision of 0 is not a flat prior; for a vague one, use a small number like 1e-6"
    if number == "0" and row.name in ("dgamma", "dbeta"):
        return "a parameter of 0 gives no proper distribution; use a small positive number"
    return f"{signature(row, call.function)}: {row.about}"


def _with_definition(fault: Diagnostic, place: Place, expression: t.Expression) -> Diagnostic:
    if isinstance(expression, t.Name | t.Index) and (cells := place.cells(expression)) is not None:
        definer = place.definer(expression.name, cells[0])
        if definer:
            return replace(fault, related=((definer.block.relation.span, "computed here"),))
    return fault


def not_definite(network: Network, term: Term) -> Iterator[Diagnostic]:
    for name, domain, expression, value in arguments(term):
        if domain.definite and (flaw := matrix_flaw(known(value))):
            place = Place.of(network, term, flaw[0])
            message = (
                f"{_role(term, name, flaw[0])} must be {domain.description}, "
                f"but {place.name(expression)} {flaw[1]}{place.when}"
            )
            hint = "check the order of its elements, and that no correlation is 1 or more in size"
            yield error("invalid-parameter", message, expression.span, hint)


def matrix_flaw(matrices: np.ndarray) -> tuple[int, str] | None:
    """The first of a stack of matrices that is not symmetric and positive definite, and why."""
    mirror = np.swapaxes(matrices, 1, 2)
    if (skew := np.abs(matrices - mirror) > 1e-7 * (1 + np.abs(matrices))).any():
        row, j, k = first_true(skew)
        pair = f"[{j + 1},{k + 1}] is {shown(matrices[row, j, k])} and [{k + 1},{j + 1}]"
        return row, f"is not symmetric: {pair} is {shown(matrices[row, k, j])}"
    rows = np.flatnonzero(np.isfinite(matrices).all(axis=(1, 2)))
    try:
        np.linalg.cholesky(matrices[rows])
    except np.linalg.LinAlgError:
        least = np.linalg.eigvalsh(matrices[rows])[:, 0]
        why = f"is not positive definite: its smallest eigenvalue is {least.min():.3g}"
        return int(rows[least.argmin()]), why
    return None


def inconsistent(network: Network, term: Term) -> Iterator[Diagnostic]:
    """What the parameters must meet together, such as the order of dunif's bounds."""
    numbers = with_numbers(term).parameters
    for condition in term.row.requires(*numbers) if term.row.requires else ():
        if (bad := broken(condition)).any():
            row = first_true(bad)[0]
            place = Place.of(network, term, row)
            said = [
                f"{name if isinstance(written, t.Number | t.Unary) else place.name(written)} is "
                + shown_all(known(take(value, np.array([row]))))
                for name, _, written, value in arguments(term)
                if is_constant(take(value, np.array([row]))).all()
            ]
            relation = stochastic(term)
            message = (
                f"in {term.describe(row)} ~ {distribution_text(relation)}, {condition.meaning}"
                f"{f', but {listed(said)}' if said else ''}{place.when}"
            )
            hint = f"{signature(term.row)}: {term.row.about}"
            yield error("invalid-parameter", message, relation.distribution.span, hint)


def continuous_count(network: Network, term: Term) -> Iterator[Diagnostic]:
    for name, domain, expression, value in arguments(term):
        if domain.whole and isinstance(value, Nodes) and (found := _continuous_source(value)):
            row, leaf = found
            if (prior := _prior_of(network, leaf)) is None:
                continue
            subject = Place.of(network, term, row).name(expression)
            message = (
                f"{_role(term, name, row)} must be a whole number, but {subject} is continuous"
            )
            if leaf != value.ids[row]:
                message += f", because {prior}"
            hint = (
                f"the order is {signature(term.row)}; give an unknown count a discrete prior "
                f"such as dpois or dcat, or write round({expression_text(expression)})"
            )
            yield error("invalid-parameter", message, expression.span, hint)


def _continuous_source(value: Nodes) -> tuple[int, int] | None:
    """An iteration, and a continuous unknown that its value follows with no rounding between."""
    circuit, rows, nodes = value.circuit, np.arange(len(value)), value.ids
    while nodes.size:
        nodes, first = np.unique(nodes, return_index=True)
        rows, smooth = rows[first], circuit.facts[nodes] & WHOLE == 0
        if (found := np.flatnonzero(smooth & (circuit.op[nodes] == p.LEAF))).size:
            return int(rows[found[0]]), int(nodes[found[0]])
        smooth &= np.isin(circuit.op[nodes], _ARITHMETIC)
        reader, nodes = circuit.edges(nodes[smooth])
        rows = rows[smooth][reader]
    return None


def _prior_of(network: Network, leaf: int) -> str | None:
    """None if the statement that defines the leaf has failed."""
    for term in network.terms:
        if not term.observed and (cells := term.cells[term.leaves == leaf]).size:
            return f"{term.variable.element(int(cells[0]))} ~ {distribution_text(stochastic(term))}"
    return None


def empty_bounds(network: Network, term: Term) -> Iterator[Diagnostic]:
    relation, numbers = stochastic(term), with_numbers(term)
    bounds = numbers.truncation or (None if term.observed else numbers.censoring)
    if bounds is None or relation.bounds is None:
        return
    least, most = term.row.bounds(numbers.parameters)
    lower, upper = np.fmax(bounds[0], least), np.fmin(bounds[1], most)
    bad = np.ceil(lower) > np.floor(upper) if term.row.discrete else lower >= upper
    if bad.any():
        row = int(bad.argmax())
        first, last = (np.broadcast_to(end, bad.shape)[row] for end in bounds)
        ends = ["" if not np.isfinite(end) else shown(end) for end in (first, last)]
        message = (
            f"{relation.bounds.kind}({ends[0]}, {ends[1]}) leaves {term.describe(row)} no value "
            f"that {term.row.name} can take{Place.of(network, term, row).when}"
        )
        hint = "the lower bound comes first, and the range must overlap the support"
        yield error("empty-bounds", message, relation.bounds.span, hint)
