"""Flattening sums keeps every value, and writes out no sum twice."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from circuit.machine import Compiled, assert_gradient, in_numpy
from platelet.circuit import primitives as p
from platelet.circuit import tape, walks
from platelet.circuit.machine import COUNT, OP
from platelet.circuit.values import broadcast, column, join
from platelet.library import DISTRIBUTIONS

POINT = np.linspace(-1, 1, 30)


@pytest.fixture(autouse=True)
def checked_walks(monkeypatch):
    """As plain Python, a pass raises where its machine code would write past an array."""
    functions = {f: f for f in (walks.spread_weights, walks.postpone_ends, walks.permute)}
    functions[walks.order_nodes] = walks.WALKS[walks.order_nodes]
    operand_count = walks._operand_count

    def flatten(*arguments):
        opened = set()

        def counted(walk, node):
            assert node not in opened, "a sum is written out twice"
            opened.add(node)
            return operand_count(walk, node)

        with monkeypatch.context() as patch:
            patch.setattr(walks, "_operand_count", counted)
            return walks.flatten(*arguments)

    monkeypatch.setattr(tape, "WALKS", {**functions, walks.flatten: flatten})


def assert_flattened(formula, point=POINT):
    compiled = Compiled(formula, [point])
    built = tape.build_tape(compiled.circuit, compiled.leaves, compiled.result)
    assert_allclose(built(point[None])[0], in_numpy(formula, point).ravel(), 1e-9, 1e-12)
    assert_gradient(formula, [point])


@pytest.mark.parametrize("step", [1, -1])
def test_a_mean_that_is_read_both_by_sums_and_by_a_function(step):
    def formula(x):
        mean = p.total(x) * (1 / 30)
        return join([column(p.exp(mean)), p.exp(x - mean)][::step])

    assert_flattened(formula)


def test_a_triangular_system_with_known_coefficients():
    covariance = 0.8 ** np.sqrt(np.abs(np.arange(18) - np.arange(18)[:, None]))

    def density(mean):
        return DISTRIBUTIONS["dmnorm.vcov"].log_density(
            POINT[:18], (broadcast(mean, (1, 18)), covariance)
        )

    expected = stats.multivariate_normal.logpdf(POINT[:18], np.full(18, 0.3), covariance)
    assert_allclose(Compiled(density, [[0.3]]).value(), expected)
    assert_flattened(density, np.array([0.3]))


@pytest.mark.parametrize("seed", range(30))
def test_random_sums_and_scalings_with_many_readers(seed):
    def formula(x):
        generator, values, results = np.random.default_rng(seed), x, []
        for _ in range(12):
            count, width = generator.choice([1, 1, 25]), generator.choice([1, 2, 25])
            places = len(values) - 1 - generator.geometric(0.2, (count, width)) % len(values)
            made = p.total(values[places])
            for _ in range(generator.integers(1, 3)):
                made = made * width**-0.5 * generator.choice([-0.9, 0.4])
            results.append(p.tanh(made) if generator.random() < 0.7 else made)
            values = join([values, made if generator.random() < 0.8 else results[-1]])
        return join([results[k] for k in generator.permutation(len(results))])

    assert_flattened(formula)


def test_what_reads_a_long_recurrence_falls_into_few_runs():
    def formula(x):
        states = [x[:1]]
        for k in range(1, 100):
            states.append(p.sin(states[-1]) + x[k : k + 1])
        return p.softplus(p.exp(join(states)))

    point = np.linspace(-1, 1, 100)
    assert_flattened(formula, point)
    compiled = Compiled(formula, [point])
    runs = tape.build_tape(compiled.circuit, compiled.leaves, compiled.result).runs
    assert runs[runs[:, OP] == p.softplus.code, COUNT].max() > 90
