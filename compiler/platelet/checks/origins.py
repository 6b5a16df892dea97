"""Follow a value that is infinite or undefined back to the formula and the data that made it."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from platelet.checks.places import Place, first_true
from platelet.circuit import primitives as p
from platelet.circuit.graph import WHOLE, Circuit
from platelet.circuit.primitives import Value
from platelet.circuit.values import Nodes
from platelet.language import tree as t

# Says along the first axis of a value where it is spoilt, or None if it is sound.
Test = Callable[[Value], int | None]

# A NaN among the operands of these need not reach the result.
_CHOOSING = [f.code for f in (p.where, p.select_row, p.log_sum_exp)]
_KEEPING_INFINITY = [p.total.code, p.times.code, p.LINEAR]
# These make a limit of an infinite operand: 0 or 1, or 0 or infinity.
SATURATING = [f.code for f in (p.sigmoid, p.ndtr, p.icloglog, p.exp)]
_MOST_FOUND = 100  # far more than anyone reads
_LONGEST_TRAIL = 1000  # a long recurrence is not followed to its start


def may_be_spoilt(circuit: Circuit) -> bool:
    """A quick test that spares nearly every model the search."""
    quotients = np.flatnonzero(circuit.op[: circuit.size] == p.divide.code)
    return not np.isfinite(circuit.pool).all() or bool(_divides_by_zero(circuit, quotients).any())


def _divides_by_zero(circuit: Circuit, ids: np.ndarray) -> np.ndarray:
    found = circuit.op[ids] == p.divide.code
    divisors = circuit.operand(ids[found], 1)
    found[found] = (circuit.op[divisors] == p.CONSTANT) & (circuit.values(divisors) == 0)
    return found


def spoilt_rows(
    circuit: Circuit, values: list[Value], infinite: bool, through_links: bool = False
) -> dict[int, int]:
    """For each value that is certainly NaN (or infinite) in some iteration, that iteration.

    `through_links` also counts what exp or an inverse link makes of an infinite value.
    """
    is_bad, found = np.isinf if infinite else np.isnan, {}
    keeping = _KEEPING_INFINITY + SATURATING * through_links
    roots = [np.zeros((3, 0), np.int32)]
    for number, value in enumerate(values):
        if isinstance(value, Nodes):
            rows = np.arange(len(value)).repeat(value.ids[0].size)
            roots.append(np.stack(np.broadcast_arrays(value.ids.ravel(), number, rows)))
        elif (bad := is_bad(value)).any():
            found[number] = first_true(bad)[0]
    frontier = np.concatenate(roots, axis=1)
    seen = np.zeros(circuit.size if frontier.size else 0, bool)
    while frontier.size:
        frontier = frontier[:, np.unique(frontier[0], return_index=True)[1]]
        ids = frontier[0]
        seen[ids], op = True, circuit.op[ids]
        bad = (op == p.CONSTANT) & is_bad(circuit.values(ids))
        bad |= infinite and _divides_by_zero(circuit, ids)
        for _, number, row in frontier[:, bad].T[:_MOST_FOUND]:
            found.setdefault(int(number), int(row))
        passing = np.isin(op, keeping) if infinite else ~np.isin(op, _CHOOSING)
        reader, read = circuit.edges(ids)
        # An unknown indicator may switch the spoilt part off, since zero times anything is zero.
        factor = op[reader] == p.times.code
        passing[reader[factor][_is_switch(circuit, read[factor])]] = False
        kept = passing[reader] & ~seen[read]
        frontier = np.vstack([read[kept], frontier[1:, reader[kept]]])
    return found


def _is_switch(circuit: Circuit, ids: np.ndarray) -> np.ndarray:
    """Unknowns that can be exactly zero: whole numbers, choices, and their multiples."""
    switch, rows = np.zeros(ids.size, bool), np.arange(ids.size)
    for _ in range(8):  # factors of a product as people write one
        op = circuit.op[ids]
        whole = (op != p.CONSTANT) & (circuit.facts[ids] & WHOLE != 0)
        switch[rows[whole | np.isin(op, [*_CHOOSING, p.largest.code, p.smallest.code])]] = True
        product = op == p.times.code
        reader, ids = circuit.edges(ids[product])
        rows = rows[product][reader]
    return switch


def origin(
    place: Place, expression: t.Expression, spoilt: Test
) -> tuple[Place, t.Expression] | None:
    """The innermost formula or datum that is spoilt although its operands are sound.

    The expression itself may be sound: the search goes on through the definitions that it reads,
    since a link hides an infinite predictor behind a probability of 0 or 1.
    """

    def is_spoilt(place: Place, expression: t.Expression) -> bool:
        value = place.value(expression)
        return value is not None and spoilt(value) is not None

    pending, seen, found = [(place, expression)], set(), None
    for _ in range(_LONGEST_TRAIL):
        if not pending:
            break
        place, expression = pending.pop()
        if (key := (id(expression), place.number)) in seen:
            continue
        seen.add(key)
        operands = _read_by(place, expression, spoilt)
        if is_spoilt(place, expression) and not place.is_unknown(expression):
            if causes := [operand for operand in operands if is_spoilt(*operand)]:
                operands = causes
            else:
                pending, found = [], (place, expression)
        pending += reversed(operands)
    return found


def _read_by(
    place: Place, expression: t.Expression, spoilt: Test
) -> list[tuple[Place, t.Expression]]:
    if isinstance(expression, t.Name | t.Index):
        if (cells := place.cells(expression)) is None:
            return []
        value = place.network.variables[expression.name].read(place.network.circuit, cells)
        definer = place.definer(expression.name, cells[spoilt(value) or 0])
        return [(definer, t.right_side(definer.block.relation)[0])] if definer else []
    operands = t.operands(expression)
    if isinstance(expression, t.Call) and expression.function == "ifelse" and len(operands) == 3:
        condition = place.value(operands[0])
        if isinstance(condition, np.ndarray) and condition.size == 1:
            operands = (operands[1 if condition.item() else 2],)
    return [(place, operand) for operand in operands if not isinstance(operand, t.Number)]
