"""Reduce circuit nodes to offset + factor * (a product of powers of at most two unknowns).

This is what makes a match independent of names, of the order of factors, and of whether an
intermediate node is named or written in place.
"""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from platelet.circuit import primitives as p
from platelet.circuit.graph import NONNEGATIVE, Circuit, groups
from platelet.circuit.values import Nodes

NONE = np.iinfo(np.int32).max  # pads the leaves, and sorts last
_DEEPEST = 24
_LONGEST_SUM_OF_LOGS = 6


@dataclass
class Forms:
    """One form for each node. A constant has no leaves, and a factor of zero."""

    found: np.ndarray  # whether the node has such a form; if not, the rest means nothing
    offset: np.ndarray
    factor: np.ndarray
    leaves: np.ndarray  # (nodes, 2), ascending
    powers: np.ndarray  # (nodes, 2)
    # On the way only: the node is offset + the log of the product. Powers are built that way.
    logged: np.ndarray

    @classmethod
    def constants(cls, values: np.ndarray) -> Forms:
        count = values.size
        return cls(
            np.isfinite(values), np.array(values, float), np.zeros(count),
            np.full((count, 2), NONE, np.int32), np.zeros((count, 2)), np.zeros(count, bool),
        )  # fmt: skip

    def __getitem__(self, rows: Any) -> Forms:
        return Forms(*(getattr(self, field.name)[rows] for field in fields(self)))

    def __setitem__(self, rows: np.ndarray, other: Forms) -> None:
        for field in fields(self):
            getattr(self, field.name)[rows] = getattr(other, field.name)

    @property
    def degree(self) -> np.ndarray:
        """How many unknowns each form reads."""
        return (self.leaves[..., 0] != NONE).astype(np.int8) + (self.leaves[..., 1] != NONE)

    @property
    def is_product(self) -> np.ndarray:
        return np.asarray(self.found & ~self.logged & (self.offset == 0))

    def is_positive(self, circuit: Circuit) -> np.ndarray:
        """Whether none of the unknowns can be negative."""
        facts = circuit.facts[np.where(self.leaves == NONE, 0, self.leaves)]
        return np.asarray(((facts & NONNEGATIVE > 0) | (self.leaves == NONE)).all(axis=-1))


def forms_of(circuit: Circuit, value: p.Value) -> Forms:
    """For the elements of the value, flattened."""
    if not isinstance(value, Nodes):
        return Forms.constants(np.ravel(value))
    with np.errstate(all="ignore"):
        forms = _reduce(circuit, value.ids.ravel(), _DEEPEST)
    forms.found &= ~forms.logged
    return forms


def quotient(a: Forms, b: Forms) -> Forms:
    return _tidied(_product(a, _raised(b, np.full(b.found.size, -1.0))))


def _reduce(circuit: Circuit, ids: np.ndarray, depth: int) -> Forms:
    forms = Forms.constants(circuit.values(ids))
    op = circuit.op[ids]
    leaf = op == p.LEAF
    forms.found[leaf], forms.offset[leaf], forms.factor[leaf] = True, 0, 1
    forms.leaves[leaf, 0], forms.powers[leaf, 0] = ids[leaf], 1
    computed = np.isin(op, list(_RULES))
    if not depth or not computed.any():
        return forms
    # All the operands of a level go down together, so that a shared node is not walked twice.
    nodes, inverse = np.unique(ids[computed], return_inverse=True)
    arity = circuit.arity(nodes)
    operands, first = _reduce(circuit, circuit.edges(nodes)[1], depth - 1), np.cumsum(arity) - arity
    results = Forms.constants(np.full(nodes.size, np.nan))
    for rows in groups(arity.astype(np.int64) << 8 | circuit.op[nodes]):
        own = operands[first[rows, None] + np.arange(arity[rows[0]])]
        result = _RULES[circuit.op[nodes[rows[0]]]](circuit, own)
        result.found &= own.found.all(axis=1)
        results[rows] = _tidied(result)
    forms[computed] = results[inverse]
    return forms


def _tidied(forms: Forms) -> Forms:
    """With what has cancelled out turned into a constant."""
    gone = (forms.degree == 0) | (forms.factor == 0)
    forms.offset[gone] += np.where(forms.logged, 0, forms.factor)[gone]
    forms.factor[gone], forms.leaves[gone], forms.powers[gone] = 0, NONE, 0
    forms.logged[gone] = False
    forms.found &= np.isfinite(forms.offset) & np.isfinite(forms.factor)
    return forms


def _merged(leaves: np.ndarray, powers: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Rows of leaves with the powers of equal ones added up, and whether two are left at most."""
    same = leaves[:, :, None] == leaves[:, None, :]
    powers = np.round((same * powers[:, None, :]).sum(axis=2), 12)
    kept = ~np.tril(same, -1).any(axis=2) & (powers != 0) & (leaves != NONE)
    leaves, powers = np.where(kept, leaves, NONE), np.where(kept, powers, 0)
    order = np.argsort(leaves, axis=1)[:, :2]
    leaves, powers = (np.take_along_axis(array, order, axis=1) for array in (leaves, powers))
    return leaves, powers, kept.sum(axis=1) <= 2


def _scaled(forms: Forms, by: np.ndarray) -> Forms:
    return Forms(
        forms.found.copy(), forms.offset * by, forms.factor * np.where(forms.logged, 1, by),
        forms.leaves.copy(), forms.powers * np.where(forms.logged, by, 1)[:, None],
        forms.logged.copy(),
    )  # fmt: skip


def _product(a: Forms, b: Forms) -> Forms:
    result = _scaled(a, b.offset)
    if (rows := a.degree == 0).any():
        result[rows] = _scaled(b[rows], a.offset[rows])
    result.found = a.found & b.found
    if (rows := (a.degree > 0) & (b.degree > 0)).any():
        a, b = a[rows], b[rows]
        leaves, powers, fits = _merged(
            np.hstack([a.leaves, b.leaves]), np.hstack([a.powers, b.powers])
        )
        found = fits & a.is_product & b.is_product
        result[rows] = Forms(found, a.offset, a.factor * b.factor, leaves, powers, a.logged)
    return result


def _raised(base: Forms, exponent: np.ndarray) -> Forms:
    constant = base.degree == 0
    return Forms(
        base.is_product | (base.found & constant),
        np.where(constant, base.offset, 1) ** exponent * constant,
        np.where(constant, 1, base.factor) ** exponent * ~constant,
        base.leaves.copy(), base.powers * exponent[:, None], base.logged.copy(),
    )  # fmt: skip


def _power(circuit: Circuit, base: Forms, exponent: np.ndarray) -> Forms:
    result = _raised(base, exponent)
    result.found &= (exponent == np.floor(exponent)) | base.is_positive(circuit)
    return result


def _power_of_nodes(circuit: Circuit, operands: Forms) -> Forms:
    exponent = np.where(operands.degree[:, 1] == 0, operands.offset[:, 1], np.nan)
    result = _power(circuit, operands[:, 0], exponent)
    result.found &= ~np.isnan(exponent)
    return result


def _log(circuit: Circuit, operands: Forms) -> Forms:
    a = operands[:, 0]
    found, ones = a.is_product & a.is_positive(circuit), np.ones(a.found.size)
    return Forms(found, np.log(a.factor), ones, a.leaves, a.powers, ones > 0)


def _exp(circuit: Circuit, operands: Forms) -> Forms:
    a = operands[:, 0]
    zeros = np.zeros(a.found.size)
    return Forms(a.logged.copy(), zeros, np.exp(a.offset), a.leaves, a.powers, zeros > 0)


def _total(circuit: Circuit, parts: Forms) -> Forms:
    count, length = parts.found.shape
    constant = parts.degree == 0
    result = parts[np.arange(count), constant.argmin(axis=1)]
    alike = (parts.leaves == result.leaves[:, None]) & (parts.powers == result.powers[:, None])
    result.found = (constant | (alike.all(axis=2) & ~parts.logged)).all(axis=1)
    result.offset, result.factor = parts.offset.sum(axis=1), parts.factor.sum(axis=1)
    logs = result.logged & (constant | parts.logged).all(axis=1)
    if length <= _LONGEST_SUM_OF_LOGS and logs.any():
        flat = (array[logs].reshape(-1, 2 * length) for array in (parts.leaves, parts.powers))
        result.leaves[logs], result.powers[logs], result.found[logs] = _merged(*flat)
        result.factor[logs] = 1
    return result


_RULES = {
    p.times.code: lambda _, operands: _product(operands[:, 0], operands[:, 1]),
    p.divide.code: lambda _, operands: quotient(operands[:, 0], operands[:, 1]),
    p.sqrt.code: lambda circuit, a: _power(circuit, a[:, 0], np.full(len(a.found), 0.5)),
    p.power.code: _power_of_nodes,
    p.log.code: _log,
    p.exp.code: _exp,
    p.total.code: _total,
}
