"""Fit a model by sampling, and hold a node against its posterior on a grid."""

import numpy as np
import pytest

import platelet


def fit(text, monitor, **data):
    result = platelet.parse(f"model {{ {text} }}", data).fit(monitor=monitor, seed=1, method="mcmc")
    assert result.converged
    return result


def method(result):
    return next(d.message for d in result.diagnostics if d.code == "method")


def assert_follows(result, name, grid, weights):
    """The mean and the variance are within 4.5 Monte Carlo errors."""
    weights = weights / weights.sum()
    mean = weights @ grid
    squares = (grid - mean) ** 2
    variance, row = weights @ squares, result.rows[name]
    ess = min(row.ess_bulk, row.ess_tail)
    assert row.mean == pytest.approx(mean, abs=4.5 * np.sqrt(variance / ess))
    error = np.sqrt(weights @ (squares - variance) ** 2 / (ess / 2))
    assert row.sd**2 == pytest.approx(variance, abs=4.5 * error + 20 * variance / ess)


def between(low, high, count=4000):
    return low + (high - low) * (np.arange(count) + 0.5) / count
