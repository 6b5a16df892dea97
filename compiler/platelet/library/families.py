"""The functions that each distribution brings: dfoo, pfoo, qfoo and logdensity.foo."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from platelet.circuit import primitives as p
from platelet.circuit.primitives import Value
from platelet.library.distribution import Distribution, constrained, whole_part
from platelet.library.functions import Function, ShapeError, with_rank


def ranked_parameters(row: Distribution, values: Sequence[Value]) -> list[Value]:
    """The parameters with the axes that the row's formulas expect."""
    ranked = []
    for (name, domain), value in zip(row.domains(len(values)), values, strict=True):
        try:
            ranked.append(with_rank(value, domain.rank))
        except ShapeError as needed:
            raise ShapeError(f"{needed} as {name}") from None
    if row.is_scalar and len({v.shape[1:] for v in ranked if v.ndim > 1}) > 1:
        raise ShapeError("vectors of one length")
    return ranked


def value_shape(row: Distribution, parameters: Sequence[Value]) -> tuple[int, ...]:
    if any(value.ndim == 3 and value.shape[1] != value.shape[2] for value in parameters):
        raise ShapeError("parameters whose sizes agree" if row.shape else "a square matrix")
    shape = row.shape(*[value.shape[1:] for value in parameters]) if row.shape else ()
    if shape is None:
        raise ShapeError("parameters whose sizes agree")
    return shape


def family_functions(rows: Iterable[Distribution]) -> Iterator[Function]:
    for row in rows:
        if row.function:
            yield _as_function(row, row.function)
        elif row.proper and row.name.startswith("d"):
            yield from _family(row)


def _as_function(row: Distribution, function: Callable[..., Value]) -> Function:
    if all(domain.rank == 0 for domain in row.parameters.values()):
        return Function(
            row.name, row.about, None if row.variadic else len(row.parameters), function
        )
    return Function(
        row.name, row.about, len(row.parameters),
        lambda *values: function(*ranked_parameters(row, values)), elementwise=False,
    )  # fmt: skip


def _family(row: Distribution) -> Iterator[Function]:
    elementwise = row.is_scalar and all(domain.rank == 0 for domain in row.parameters.values())

    def member(
        prefix: str, about: str, formula: Callable[[Value, Sequence[Value]], Value]
    ) -> Function:
        def compute(x: Value, *parameters: Value) -> Value:
            if not elementwise:
                parameters = tuple(ranked_parameters(row, parameters))
                shape = value_shape(row, parameters)
                if (x := with_rank(x, len(shape))).shape[1:] != shape:
                    raise ShapeError("a value whose size agrees with the parameters")
            valid = p.equal(constrained(0.0, list(row.parameter_conditions(parameters))), 0.0)
            return p.where(valid, formula(x, parameters), np.nan)

        name, arity = prefix + row.name[1:], 1 + len(row.parameters)
        return Function(
            name, f"{about} of {row.name}", arity, compute, elementwise, module=row.module
        )

    def log_density(x: Value, parameters: Sequence[Value]) -> Value:
        inside = p.equal(constrained(0.0, list(row.value_conditions(x, parameters))), 0.0)
        density = p.where(inside, row.density(x, *parameters), -np.inf)
        if row.discrete and row.is_scalar and (whole := whole_part(x)) is not x:
            return p.where(p.less(x - whole, 1e-9), density, np.nan)
        return density

    def quantile(q: Value, parameters: Sequence[Value]) -> Value:
        x = row.invert(p.log(q), p.log1m(q), parameters)
        return p.where(p.less_equal(0.0, q) * p.less_equal(q, 1.0), x, np.nan)

    aliases = (row.log_function,) if row.log_function else ()
    yield replace(member("logdensity.", "log density", log_density), aliases=aliases)
    if elementwise:
        yield member("d", "density", lambda x, parameters: p.exp(log_density(x, parameters)))
    if elementwise and (row.tails or row.discrete):
        yield member(
            "p",
            "distribution function",
            lambda x, parameters: p.exp(row.log_tails(x, parameters)[0]),
        )
        yield member("q", "quantile", quantile)
