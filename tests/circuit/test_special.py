"""The few special functions that are computed without SciPy, against SciPy's."""

import numpy as np
import scipy.special

from platelet.circuit import scalar, special
from platelet.circuit.jit.library import Library


def test_the_normal_quantile_from_end_to_end():
    tails = np.geomspace(5e-324, 0.5, 2000)
    levels = [*tails, *(1 - tails), *np.linspace(0, 1, 1001), -0.1, 1.1, np.nan]
    compiled = Library([scalar.ndtri])[scalar.ndtri]
    np.testing.assert_allclose([*map(compiled, levels)], scipy.special.ndtri(levels), rtol=1e-14)


def test_the_log_gamma_of_one_number():
    values = [*np.geomspace(1e-300, 1e3, 2000), 0, -1, -1.5, np.inf, np.nan]
    found = [special.gammaln(value) for value in values]
    np.testing.assert_allclose(found, scipy.special.gammaln(values), rtol=1e-15, atol=1e-13)
    assert special.gammaln(np.array([[3.0]])).shape == (1, 1)
