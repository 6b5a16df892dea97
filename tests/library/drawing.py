"""Seeded draws from a row of the library, in its two forms."""

import numpy as np

from platelet.circuit.graph import Circuit
from platelet.circuit.tape import build_tape
from platelet.circuit.values import Nodes, ids_of
from platelet.library import DISTRIBUTIONS


def in_numpy(name, parameters, count, after=-np.inf, upto=np.inf):
    generator = np.random.default_rng(1)
    values = [np.asarray(value, float)[None] for value in parameters]
    with np.errstate(all="ignore"):
        return DISTRIBUTIONS[name].sample(
            lambda shape: generator.random((count, *shape)), values, after, upto
        )


def through_a_tape(name, parameters, count, after=-np.inf, upto=np.inf):
    """The noise, the finite bounds and the parameters other than sizes are inputs."""
    row, circuit, generator = DISTRIBUTIONS[name], Circuit(), np.random.default_rng(2)
    leaves, columns = [], []

    def unknown(values):
        leaves.append(circuit.leaves((1, *values.shape[1:])))
        columns.append(np.broadcast_to(values, (count, *values.shape[1:])).reshape(count, -1))
        return Nodes(circuit, leaves[-1])

    values = [np.asarray(value, float)[None] for value in parameters]
    sized = name in ("dhyper", "dbetabin", "dsample")
    domains = row.parameters.values()
    values = [v if sized and d.whole else unknown(v) for v, d in zip(values, domains, strict=True)]
    bounds = [unknown(np.array([b], float)) if np.isfinite(b) else b for b in (after, upto)]
    with np.errstate(all="ignore"):
        x = row.sample(lambda shape: unknown(generator.random((count, *shape))), values, *bounds)
    outputs = ids_of(circuit, x)
    tape = build_tape(circuit, np.concatenate([ids.ravel() for ids in leaves]), outputs)
    return tape(np.concatenate(columns, axis=1)).reshape(count, *outputs.shape[1:])


FORMS = [in_numpy, through_a_tape]
