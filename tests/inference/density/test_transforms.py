import numpy as np
import pytest

from platelet.inference.density.transforms import Definite, Interval, Simplex, ZeroSum


@pytest.mark.parametrize(
    ("transform", "size", "free"),
    [
        (Interval(1.5, None), 2, lambda x: x),
        (Interval(None, -2.0), 2, lambda x: x),
        (Interval(-1.0, 4.0), 2, lambda x: x),
        (Simplex(), 4, lambda x: x[:-1]),
        (Definite(3), 6, lambda x: x[np.tril_indices(3)]),
    ],
)
def test_inverse_and_jacobian(transform, size, free):
    y = np.random.default_rng(1).normal(size=size)
    x, jacobian = transform.forward(y)
    assert transform.backward(x) == pytest.approx(y)
    columns = [
        (free(transform.forward(y + h)[0]) - free(transform.forward(y - h)[0])) / 2e-6
        for h in 1e-6 * np.eye(size)
    ]
    assert np.sum(jacobian) == pytest.approx(np.linalg.slogdet(columns)[1], abs=1e-6)


def test_zero_sum_keeps_lengths():
    y = np.random.default_rng(1).normal(size=5)
    x, _ = ZeroSum().forward(y)
    assert x.sum() == pytest.approx(0, abs=1e-12)
    assert x @ x == pytest.approx(y @ y)
    assert ZeroSum().backward(x) == pytest.approx(y)
