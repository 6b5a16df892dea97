"""Guess a missing loop length from the data, for a hint."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from platelet.language import tree as t
from platelet.network.bound import Block, Variable


def likely_size(
    name: str, blocks: list[Block], variables: Mapping[str, Variable]
) -> tuple[str, int] | None:
    """Data whose extent the loop runs along, or else whose values pick from what it defines."""
    data = {own: variable for own, variable in variables.items() if variable.given.any()}
    along = {
        (array, axis): None
        for block in blocks
        for loop in block.loops
        if isinstance(loop.over, t.Binary) and loop.over.operator == ":"
        if _is_name(loop.over.right, name)
        for array, axis, subscript in _subscripts(block)
        if _is_name(subscript, loop.counter)
    }
    for array, axis in along:
        if array in data and axis < len(data[array].shape):
            return array, data[array].shape[axis]
    for array, axis, subscript in (own for block in blocks for own in _subscripts(block)):
        if (array, axis) in along and isinstance(subscript, t.Index) and subscript.name in data:
            largest = np.nanmax(data[subscript.name].values)
            return (subscript.name, int(largest)) if 1 <= largest < np.inf else None
    return None


def _is_name(expression: t.Expression | None, name: str) -> bool:
    return isinstance(expression, t.Name) and expression.name == name


def _subscripts(block: Block) -> Iterator[tuple[str, int, t.Expression | None]]:
    for reference in t.references(block.relation.target, *t.right_side(block.relation)):
        if isinstance(reference, t.Index):
            yield from ((reference.name, *own) for own in enumerate(reference.subscripts))
