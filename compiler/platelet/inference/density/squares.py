"""Condense many normal observations into a few with the same sum of squares.

    y[i] ~ dnorm(a + b * x[i], tau), for a million i    becomes    three observations

Rows go together if their means are linear in the same nodes and they share a precision up to a
known weight. A QR factorisation keeps their sum of squares for any a and b.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from platelet.circuit import primitives as p
from platelet.circuit.affine import Forms, affine_forms, row_slices
from platelet.circuit.graph import groups
from platelet.circuit.linalg import dot
from platelet.circuit.tape import equals
from platelet.circuit.values import Nodes, known
from platelet.inference.density.joint import Factor, Joint, concatenated
from platelet.library import DISTRIBUTIONS
from platelet.network.bound import Term
from platelet.network.densities import log_density

_NORMAL = DISTRIBUTIONS["dnorm"]
_FEWEST_ROWS = 64  # with fewer, condensing takes longer than it saves


def condense_normals(joint: Joint) -> None:
    """One true observation of each group stays, so that a message has one to point at."""
    observed, joint.observed = joint.observed, []
    for term in observed:
        if len(term) < _FEWEST_ROWS or not term.row.residuals or term.truncation or term.censoring:
            joint.observed.append(term)
        elif term.row.is_scalar:
            joint.observed += _condensed(joint, term)
        else:
            joint.observed += _condensed_vectors(joint, term)


def _condensed(joint: Joint, term: Term) -> list[Term]:
    assert term.row.residuals
    circuit, count = joint.circuit, len(term)
    if not (linear := _linearised(joint, term)):
        return [term]
    gaps, shared, weight = linear
    usable = (weight > 0) & np.isfinite(weight) & np.isfinite(gaps.constant)
    usable[gaps.row[~np.isfinite(gaps.factor)]] = False
    # What the density holds besides the precision and the residual.
    rest = term.row.density(term.value, 0.0, 1.0) + term.row.residuals(term.value, 0, 1)[0] ** 2 / 2
    rest += np.log(weight) / 2 - _NORMAL.density(0.0, 0.0, 1.0)
    kept, summaries = np.ones(count, bool), []
    for rows, entries in _alike(gaps, shared, usable):
        kept[rows], size = False, entries.shape[-1] + 1
        triangle = _triangles(gaps, weight, rows, entries)
        means = dot(triangle[..., :-1], Nodes(circuit, gaps.node[entries[:, :1]]))
        precision = Nodes(circuit, shared[rows[:, :1]])
        few = term[rows[:, :size].ravel()]
        parameters = (joint.ids(own, (len(rows), size)).ravel() for own in (means, precision))
        summaries.append(
            replace(
                few, row=_NORMAL, value=-triangle[..., -1].ravel(),
                parameters=tuple(Nodes(circuit, own) for own in parameters),
            )
        )  # fmt: skip
        dropped = (rows.shape[1] - size) * _NORMAL.log_density(0.0, (0.0, precision[:, 0]))
        joint.add_factor(term[rows[:, 0]], dropped + rest[rows].sum(axis=1), "other")
    return [term[kept], *summaries] if summaries else [term]


def _linearised(joint: Joint, term: Term) -> tuple[Forms, np.ndarray, np.ndarray] | None:
    """The residuals, and each precision as a shared node and a weight."""
    assert term.row.residuals
    circuit, count, (mean, precision) = joint.circuit, len(term), term.parameters
    ids = [joint.ids(mean, (count,)), joint.ids(precision, precision.shape).ravel()]
    same, varies = equals(circuit, concatenated(ids)), circuit.op[: circuit.size] != p.CONSTANT
    most = 4 * (int(circuit.start[circuit.size]) + count)
    means, precisions = (affine_forms(circuit, own, varies, most, same) for own in ids)
    if means is None or precisions is None:
        return None
    gaps = replace(means, constant=term.row.residuals(term.value, means.constant, 1.0)[0])
    shared, weight = _multiples(joint, precisions, ids[1], same)
    return gaps, np.broadcast_to(shared, count), np.broadcast_to(weight, count)


def _multiples(
    joint: Joint, forms: Forms, ids: np.ndarray, same: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each node as a multiple of one that others may share."""
    count = np.bincount(forms.row, minlength=ids.size)
    shared = np.where(count == 0, joint.circuit.constants(1.0), same[ids])
    weight = np.where(count == 0, forms.constant, 1.0)
    alone = ((count == 1) & (forms.constant == 0))[forms.row]
    shared[forms.row[alone]], weight[forms.row[alone]] = forms.node[alone], forms.factor[alone]
    return shared, weight


def _alike(
    gaps: Forms, precision: np.ndarray, usable: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Groups of rows that read the same nodes, as (group, row), and the places of their entries."""
    width = np.bincount(gaps.row, minlength=usable.size)
    first = (np.cumsum(width) - width).astype(np.int32)
    for rows in groups(np.where(usable, width, 0)):
        if not usable[rows].all() or not (size := width[rows[0]]):
            continue
        keys = np.column_stack([gaps.node[first[rows, None] + np.arange(size)], precision[rows]])
        order = np.lexsort(keys.T)
        rows, keys = rows[order], keys[order]
        heads = np.flatnonzero(np.append(True, (keys[1:] != keys[:-1]).any(axis=1)))
        counts = np.diff(heads, append=rows.size)
        for own in groups(counts):
            if (count := counts[own[0]]) > 2 * (size + 1):
                members = rows[heads[own, None] + np.arange(1, count)]
                yield members, first[members][..., None] + np.arange(size, dtype=np.int32)


def _triangles(
    gaps: Forms, weight: np.ndarray, rows: np.ndarray, entries: np.ndarray
) -> np.ndarray:
    """For each group, R in the QR factorisation of its weighted rows, taken a few at a time."""
    triangle = np.zeros((len(rows), 0, entries.shape[-1] + 1))
    for few in row_slices(rows.shape[1]):
        own, places = rows[:, few], entries[:, few]
        table = np.concatenate([gaps.factor[places], gaps.constant[own][..., None]], axis=-1)
        table *= np.sqrt(weight[own])[..., None]
        triangle = np.asarray(np.linalg.qr(np.concatenate([triangle, table], axis=1), mode="r"))
    return triangle


def _condensed_vectors(joint: Joint, term: Term) -> list[Term]:
    """Two points on each axis of the scatter have the mean and the scatter of all the rows."""
    size, kept = term.value.shape[-1], np.ones(len(term), bool)
    mean, matrix = (joint.ids(own, own.shape).reshape(len(own), -1) for own in term.parameters)
    if len(matrix) > 1:
        return [term]
    same = equals(joint.circuit, mean)
    for own in groups(np.broadcast_to(same[mean], (len(term), size))):
        rows, values = own[1:], known(term.value[own[1:]])
        if rows.size > 4 * size and np.isfinite(values).all():
            centre, weight = values.mean(axis=0), rows.size / (2 * size)
            axes = np.linalg.qr(values - centre, mode="r") / np.sqrt(2 * weight)
            few = replace(term[rows[: 2 * size]], value=centre + np.concatenate([axes, -axes]))
            joint.factors.append(Factor(few, joint.ids(weight * log_density(few), (2 * size,))))
            kept[rows] = False
    return [term[kept]]
