"""A running product of indicators, such as "not yet born", passed along as unknowns of its own.

Its last link reads all the indicators, which no table can hold. With an *auxiliary* for each link,
an unknown that must equal it, every table is small. Summing over an
auxiliary changes nothing, since only one of its values is possible.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from platelet.circuit import primitives as p
from platelet.circuit.graph import AT_MOST_ONE, NONNEGATIVE, UNSET, WHOLE, Circuit
from platelet.circuit.tape import batches, depths, equals
from platelet.circuit.values import Nodes, ids_of


@dataclass(frozen=True)
class Auxiliaries:
    leaves: np.ndarray
    factors: np.ndarray  # minus infinity unless an auxiliary equals its link
    beneath: np.ndarray  # for each, one of the unknowns that its link reads


@contextmanager
def with_auxiliaries(
    circuit: Circuit, factors: np.ndarray, leaves: np.ndarray, first: np.ndarray, last: np.ndarray
) -> Iterator[Auxiliaries]:
    """Meanwhile, the links stand for their auxiliaries."""
    links, beneath = _links(circuit, factors, leaves, first, last)
    distinct, which = np.unique(equals(circuit, links)[links], return_inverse=True)
    auxiliaries = circuit.leaves(distinct.shape, NONNEGATIVE | AT_MOST_ONE | WHOLE)
    left, right = (Nodes(circuit, circuit.operand(distinct, k)) for k in (0, 1))
    agree = p.log(p.equal(Nodes(circuit, auxiliaries), left * right)) if links.size else np.zeros(0)
    operands = circuit.operand(links)
    circuit.op[links] = p.LEAF
    circuit.define(links, auxiliaries[which])
    try:
        yield Auxiliaries(auxiliaries, ids_of(circuit, agree), beneath[distinct])
    finally:
        circuit.define(links, operands)
        circuit.op[links] = p.times.code


def _links(
    circuit: Circuit, factors: np.ndarray, leaves: np.ndarray, first: np.ndarray, last: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The products of two indicators that another such product reads."""
    nodes = np.arange(circuit.size)
    least, most, beneath = circuit.values(nodes), circuit.values(nodes), np.full(nodes.size, UNSET)
    least[leaves], most[leaves], beneath[leaves] = first, last, leaves
    is_product, is_link = np.zeros((2, nodes.size), bool)
    for op, ids, operands in batches(circuit, depths(circuit, factors, leaves)):
        beneath[ids] = beneath[operands].max(axis=1)
        low, high = least[operands], most[operands]
        if op == p.total.code:
            least[ids], most[ids] = low.sum(axis=1), high.sum(axis=1)
        elif op == p.times.code:
            corners = [a[:, 0] * b[:, 1] for a in (low, high) for b in (low, high)]
            least[ids], most[ids] = np.min(corners, axis=0), np.max(corners, axis=0)
            both = ((low == 0) & (high == 1) & (circuit.facts[operands] & WHOLE > 0)).all(axis=1)
            is_product[ids], is_link[operands[both]] = both, True
        elif op in (p.less.code, p.less_equal.code, p.equal.code):
            least[ids], most[ids] = np.where((low <= high).all(axis=1), [[0], [1]], np.nan)
    return np.flatnonzero(is_product & is_link), beneath
