import numpy as np
import pytest

import platelet

LEVELS = np.array([0.025, 0.25, 0.5, 0.75, 0.975])


@pytest.fixture
def solve():
    """Fit the body of a model, exactly unless told otherwise."""

    def fit(body, data=None, **settings):
        settings = {"method": "exact", "seed": 1, **settings}
        return platelet.parse(f"model {{\n{body}\n}}\n", data or {}).fit(**settings)

    return fit


@pytest.fixture
def follows():
    """Assert that a row has SciPy's figures, to 1e-4 of its value and of its spread."""

    def check(row, distribution, mode=None):
        assert row.distribution
        quantiles = distribution.ppf(LEVELS)
        spread = quantiles[3] - quantiles[1]
        assert row.quantiles == pytest.approx(quantiles, rel=1e-5, abs=1e-12 * spread)
        assert row.quantiles == pytest.approx(quantiles, abs=1e-4 * spread, rel=1e-5 * (spread > 1))
        for got, expected in ((row.mean, distribution.mean()), (row.sd, distribution.std())):
            expected = expected if np.isfinite(expected) else np.nan
            assert got == pytest.approx(expected, rel=2e-5, abs=1e-12 * spread, nan_ok=True)
        if mode is not None:
            assert row.mode == pytest.approx(mode, rel=3e-5, abs=1e-12 * spread)

    return check


@pytest.fixture
def agree():
    """Assert that two sets of draws, or rows and draws, have the same quantiles."""

    def check(exact, sampled):
        assert (exact.method, sampled.method) == ("exact", "mcmc")
        for label, draws in sampled.draws.elements().items():
            row = sampled.rows[label]
            shares = (draws.ravel()[:, None] <= exact.rows[label].quantiles).mean(axis=0)
            ess = min(row.ess_bulk, row.ess_tail, 5000)
            assert (abs(shares - LEVELS) < 4.5 * np.sqrt(LEVELS * (1 - LEVELS) / ess)).all(), label

    return check
