"""Split a normal or t vector of which only some elements are observed.

    y[1:3] ~ dmnorm(mu, omega), with y[2] missing, becomes
    y[c(1, 3)] ~ its marginal distribution;  y[2] ~ its distribution given y[c(1, 3)]

Their product is the joint density, and both are of the same family as the whole.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from platelet.circuit import linalg
from platelet.circuit import primitives as p
from platelet.circuit.primitives import Value
from platelet.circuit.values import column
from platelet.library.distribution import Distribution, constrained

Parameters = tuple[Value, ...]
# For each row that can be split, whether its matrix is a covariance.
SPLITTABLE = {"dmnorm": False, "dmnorm.vcov": True, "dmt": False}


def split(
    row: Distribution, x: np.ndarray, seen: np.ndarray, parameters: Sequence[Value]
) -> tuple[Parameters, Parameters]:
    """The parameters for the elements that the mask `seen` marks, and for the others."""
    mu, given, *degrees = parameters
    source = linalg.inverted_from(given)
    matrix = given if source is None else source
    gap = x[..., seen] - mu[..., seen]
    if SPLITTABLE[row.name] == (source is None):  # a covariance
        factor, cross, conditional = _eliminate(matrix, seen)
        white, marginal = linalg.solve_lower(factor, gap), _block(matrix, seen, seen)
        shift, distance = linalg.dot(cross, white[..., None, :]), linalg.dot(white, white)
        last_factor = linalg.cholesky(conditional)
    else:
        factor, cross, marginal = _eliminate(matrix, ~seen)
        conditional, last_factor = _block(matrix, ~seen, ~seen), factor
        shift = -linalg.solve_upper(factor, linalg.dot(linalg.transpose(cross), gap[..., None, :]))
        distance = linalg.dot(gap, linalg.dot(marginal, gap[..., None, :]))
    # The missing elements may only predict, and so be left out of the density. The observed ones
    # must therefore be impossible wherever the whole matrix is not valid.
    pivots = p.total(p.require_less(0.0, linalg.diagonal(last_factor)))
    zero_or_nan = p.sqrt(constrained(pivots, list(row.parameter_conditions(parameters))))
    if source is not None:
        marginal, conditional = linalg.inverse(marginal), linalg.inverse(conditional)
    observed = (mu[..., seen] + column(zero_or_nan), marginal, *degrees)
    if not degrees:
        return observed, (mu[..., ~seen] + shift, conditional)
    more = degrees[0] + float(seen.sum())
    conditional = column(column(more / (degrees[0] + distance))) * conditional
    return observed, (mu[..., ~seen] + shift, conditional, more)


def _block(matrix: Value, rows: np.ndarray, columns: np.ndarray) -> Value:
    return matrix[..., rows, :][..., columns]


def _eliminate(matrix: Value, first: np.ndarray) -> tuple[Value, Value, Value]:
    """For the blocks [[A, B'], [B, D]]: the factor L of A, B L^-T, and D - B A^-1 B'."""
    factor = linalg.cholesky(_block(matrix, first, first))
    cross = linalg.solve_lower(factor[..., None, :, :], _block(matrix, ~first, first))
    rows, columns = np.tril_indices(size := int((~first).sum()))
    rest = (_block(matrix, ~first, ~first) - linalg.gram(cross))[..., rows, columns]
    return factor, cross, linalg.from_lower(rest, size)
