"""Vectors with some elements missing have the same joint density in PyMC."""

import numpy as np
import pytest

from export.pymc.agreement import check_agreement, network_of

pytestmark = pytest.mark.end_to_end

S = [[2, 0.6, 0.1], [0.6, 1, -0.3], [0.1, -0.3, 3]]
Y = [[0.4, np.nan, 2.1], [np.nan, -1, np.nan], [2, 0.3, 5], [np.nan] * 3]


@pytest.mark.parametrize(
    "statement",
    [
        "for (k in 1:4) { y[k, 1:3] ~ dmnorm(c(a, 0, 2), a * S) }",
        "for (i in 1:4) { y[i, ] ~ dmt(c(a, 0, 2), inverse(a * S), 4) }",
        "y[1, 2:3] ~ dmnorm.vcov(c(a, 0), a * S[1:2, 1:2]) \n z ~ dnorm(y[1, 2], 1)",
        "y[1, ] ~ dmnorm(c(a, 0, 2), S) \n for (i in 2:4) { y[i, ] ~ dmnorm(a * y[i - 1, ], S) }",
    ],
)
def test_the_joint_density(statement):
    check_agreement(network_of(f"a ~ dlnorm(0, 100) \n {statement}", y=Y, S=S, z=1), points=2)
