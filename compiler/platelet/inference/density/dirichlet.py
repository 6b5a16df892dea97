"""Integrate out Dirichlet shares that only counts of categories read.

    share ~ ddirch(alpha); y ~ dmulti(share, n)    becomes    y ~ Dirichlet-multinomial(alpha, n)

Any number of observed dmulti and dcat nodes may read the shares, and nothing else may. Afterwards
they are drawn from ddirch(alpha + the counts), by conjugacy. Sampled, the log of a share would
range over thousands when its alpha is near 0.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from platelet.circuit import primitives as p
from platelet.circuit.values import Nodes, broadcast
from platelet.inference.density.joint import INTEGRATED_OUT, Joint, concatenated, remaining
from platelet.library import DISTRIBUTIONS
from platelet.library.distribution import constrained, log_rising
from platelet.network.bound import Term

_DIRICHLET, _MULTINOMIAL, _CATEGORICAL = (DISTRIBUTIONS[n] for n in ("ddirch", "dmulti", "dcat"))


def integrate_shares(joint: Joint) -> None:
    for term in list(joint.unknown):
        if term.row is _DIRICHLET and isinstance(term.parameters[0], Nodes):
            _integrate(joint, term)


def _owners(term: Term, shares: np.ndarray) -> np.ndarray:
    """For each observation, the row of `shares` that its weights are, or -1."""
    weights = term.parameters[0] if term.row in (_MULTINOMIAL, _CATEGORICAL) else None
    plain = not (term.truncation or any(isinstance(v, Nodes) for v in term.parameters[1:]))
    if not (plain and isinstance(weights, Nodes) and weights.shape[-1] == shares.shape[-1]):
        return np.full(len(term), -1)
    order = np.argsort(shares[:, 0])
    row = order.take(np.searchsorted(shares[:, 0], weights.ids[:, 0], sorter=order), mode="clip")
    return np.broadcast_to(np.where((shares[row] == weights.ids).all(axis=1), row, -1), len(term))


def _integrate(joint: Joint, term: Term) -> None:
    owners = [_owners(own, term.leaves) for own in joint.observed]
    pairs = list(zip(joint.observed, owners, strict=True))
    others = [rest for own, row in pairs for rest in remaining(own, row >= 0)]
    read = joint.read_by(others + joint.unknown)
    read |= joint.circuit.reach(
        concatenated([joint.summands(), joint.lower.nodes(), joint.upper.nodes()])
    )
    fits = ~read[term.leaves].any(axis=1)
    if not fits.any():
        return
    counts, joint.observed = np.zeros(term.leaves.shape), []
    for own, row in pairs:
        gone = (row >= 0) & fits[row]
        joint.observed += remaining(own, gone)
        if gone.any() and own.row is _CATEGORICAL:
            np.add.at(counts, (row[gone], own.value[gone].astype(int) - 1), 1)
        elif gone.any():
            seen = own.value[gone]
            np.add.at(counts, row[gone], seen)
            orders = p.log_gamma(seen.sum(axis=1) + 1) - p.log_gamma(seen + 1).sum(axis=1)
            joint.add_factor(own[gone], orders, "other")
    (part,), counts = joint.withdraw(term.leaves[fits], INTEGRATED_OUT), counts[fits]
    alpha = broadcast(part.parameters[0], counts.shape)
    sequence = p.total(log_rising(alpha, counts)) - log_rising(p.total(alpha), counts.sum(axis=1))
    joint.add_factor(part, constrained(sequence, list(part.row.parameter_conditions([alpha]))))
    joint.draw_afterwards(replace(part, parameters=(alpha + counts,)))
