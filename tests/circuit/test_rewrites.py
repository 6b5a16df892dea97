"""Simplifying a circuit and laying it out as a tape change no value and no derivative."""

import random

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

from circuit.machine import Compiled, assert_gradient, in_numpy, natively
from platelet.circuit import primitives as p
from platelet.circuit.graph import AT_MOST_ONE, NONNEGATIVE, NONZERO, POSITIVE, WHOLE, Circuit
from platelet.circuit.tape import build_tape, total_and_gradient
from platelet.circuit.values import Nodes, ids_of, maximum, minimum, select, stack

UNARY = [
    p.exp, p.log, p.log, p.log1m, p.sqrt, p.sigmoid, p.ndtr, p.icloglog, p.softplus, p.absolute,
    p.cosh, lambda a: -a, lambda a: a * a,
]  # fmt: skip
BINARY = [
    lambda a, b: a + b, lambda a, b: a - b, p.times, p.times, p.divide, p.power, maximum, minimum,
    lambda a, b: p.log_sum_exp(stack([a, b])),
]  # fmt: skip
CONSTANTS = [0.0, 1.0, 2.0, 0.5, -0.5, -1.0, -2.0, 3.0, 0.3]
POINTS = {
    0: [-1.3, 0.7, 2.1],
    POSITIVE: [1.3, 0.7, 2.1],
    POSITIVE | AT_MOST_ONE: [0.2, 0.7, 0.9],
    NONNEGATIVE | WHOLE: [0.0, 2.0, 3.0],
}


def random_formula(seed, point):
    """Steps that share their operands, each of moderate value at the point."""
    chance, steps = random.Random(seed), []
    values = [np.asarray(x) for x in (*point, *CONSTANTS)]
    while len(steps) < 25:
        function = chance.choice(UNARY + BINARY)
        places = [
            chance.choice([chance.randrange(3), chance.randrange(len(values)), len(values) - 1])
            for _ in range(1 if function in UNARY else 2)
        ]
        with np.errstate(all="ignore"):
            value = function(*[values[k] for k in places])
        # Cancellation and saturation would magnify rounding, which a rewrite may change.
        if 1e-3 < abs(value) < 30 and abs(abs(value) - 1) > 1e-3:
            steps.append((function, places))
            values.append(value)

    def formula(*leaves):
        results = [*leaves, *map(np.asarray, CONSTANTS)]
        for function, places in steps:
            results.append(function(*[results[k] for k in places]))
        return stack(results)

    return formula


@pytest.mark.parametrize("facts", POINTS)
@pytest.mark.parametrize("seed", range(40))
def test_random_circuits(seed, facts):
    point = POINTS[facts]
    formula = random_formula(seed, point)
    compiled, expected = Compiled(formula, point, facts=facts), in_numpy(formula, *point)
    assert_allclose(compiled.value(), expected, 1e-8, 1e-12)
    claimed = compiled.circuit.facts[compiled.result]
    truths = {NONNEGATIVE: expected >= 0, NONZERO: expected != 0, AT_MOST_ONE: expected <= 1,
              WHOLE: expected % 1 == 0}  # fmt: skip
    for fact, true in truths.items():
        assert true[claimed & fact != 0].all()
    if not facts & WHOLE:
        assert_gradient(formula, point, facts=facts)


@pytest.mark.parametrize(
    ("formula", "x", "expected"),
    [
        (lambda x: p.log(p.exp(x)), -2000, -2000),
        (lambda x: p.log(p.sigmoid(x)), -2000, -2000),
        (lambda x: p.log1m(p.sigmoid(x)), 2000, -2000),
        (lambda x: p.log(p.ndtr(x)), -60, special.log_ndtr(-60)),
        (lambda x: p.log1m(p.ndtr(x)), 60, special.log_ndtr(-60)),
        (lambda x: p.log(p.icloglog(x)), -100, -100),
        (lambda x: p.log1m(p.icloglog(x)), 10, -np.exp(10)),
        (lambda x: p.log1m(p.exp(x)), -1e-30, np.log(1e-30)),
        (lambda x: p.log(3 * p.exp(x) / p.sigmoid(x / 2)), -2000, np.log(3) - 1000),
    ],
)
def test_logs_of_links_do_not_underflow(formula, x, expected):
    assert_allclose(natively(formula, x), expected, 1e-11)


@pytest.mark.parametrize(
    ("formula", "expected"),
    [(lambda n: n / 49, 1), (lambda n: (n - 46) ** 3, 27), (lambda n: 3.0 ** (n - 44), 243)],
)
def test_whole_numbers_stay_exact(formula, expected):
    assert Compiled(formula, [49], facts=POSITIVE | WHOLE).value() == expected


def test_a_branch_not_taken_spoils_neither_value_nor_gradient():
    def formula(x):
        return p.where(p.less(0, x), p.sqrt(x), 2 * x) + select(
            1 + p.less(x, 0), stack([p.log(x), x])
        )

    total, gradient = Compiled(formula, [-3]).total_and_gradient()
    assert (total, *gradient) == (-9, 3)


def test_a_constraint_is_dropped_only_if_the_facts_meet_it():
    def constraints(x):
        return stack([p.require_less(0, x), p.require_less_equal(0, x), p.require_less_equal(x, 1)])

    assert list(Compiled(constraints, [0], facts=NONNEGATIVE).value()) == [-np.inf, 0, 0]
    assert list(Compiled(constraints, [2], facts=POSITIVE).value()) == [0, 0, -np.inf]
    assert list(Compiled(constraints, [-1], facts=AT_MOST_ONE).value()) == [-np.inf, -np.inf, 0]


def test_equal_nodes_are_computed_once():
    def size(repeats):
        compiled = Compiled(lambda x: stack([p.sin(p.exp(x)) for _ in range(repeats)]), [0.3])
        return build_tape(compiled.circuit, compiled.leaves, compiled.result).bias.size

    assert size(50) == size(1)


def test_a_definition_holds_for_one_tape_alone():
    circuit = Circuit()
    a, b = circuit.leaves((1,)), circuit.leaves((1,))
    square = ids_of(circuit, Nodes(circuit, b) ** 2)
    meaning = ids_of(circuit, 3 * Nodes(circuit, a) + 1)
    tape = build_tape(circuit, a, square, square, [(b, meaning)])
    assert tape(np.array([[2.0], [-1.0]])).tolist() == [[49], [4]]
    total, gradient = total_and_gradient(tape.machine(), np.array([2.0]))
    assert (total, *gradient) == (49, 42)
    with pytest.raises(RuntimeError, match="not an input"):
        build_tape(circuit, a, square)


def test_a_long_chain_needs_no_recursion():
    def formula(x):
        for _ in range(1500):
            x = p.sin(x)
        return x

    assert_gradient(formula, [0.3])
