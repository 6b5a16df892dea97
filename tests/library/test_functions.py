"""Every function and operator, against plain Python, NumPy or a value worked out by hand."""

import math
from statistics import NormalDist, stdev

import numpy as np
import pytest

from circuit.machine import assert_gradient, assert_value, in_numpy, natively
from platelet.library import FUNCTION_ROWS, FUNCTIONS, LINKS, OPERATORS
from platelet.library.distribution import Unsupported
from platelet.library.functions import ShapeError

INF, NAN = math.inf, math.nan
V, U, TIES = [3.5, -1.2, 0.4, 2.2, -4], [0.5, 2, -1, 3, 1.5], [3, 1, 3, 2, 1]
A, B = np.array([[1.5, -2, 0.3], [4, 0.7, -1]]), np.array([[2, 1.1], [-3, 0.2], [0.6, 5]])
S = np.array([[2.5, 0.9, -0.4], [0.9, 0.8, 0.1], [-0.4, 0.1, 4]])
ROTATION = np.array([[math.cos(1.1), -math.sin(1.1)], [math.sin(1.1), math.cos(1.1)]])
KNOTS = ([1, 2, 4.5], [10, 6, 11])
CIRCULAR = ["sin", "cos", "tan", "sinh", "cosh", "tanh", "asin", "acos", "atan", "asinh", "atanh"]

# A name, its arguments and the result, at points where the derivative exists.
SMOOTH = [
    *[(name, [-0.7], getattr(math, name)(-0.7)) for name in CIRCULAR],
    ("acosh", [1.7], math.acosh(1.7)),
    ("abs", [V], [3.5, 1.2, 0.4, 2.2, 4]),
    ("sqrt", [6.25], 2.5),
    ("exp", [-1.3], math.exp(-1.3)),
    ("log", [0.3], math.log(0.3)),
    ("pow", [2.5, -1.3], 2.5**-1.3),
    ("logfact", [4], math.log(24)),
    ("logfact", [2.5], math.lgamma(3.5)),
    ("loggam", [0.5], math.log(math.pi) / 2),
    ("logit", [0.2], math.log(0.25)),
    ("ilogit", [math.log(0.25)], 0.2),
    ("probit", [0.2], NormalDist().inv_cdf(0.2)),
    ("phi", [-1.3], NormalDist().cdf(-1.3)),
    ("cloglog", [0.2], math.log(-math.log(0.8))),
    ("icloglog", [-1.3], 1 - math.exp(-math.exp(-1.3))),
    ("sum", [V, A, 2], 0.9 + 3.5 + 2),
    ("prod", [V, 2], 2 * math.prod(V)),
    ("max", [V, A], 4),
    ("min", [A, -1.5], -2),
    ("mean", [A], 3.5 / 6),
    ("sd", [V], stdev(V)),
    ("c", [A, 9], [1.5, 4, -2, 0.7, 0.3, -1, 9]),
    ("sort", [V], sorted(V)),
    ("sort", [A], sorted(A.flat)),
    ("inprod", [V, U], np.dot(V, U)),
    ("inprod", [A, A.T], np.dot(A.T.ravel(), A.ravel())),
    ("t", [A], A.T),
    ("mexp", [[[0.3, -1.1], [1.1, 0.3]]], math.exp(0.3) * ROTATION),
    ("inverse", [4], [[0.25]]),
    ("logdet", [4], math.log(4)),
    ("interp.lin", [1.25, *KNOTS], 9),
    ("interp.lin", [4, *KNOTS], 10),
    ("interp.lin", [-3, *KNOTS], 10),
    ("interp.lin", [7, *KNOTS], 11),
    ("rep", [[1.5, 4], 3], [1.5, 4] * 3),
    ("rep", [[1.5, 4, 7], [2, 0, 1]], [1.5, 1.5, 7]),
    ("+", [2.5, -4], -1.5),
    ("-", [2.5, -4], 6.5),
    ("-", [2.5], -2.5),
    ("*", [V, U], np.multiply(V, U)),
    ("/", [2.5, -4], -0.625),
    ("^", [6.25, 1.5], 15.625),
    ("%*%", [A, B], A @ B),
    ("%*%", [A, V[:3]], (A @ V[:3])[:, None]),
    ("%*%", [V[:2], A], (V[:2] @ A)[None]),
    ("%*%", [V, U], [[np.dot(V, U)]]),
]
LEFT, RIGHT = [1, 2, 3], [2, 2, 2]
TRUTHS = ([0, 0, -2.5, 3], [0, 0.5, 0, -1])
OTHERS = [
    ("round", [[2.5, -2.5, 0.49, -0.51]], [3, -2, 0, -1]),
    ("trunc", [[2.7, -2.7]], [2, -2]),
    ("step", [[-1e-9, 0, 2]], [0, 1, 1]),
    ("equals", [[0.3, 0.3], [0.1 + 0.2, 0.3 + 1e-13]], [1, 0]),
    ("ifelse", [[0, -2], [NAN, 5], [7, NAN]], [7, 5]),
    ("rank", [TIES], [4, 1, 5, 3, 2]),
    ("order", [TIES], [2, 5, 4, 1, 3]),
    ("sort", [TIES], [1, 1, 2, 3, 3]),
    ("ranked", [V, 2], -1.2),
    ("inverse", [S], np.linalg.inv(S)),
    ("logdet", [S], math.log(np.linalg.det(S))),
    ("inverse", [[[1, 2], [2, 1]]], np.full((2, 2), NAN)),
    ("inverse", [[[2, 1], [0, 2]]], np.full((2, 2), NAN)),
    ("logdet", [[[2, 1], [0, 2]]], NAN),
    ("interp.lin", [2, [1, 4, 3], [1, 2, 3]], NAN),
    ("length", [A], 6),
    ("length", [2.5], 1),
    ("dim", [A], [2, 3]),
    ("log", [[0, -1]], [-INF, NAN]),
    ("logit", [[0, 1]], [-INF, INF]),
    ("probit", [[0, 1]], [-INF, INF]),
    ("ilogit", [[-800, 800]], [0, 1]),
    ("phi", [[-INF, INF]], [0, 1]),
    ("sqrt", [-1], NAN),
    ("loggam", [-0.5], NAN),
    ("^", [[0, -2, -2, -2, 0], [0, 3, -2, 0.5, 2.5]], [1, -8, 0.25, NAN, 0]),
    ("*", [[0, INF], [-INF, 0]], [0, 0]),
    ("<", [LEFT, RIGHT], [1, 0, 0]),
    ("<=", [LEFT, RIGHT], [1, 1, 0]),
    (">", [LEFT, RIGHT], [0, 0, 1]),
    (">=", [LEFT, RIGHT], [0, 1, 1]),
    ("==", [LEFT, RIGHT], [0, 1, 0]),
    ("==", [0.3, 0.1 + 0.2], 0),
    ("!=", [LEFT, RIGHT], [1, 0, 1]),
    ("&&", TRUTHS, [0, 0, 0, 1]),
    ("||", TRUTHS, [0, 1, 1, 1]),
    ("!", TRUTHS[:1], [1, 1, 0, 0]),
]


def row_of(name, arguments):
    return OPERATORS.get((name, len(arguments))) or FUNCTIONS[name]


def prepared(name, arguments):
    """The row, the arguments as those of one pass, and which of them may be unknown."""
    row = row_of(name, arguments)
    unknown = [k for k in range(len(arguments)) if k not in row.fixed]
    return row, [np.asarray(a, float)[None] for a in arguments], unknown


def test_every_function_and_operator_has_a_case():
    tested = {row_of(name, arguments) for name, arguments, _ in SMOOTH + OTHERS}
    untested = {*FUNCTION_ROWS, *OPERATORS.values()} - tested
    # Each of these has a test to itself, here or in test_modules.py.
    assert {row.name for row in untested} == {"cut", "min.bound", "max.bound"}


@pytest.mark.parametrize(("name", "arguments", "expected"), SMOOTH + OTHERS)
def test_value(name, arguments, expected):
    row, values, unknown = prepared(name, arguments)
    assert row.arity in (None, len(arguments))
    assert in_numpy(row.compute, *values).shape == (1, *np.shape(expected))
    assert_value(row.compute, values, [expected], unknown, 1e-12)


@pytest.mark.parametrize(("name", "arguments", "expected"), SMOOTH)
def test_gradient(name, arguments, expected):
    row, values, unknown = prepared(name, arguments)
    # Unequal weights show a derivative that goes to the wrong element.
    weights = np.arange(1.0, np.size(expected) + 1).reshape(np.shape(expected))
    assert_gradient(lambda *v: row.compute(*v) * weights, values, unknown)


@pytest.mark.parametrize(("name", "arguments", "_"), SMOOTH + OTHERS)
def test_passes_do_not_mix(name, arguments, _):
    row, values, unknown = prepared(name, arguments)
    other = [0.9 * values[0], *values[1:]]
    apart = np.concatenate([in_numpy(row.compute, *values), in_numpy(row.compute, *other)])
    together = [np.concatenate([values[0], other[0]]), *values[1:]]
    assert_value(row.compute, together, apart[:1] if name in ("length", "dim") else apart, unknown)


def test_one_bad_matrix_spoils_no_other():
    matrices = [[[1, 2], [2, 1]], [[2, 0], [0, 4]]]
    expected = [np.full((2, 2), NAN), [[0.5, 0], [0, 0.25]]]
    assert_value(FUNCTIONS["inverse"].compute, [matrices], expected)


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("inprod", [V, V[:3]]),
        ("%*%", [A, A]),
        ("inverse", [A]),
        ("logdet", [V]),
        ("rep", [V, 1.5]),
        ("rep", [V, [1, 2]]),
        ("interp.lin", [1, V, V[:3]]),
        ("logdensity.mnorm", [V, V[:3], S]),
    ],
)
def test_shapes_that_do_not_fit_are_refused(name, arguments):
    row, values, _ = prepared(name, arguments)
    with pytest.raises(ShapeError):
        row.compute(*values)


def test_cut_passes_data_and_refuses_unknowns():
    assert in_numpy(FUNCTIONS["cut"].compute, [2.5]) == 2.5
    with pytest.raises(Unsupported, match="no joint density"):
        natively(FUNCTIONS["cut"].compute, [2.5])


@pytest.mark.parametrize("name", LINKS)
def test_each_link_is_undone_by_its_inverse(name):
    x = [0.02, 0.3, 0.9]
    assert_value(lambda x: LINKS[name](FUNCTIONS[name].compute(x)), [x], x)
