"""The passes from a network to the text of a PyMC program."""

from __future__ import annotations

import ast
from dataclasses import dataclass

import numpy as np

from platelet.diagnostics import Diagnostic, error, raise_errors, warning
from platelet.export.pymc.code import call, fill, node_of
from platelet.export.pymc.literal.order import Order
from platelet.export.pymc.literal.pieces import WRITING, Piece, Plan, Role
from platelet.export.pymc.literal.recurrences import write_pieces
from platelet.export.pymc.literal.statements import Statements
from platelet.export.pymc.module import MOST_TERMS, module_text
from platelet.export.pymc.printing import Line
from platelet.export.pymc.script import Script
from platelet.network.bound import Network


@dataclass(frozen=True)
class Program:
    source: str
    data: bytes | None
    notes: list[Diagnostic]
    plan: Plan
    has_predictions: bool  # whether build_model takes that argument
    free: dict[str, Piece]  # by their names in PyMC
    sampled: dict[str, Piece]  # those of them that data inform


def lower(network: Network, data_file: str | None = None) -> Program:
    raise_errors(network.faults + network.refusals)
    for term in network.terms:
        sizes = {cells[0].size for passes, cells in term.block.parts if term.passes[0] in passes}
        if not term.row.is_scalar and term.cells[0].size not in sizes:
            message = f"{term.variable.name} is partly observed, which has no PyMC form"
            raise_errors([error("unsupported", message, term.block.relation.span)])
    with np.errstate(all="ignore"):
        plan = Plan(network)
        order, statements = Order(plan), Statements(plan)
        script, predictive = statements.script, order.predictive()
        free = [piece for piece in plan.pieces if piece.role == Role.FREE]
        sampled = [piece for piece in free if piece not in predictive]
        later = predictive if sampled else set()
        for name in statements.arrays.computed_constants():
            statements.arrays.constant(name)
        write_pieces(statements, order, [piece for piece in plan.pieces if piece not in later])
        if later:
            script.paragraph("No data inform what follows.")
            script.lines.append(Line(script.depth, "if predictions", ast.Name(""), ":"))
            script.depth += 1
            write_pieces(statements, order, later)
    if counts := dict.fromkeys(p.variable.name for p in sampled if p.terms[0].row.discrete):
        said = "nothing discrete is summed out: PyMC takes Gibbs or Metropolis steps for"
        script.note("discrete", f"{said} {', '.join(counts)}")
    if script.coords:
        script.note("indices", "arrays are indexed from 0, and their coordinates count from 1")
    notes = list(script.notes.values())
    if not statements.starts.finite:
        message = (
            "no starting point with a finite density was found, so pm.sample may need initvals"
        )
        notes.append(warning("no-start", message))
    terms = statements.walls + sum(map(_summands, plan.pieces))
    builder, main = _builder(script, bool(later), terms), _main(statements, sampled, later)
    source, data = module_text(script, notes, [builder, main], data_file)
    by_label = [{statements.label(piece): piece for piece in own} for own in (free, sampled)]
    return Program(source, data, notes, plan, bool(later), *by_label)


def _summands(piece: Piece) -> int:
    """At most how many the piece adds to the log density. A scalar's Jacobian may add two."""
    if piece.role == Role.FREE and not piece.extents:
        term = piece.terms[0]
        bounded = term.row.support != (-np.inf, np.inf) or term.truncation or term.censoring
        return 3 if bounded and not term.row.discrete else 1
    return int(piece.role not in (Role.CONSTANT, Role.COMPUTED, Role.SOLVED))


def _main(statements: Statements, sampled: list[Piece], later: set[Piece]) -> list[Line]:
    """Sample, and summarise the scalars, or everything if there are none."""
    labels, pieces = statements.script.labels, statements.plan.pieces
    lines = [Line(0, 'if __name__ == "__main__":')]
    if not any(piece.role == Role.FREE for piece in pieces):
        return [*lines, Line(1, "build_model()  # it has no unknowns to sample")]
    written = {p.variable.name: p.variable.size for p in pieces if p.role in WRITING}
    predicted = {piece.variable.name for piece in later}
    scalars = [labels[n] for n, size in written.items() if size == 1 and n not in predicted]
    lines += [
        Line(1, "import arviz as az"),
        Line(0),
        Line(1, f"with build_model({'predictions=False' * bool(later)}):"),
        Line(2, "trace = " + ("pm.sample()" if sampled else "pm.sample_prior_predictive(4000)")),
    ]
    if later:
        names = [labels[name] for name in written if name in predicted]
        drawn = call("pm.sample_posterior_predictive", ast.Name("trace"), var_names=names)
        lines += [Line(1, "with build_model():"), Line(2, "predictions = ", drawn)]
    summary = call(
        "az.summary", fill("trace" if sampled else "trace.prior"),
        var_names=scalars or None, kind=None if sampled else "stats",
    )  # fmt: skip
    return [*lines, Line(1, "summary = ", summary), Line(1, "print(summary)")]


def _builder(script: Script, has_predictions: bool, terms: int) -> list[Line]:
    used = {
        part.value
        for line in script.lines if line.node
        for part in ast.walk(line.node) if isinstance(part, ast.Constant)
    }  # fmt: skip
    coords = {label: value for label, value in script.coords.items() if label in used}
    lines = [Line(0, f"def build_model({'predictions=True' * has_predictions}):")]
    if has_predictions:
        lines.append(
            Line(
                1,
                '"""Sampling is quicker without the predictions, which can follow it."""',
            )
        )
    if coords:
        lines.append(
            Line(1, "coords = ", ast.Dict([node_of(k) for k in coords], [*coords.values()]))
        )
    model = "pm.Model" if terms <= MOST_TERMS else "ModelOfManyTerms"
    lines.append(
        Line(1, "with ", call(model, coords=fill("coords") if coords else None), " as model:")
    )
    lines += script.lines or [Line(2, "pass")]
    lines.append(Line(0))
    keywords = (
        part.arg for line in script.lines if line.node for part in ast.walk(line.node)
        if isinstance(part, ast.keyword)
    )  # fmt: skip
    if "initval" in keywords:
        starts = call("Starts", ast.Name("model.rvs_to_initial_values"))
        lines.append(Line(1, "model.rvs_to_initial_values = ", starts))
    return [*lines, Line(1, "return model")]
