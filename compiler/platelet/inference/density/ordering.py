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
from platelet.circuit.tape import equals
from platelet.circuit.values import Nodes, column, select
from platelet.inference.density.draft import Draft, concatenated, occurs_once, remaining
from platelet.network.bound import Term

_LONGEST = 50  # shuffling costs the square of it
Ordered = list[tuple[str, np.ndarray]]  # the name of a variable, and rows of its cells


def order_sorted_unknowns(draft: Draft) -> Ordered:
    circuit, ordered = draft.circuit, Ordered()
    if not circuit.sortings:
        return ordered
    parents = [term.all_parent_ids() for term in draft.observed + draft.unknown]
    roots = concatenated([*parents, draft.summands(), draft.lower.nodes(), draft.upper.nodes()])
    needed = circuit.reach(roots)
    sortings = [(rows, own) for rows, own in circuit.sortings if needed[own].any()]
    for _, own in sortings:
        needed[own] = False
    read_otherwise = np.append(roots, circuit.edges(np.flatnonzero(needed))[1])
    every = concatenated(rows for rows, _ in sortings)
    for rows, _ in sortings:
        alone = occurs_once(rows, every) & ~np.isin(rows, read_otherwise) & draft.is_free(rows)
        rows = rows[alone.all(axis=1) & (rows.shape[1] <= _LONGEST)]
        for term in list(draft.unknown):
            if (passes := _exchangeable_passes(draft, term, rows)).size:
                _order(draft, term, passes)
                ordered.append((term.variable.name, term.cells[passes]))
    return ordered


def _exchangeable_passes(draft: Draft, term: Term, rows: np.ndarray) -> np.ndarray:
    """For each row that lies in the term and has one prior, the passes of its leaves."""
    if term.row.discrete or not term.row.typical or not term.row.is_scalar:
        return np.zeros(0, int)
    rows = rows[np.isin(rows, term.leaves).all(axis=1)]
    rows, order = rows[draft.is_unbounded(rows).all(axis=1)], np.argsort(term.leaves)
    passes = order[np.searchsorted(term.leaves, rows, sorter=order)]
    values = (*term.parameters, *(term.truncation or ()), *(term.censoring or ()))
    given = np.column_stack(
        [np.zeros((len(term), 0), np.int32)]
        + [draft.ids(own, (len(term), *own.shape[1:])).reshape(len(term), -1) for own in values]
    )
    given = equals(draft.circuit, given)[given][passes]
    return np.asarray(passes[(given == given[:, :1]).all(axis=(1, 2))])


def _order(draft: Draft, term: Term, passes: np.ndarray) -> None:
    circuit, leaves, (count, size) = draft.circuit, term.leaves[passes], passes.shape
    ordered = draft.new_unknowns(passes.shape, int(circuit.facts[leaves[0, 0]]))
    draft.lower.set_node(ordered[:, 1:], ordered[:, :-1])
    place, rest = draft.unknown.index(term), remaining(term, np.isin(term.leaves, leaves))
    part = replace(term[passes.ravel()], value=Nodes(circuit, ordered.ravel()))
    draft.unknown[place : place + 1] = [part, *rest]
    lots = draft.noise_for(count)((size,))
    other, own = lots[:, None], column(lots)
    ahead = p.where(np.tri(size), p.less_equal(other, own), p.less(other, own))
    shuffled = select(p.total(ahead), Nodes(circuit, ordered[:, None]))
    draft.twofold.append((leaves, ordered, draft.ids(shuffled, leaves.shape)))
    circuit.define(leaves, ordered)
