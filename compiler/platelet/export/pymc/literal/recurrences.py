"""Pieces that read one another: one term if the cycle passes through a `~`, and else a scan."""

from __future__ import annotations

import ast
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from platelet.export.pymc.code import call, combined, node_of, widened
from platelet.export.pymc.literal.expressions import Expressions
from platelet.export.pymc.literal.grid import Grid, Sequences
from platelet.export.pymc.literal.order import Order
from platelet.export.pymc.literal.pieces import Piece, Role
from platelet.export.pymc.literal.statements import Statements, refusing
from platelet.export.pymc.literal.subscripts import squeezed
from platelet.export.pymc.printing import Line
from platelet.language.jags.printer import relation_text
from platelet.library.distribution import Unsupported


def write_pieces(statements: Statements, order: Order, pieces: Iterable[Piece]) -> None:
    for group, cyclic in order.groups(pieces):
        if not cyclic:
            statements.write(group[0])
        elif any(piece.role == Role.FREE for piece in group):
            _stochastic(statements, order, group)
        else:
            _deterministic(statements, order, group)


@contextmanager
def _local_function(statements: Statements, name: str, first: list[str]) -> Iterator[list[str]]:
    arrays = statements.arrays
    before = statements.nested, dict(arrays.tensors), dict(arrays.inner), set(statements.opened)
    statements.nested = True
    with statements.script.function(name, first) as parents:
        yield parents
    statements.nested, arrays.tensors, arrays.inner, statements.opened = before


def _open_all(statements: Statements, pieces: list[Piece]) -> None:
    if closed := [p.variable for p in pieces if p.variable.name not in statements.opened]:
        statements.script.paragraph()
    for variable in closed:
        statements.open(variable)


def _names(identifiers: Iterable[str]) -> list[ast.Name]:
    return [ast.Name(identifier) for identifier in identifiers]


def _stochastic(statements: Statements, order: Order, group: list[Piece]) -> None:
    script = statements.script
    members = [statements.random(piece) for piece in group if piece.role == Role.FREE]
    others = [piece for piece in group if piece.role != Role.FREE]
    _open_all(statements, [piece for piece in group if not piece.is_whole])
    values = [statements.unknown(member) for member in members]
    names = [value.node.id for value in values]  # type: ignore[attr-defined]
    law = script.identifier(f"{members[0].piece.variable.name}_law")
    with _local_function(statements, law, names) as parents:
        for member, value in zip(members, values, strict=True):
            statements.place(member, value)
        write_pieces(statements, order, others)
        returned = []
        for member in members:
            script.paragraph(relation_text(member.relation))
            with refusing(member.piece):
                if member.row.space == "fixed-sum":
                    raise Unsupported(f"an unobserved {member.row.name} is part of a recurrence")
                returned.append(script.identifier(f"{member.grid.name}_dist"))
                script.write(member.law().dist(shape=member.shape), returned[-1])
        script.lines.append(Line(script.depth, "return ", node_of(_names(returned))))
    random = np.array([piece.role == Role.FREE for piece in group])
    steps = dict(zip(group, order.steps(group, lambda parent, _: random[parent]), strict=True))
    described = []
    for member in members:
        piece = member.piece
        own = (1,) * (len(member.shape) - len(piece.shape))
        when = np.broadcast_to(steps[piece].reshape(piece.shape + own), member.shape)
        described.append(
            call(
                "dict", name=statements.label(piece),
                order=script.array(when, f"{member.grid.name}_order"),
                dtype="int64" if member.row.discrete else None,
                dims=statements.dims(piece, member.grid, member.added_axes), **member.options(None),
            )
        )  # fmt: skip
        said = f"the recurrence in {piece.variable.name} is one vectorised term"
        script.note("recurrence", said, member.relation.span)
    script.paragraph()
    script.write(call("recurrence", ast.Name(law), _names(parents), *described), *names)
    for member, value in zip(members, values, strict=True):
        statements.place(member, value)
    write_pieces(statements, order, others)


def _deterministic(statements: Statements, order: Order, group: list[Piece]) -> None:
    """Each step of the scan runs the pieces in turn, for all the passes that are then due."""
    script = statements.script
    levels = order.steps(group, lambda parent, _: np.ones_like(parent))
    group = [group[k] for k in np.argsort([level.min() for level in levels], kind="stable")]
    steps = order.steps(group, lambda parent, child: parent >= child)
    sequences = Sequences(max(int(own.max()) for own in steps) + 1)
    tables = [_timetable(own, sequences.steps) for own in steps]
    _open_all(statements, group)
    for piece, (_, due) in zip(group, tables, strict=True):
        if not due.all():
            statements.clear(piece)
    arrays = list(dict.fromkeys(script.identifiers[piece.variable.name] for piece in group))
    step, first = script.identifier(f"{arrays[0]}_step"), list(arrays)
    with _local_function(statements, step, first) as parents:
        for piece, (rows, due) in zip(group, tables, strict=True):
            script.paragraph(relation_text(piece.block.relation))
            ordered = replace(
                piece, passes=piece.passes[rows.ravel()], cells=piece.cells[rows.ravel()]
            )
            grid = Grid(
                script, ordered.frame, squeezed(rows.shape[1:]), piece.variable.name, sequences
            )
            with refusing(piece):
                value = statements.value(ordered, Expressions(statements.arrays, grid))
            if not due.all():
                active = widened(grid.constant(due.ravel().astype(int), "due"), len(value.own))
                value = combined("pt.switch(due, a, 0.0)", value.own, due=active, a=value)
            statements.store(ordered, grid, value, "set" if due.all() else "inc")
        returned = _names(arrays)
        script.lines.append(
            Line(script.depth, "return ", node_of(returned if arrays[1:] else returned[0]))
        )
        first[:0] = sequences.arrays
    script.paragraph()
    rows_ = [script.array(values, f"{name}_at_step") for name, values in sequences.arrays.items()]
    script.write(call("run_steps", ast.Name(step), rows_, _names(arrays), _names(parents)), *arrays)
    for piece in group:
        statements.finish(piece)


def _timetable(steps: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The rows of a piece for each step, and which are due. Gaps repeat a row that is done."""
    sizes = np.bincount(steps, minlength=count)
    ends, places = np.cumsum(sizes)[:, None], np.arange(sizes.max())
    rows = np.minimum(ends - sizes[:, None] + places, ends - 1).clip(0)
    return np.argsort(steps, kind="stable")[rows], places < sizes[:, None]
