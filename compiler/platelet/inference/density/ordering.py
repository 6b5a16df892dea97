"""Keep in order the unknowns that the model reads only through sort().

    for (k in 1:3) { raw[k] ~ dnorm(m, t) }    becomes    raw[1] < raw[2] < raw[3]
    cuts <- sort(raw)

They must be continuous, share one prior, and have no other reader. Then each of their orders holds
the same mass, and is a mode of its own. Afterwards they are shuffled.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from platelet.circuit import primitives as p
from platelet.circuit.graph import places_in
from platelet.circuit.tape import equals
from platelet.circuit.values import Nodes, column, select
from platelet.inference.density.joint import Joint, concatenated, occurs_once, remaining
from platelet.network.bound import Term

_LONGEST = 50  # shuffling costs the square of it
Ordered = list[tuple[str, np.ndarray]]  # the name of a variable, and rows of its cells


def order_sorted_unknowns(joint: Joint) -> Ordered:
    circuit, ordered = joint.circuit, Ordered()
    if not circuit.sortings:
        return ordered
    parents = [term.all_parent_ids() for term in joint.observed + joint.unknown]
    roots = concatenated([*parents, joint.summands(), joint.lower.nodes(), joint.upper.nodes()])
    needed = circuit.reach(roots)
    sortings = [(rows, own) for rows, own in circuit.sortings if needed[own].any()]
    for _, own in sortings:
        needed[own] = False
    read_otherwise = np.append(roots, circuit.edges(np.flatnonzero(needed))[1])
    every = concatenated(rows for rows, _ in sortings)
    for rows, _ in sortings:
        alone = occurs_once(rows, every) & ~np.isin(rows, read_otherwise) & joint.is_free(rows)
        rows = rows[alone.all(axis=1) & (rows.shape[1] <= _LONGEST)]
        for term in list(joint.unknown):
            if (iterations := _exchangeable_iterations(joint, term, rows)).size:
                _order(joint, term, iterations)
                ordered.append((term.variable.name, term.cells[iterations]))
    return ordered


def _exchangeable_iterations(joint: Joint, term: Term, rows: np.ndarray) -> np.ndarray:
    """For each row that lies in the term and has one prior, the iterations of its leaves."""
    if term.row.discrete or not term.row.typical or not term.row.is_scalar:
        return np.zeros(0, int)
    rows = rows[np.isin(rows, term.leaves).all(axis=1)]
    iterations = places_in(term.leaves, rows[joint.is_unbounded(rows).all(axis=1)])
    values = (*term.parameters, *(term.truncation or ()), *(term.censoring or ()))
    given = np.column_stack(
        [np.zeros((len(term), 0), np.int32)]
        + [joint.ids(own, (len(term), *own.shape[1:])).reshape(len(term), -1) for own in values]
    )
    given = equals(joint.circuit, given)[given][iterations]
    return np.asarray(iterations[(given == given[:, :1]).all(axis=(1, 2))])


def _order(joint: Joint, term: Term, iterations: np.ndarray) -> None:
    circuit, leaves, (count, size) = joint.circuit, term.leaves[iterations], iterations.shape
    ordered = joint.new_unknowns(iterations.shape, int(circuit.facts[leaves[0, 0]]))
    joint.lower.set_node(ordered[:, 1:], ordered[:, :-1])
    place, rest = joint.unknown.index(term), remaining(term, np.isin(term.leaves, leaves))
    part = replace(term[iterations.ravel()], value=Nodes(circuit, ordered.ravel()))
    joint.unknown[place : place + 1] = [part, *rest]
    lots = joint.noise_for(count)((size,))
    other, own = lots[:, None], column(lots)
    ahead = p.where(np.tri(size), p.less_equal(other, own), p.less(other, own))
    shuffled = select(p.total(ahead), Nodes(circuit, ordered[:, None]))
    joint.twofold.append((leaves, ordered, joint.ids(shuffled, leaves.shape)))
    circuit.define(leaves, ordered)
