"""Long runs are computed a column at a time, whatever the pattern of their operands."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

from circuit.machine import Compiled, assert_gradient, assert_value, in_numpy
from platelet.circuit import primitives as p
from platelet.circuit.machine import BY_ROWS, LONGEST_RUN
from platelet.circuit.tape import build_tape
from platelet.circuit.values import stack

RANDOM = np.random.default_rng(0)
COUNT = 2 * LONGEST_RUN + 37
PATTERNS = {
    "repeated": np.full(COUNT, 3),
    "sorted groups": np.sort(RANDOM.integers(0, 40, COUNT)),
    "cycling": np.arange(COUNT) % 40,
    "backwards": np.arange(COUNT)[::-1] % 40,
    "scattered": RANDOM.integers(0, 40, COUNT),
}
X = RANDOM.normal(size=COUNT)
FORMULAS = {
    "linear": lambda a, b: p.sin(a + X * b + 2),
    "times": lambda a, b: (a + X) * b * a,
    "divide": lambda a, b: (a + X) / p.exp(b),
    "log_sum_exp": lambda a, b: p.log_sum_exp(stack([a, b + X, a * b])),
    "constraint": lambda a, b: p.sin(a + X) + p.require_less(b - 9, a + X),
}


@pytest.mark.parametrize("first", PATTERNS)
@pytest.mark.parametrize("second", PATTERNS)
@pytest.mark.parametrize("name", FORMULAS)
def test_value_and_gradient(name, first, second):
    def formula(a, b):
        return FORMULAS[name](a[PATTERNS[first]], b[PATTERNS[second]])

    arguments = np.random.default_rng(1).normal(size=(2, 40))
    assert_value(formula, arguments, in_numpy(formula, *arguments))
    assert_gradient(formula, arguments)


def test_an_impossible_branch_adds_nothing_to_the_gradient():
    def formula(a, b):
        return p.log_sum_exp(stack([p.log(a) * b, b]))

    a, b = np.tile([0.0, -1.0], 20), np.linspace(1, 2, 40)
    total, gradient = Compiled(formula, [a, b]).total_and_gradient()
    assert total == pytest.approx(b.sum())
    assert_allclose(gradient, np.repeat([0, 1], 40))


def test_a_design_matrix_and_an_outer_product_need_no_gathers():
    design = RANDOM.normal(size=(300, 6))
    for formula in (lambda a, b: p.total(design * b), lambda a, b: a[:, None] * b):
        made = Compiled(formula, [np.ones(300), np.ones(6)])
        tape = build_tape(made.circuit, made.leaves, made.result)
        assert (tape.runs[:, 5] != BY_ROWS).all()
        assert (tape.columns.table[:, 1] > 0).all()


def test_two_terms_of_a_log_sum_at_their_extremes():
    ends = [-np.inf, np.nan, -800.0, -1.0, -1.0 + 1e-12, 0.3, 40.0, 1e300]
    a, b = (own.ravel() for own in np.meshgrid(ends, ends))
    compiled = Compiled(lambda a, b: p.log_sum_exp(stack([a, b])), [a, b])
    a, b = (np.where(np.isnan(own), -np.inf, own) for own in (a, b))
    both = np.logaddexp(a, b)
    assert compiled.value() == pytest.approx(both, rel=1e-14)
    with np.errstate(invalid="ignore"):
        shares = np.where(both > -np.inf, special.expit([a - b, b - a]), 0).ravel()
    assert compiled.total_and_gradient()[1] == pytest.approx(shares, rel=1e-13)
