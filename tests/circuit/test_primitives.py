"""Every primitive against an independent value, in NumPy and as machine code."""

import math
from statistics import NormalDist

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from circuit.machine import Compiled, assert_gradient, assert_value, in_numpy, natively
from platelet.circuit import primitives as p

INF, NAN, NORMAL = math.inf, math.nan, NormalDist()
ANY, UNIT, ABOVE = [-2.3, -0.4, 0.6, 3.1], [0.03, 0.4, 0.6, 0.95], [0.02, 0.7, 2.5, 14]
SIGNED, SHAPES = [-0.9, -0.2, 0.3, 0.8], [0.4, 1.5, 3, 12]
TAILS = (np.log(UNIT), np.log1p(-np.array(UNIT)))
CIRCULAR = ("sin", "cos", "tan", "sinh", "tanh")
ROWS = [[1.5, -2, 0.3], [-4, 7, 6.5]]

# The arguments, and the function for one element or one row of them.
CASES = {
    "total": ([ROWS], math.fsum),
    "largest": ([ROWS], max),
    "smallest": ([ROWS], min),
    "log_sum_exp": ([ROWS], lambda row: math.log(sum(map(math.exp, row)))),
    "inner": ([[[1.5, -2, 0.3, 4], [-4, 7, 6.5, 0]]], lambda r: r[0] * r[2] + r[1] * r[3]),
    "select_row": ([[[2, 7.5, 8.5], [1, -3, 4]]], lambda row: row[int(row[0])]),
    "choose_row": (
        [[[u, *np.log([2, 5, 3])] for u in (0.1, 0.21, 0.69, 0.71)]],
        lambda row: 1 + (row[0] > 0.2) + (row[0] > 0.7),
    ),
    "normal_misfit": (
        [[[2, 0.5], [0.3, -4]]], lambda row: math.log(row[0]) + row[1] ** 2 / row[0],
    ),
    "times": ([ANY, ABOVE], lambda a, b: a * b),
    "divide": ([ABOVE, ANY], lambda a, b: a / b),
    "power": ([ABOVE, ANY], math.pow),
    "where": ([[0, 1, -2, 0], ANY, ABOVE], lambda a, b, c: b if a else c),
    "absolute": ([ANY], abs),
    "sqrt": ([ABOVE], math.sqrt),
    "exp": ([ANY], math.exp),
    "expm1": ([ANY], math.expm1),
    "log": ([ABOVE], math.log),
    "log1p": ([SIGNED], math.log1p),
    "log1m": ([SIGNED], lambda a: math.log(1 - a)),
    "log1mexp": ([TAILS[0]], lambda a: math.log(1 - math.exp(a))),
    "softplus": ([ANY], lambda a: math.log(1 + math.exp(a))),
    "sigmoid": ([ANY], lambda a: 1 / (1 + math.exp(-a))),
    "icloglog": ([ANY], lambda a: 1 - math.exp(-math.exp(a))),
    "log_gamma": ([ABOVE], math.lgamma),
    "stirling_gap": ([[*ABOVE, 300]], lambda a: math.lgamma(a) - a * math.log(a) + a),
    "ndtr": ([ANY], NORMAL.cdf),
    "log_ndtr": ([ANY], lambda a: math.log(NORMAL.cdf(a))),
    "ndtri": ([UNIT], NORMAL.inv_cdf),
    "ndtri_exp": ([TAILS[0]], lambda a: NORMAL.inv_cdf(math.exp(a))),
    **{name: ([ANY], getattr(math, name)) for name in (*CIRCULAR, "cosh")},
    **{f"arc{n}": ([SIGNED], getattr(math, f"a{n}")) for n in CIRCULAR},
    "arccosh": ([[1.2, 7]], math.acosh),
    "floor": ([ANY], math.floor),
    "trunc": ([ANY], math.trunc),
    "round_to_even": ([[-2.5, -1.5, 0.5, 1.5, 2.6]], round),
    "less": ([[1, 2, 3], [2, 2, 2]], lambda a, b: a < b),
    "less_equal": ([[1, 2, 3], [2, 2, 2]], lambda a, b: a <= b),
    "equal": ([[1, 2, 3], [2, 2, 2]], lambda a, b: a == b),
    "require_less": ([[1, 2, 3], [2, 2, 2]], lambda a, b: 0 if a < b else -INF),
    "require_less_equal": ([[1, 2, 3], [2, 2, 2]], lambda a, b: 0 if a <= b else -INF),
    "log_gamma_below": ([SHAPES, ABOVE], lambda a, x: stats.gamma.logcdf(x, a)),
    "log_gamma_above": ([SHAPES, ABOVE], lambda a, x: stats.gamma.logsf(x, a)),
    "gamma_quantile": ([SHAPES, *TAILS], lambda a, below, _: stats.gamma.ppf(math.exp(below), a)),
    "log_betainc": ([SHAPES, ABOVE, UNIT], lambda a, b, x: stats.beta.logcdf(x, a, b)),
    "beta_quantile": ([SHAPES, ABOVE, TAILS[0]], lambda a, b, q: stats.beta.ppf(math.exp(q), a, b)),
    "ive": ([SIGNED, ABOVE], lambda v, x: special.iv(v, x) * math.exp(-x)),
    "chndtr": ([ABOVE, SHAPES, UNIT], stats.ncx2.cdf),
    "chndtrix": ([UNIT, SHAPES, ABOVE], stats.ncx2.ppf),
    "nctdtr": ([SHAPES, SIGNED, ANY], lambda k, shift, x: stats.nct.cdf(x, k, shift)),
    "nctdtrit": ([SHAPES, SIGNED, UNIT], lambda k, shift, q: stats.nct.ppf(q, k, shift)),
    "poisson_quantile": (
        [[0.3, 7, 280, 1e7], [0] * 4, *TAILS],
        lambda mean, _, below, __: stats.poisson.ppf(math.exp(below), mean),
    ),
    "binomial_quantile": (
        [UNIT, [3, 40, 900, 1e7], *TAILS],
        lambda q, n, below, _: stats.binom.ppf(math.exp(below), n, q),
    ),
    "negative_binomial_quantile": (
        [UNIT, [0.3, 7, 900, 1e7], *TAILS],
        lambda q, r, below, _: stats.nbinom.ppf(math.exp(below), r, q),
    ),
}  # fmt: skip
PRIMITIVES = {primitive.name: primitive for primitive in p.BY_CODE.values()}
EDGES = [-INF, -800, -1, -1e-300, 0, 5e-324, 1e-20, 1, 800, 1e300, INF, NAN]


def test_every_primitive_has_a_case():
    only_on_a_tape = {"cholesky_factor", "matrix_inverse", "factor_entry"}  # see test_dense.py
    assert set(CASES) | only_on_a_tape == set(PRIMITIVES)


@pytest.mark.parametrize("name", CASES)
def test_value(name):
    arguments, function = CASES[name]
    expected = [float(function(*point)) for point in zip(*arguments, strict=True)]
    assert_value(PRIMITIVES[name], arguments, expected)


@pytest.mark.parametrize(
    "name", [n for n in CASES if not PRIMITIVES[n].jumps and "require" not in n]
)
def test_gradient(name):
    arguments = CASES[name][0]
    if name == "select_row":
        assert_gradient(
            lambda row: p.select_row(row[:, [0, 1, 2]] * [0, 1, 1] + [2, 0, 0]), arguments
        )
    else:
        assert_gradient(PRIMITIVES[name], arguments, [1, 2] if name == "where" else None)


@pytest.mark.parametrize("name", [n for n, primitive in PRIMITIVES.items() if primitive.arity == 1])
def test_the_two_forms_agree_at_the_edges(name):
    primitive = PRIMITIVES[name]
    assert_allclose(natively(primitive, EDGES), in_numpy(primitive, EDGES), 1e-10, 1e-320)


@pytest.mark.parametrize(
    "name", ["times", "divide", "power", "less", "less_equal", "equal", "require_less"]
)
def test_the_two_forms_agree_at_pairs_of_edges(name):
    pairs = np.meshgrid(EDGES, EDGES)
    assert_allclose(natively(PRIMITIVES[name], *pairs), in_numpy(PRIMITIVES[name], *pairs), 1e-13)


@pytest.mark.parametrize("name", ["total", "largest", "smallest", "log_sum_exp"])
@pytest.mark.parametrize("width", [2, 3])
def test_the_two_forms_of_a_reduction_agree_at_the_edges(name, width):
    # No log density is infinite upwards, so log_sum_exp need not care for that.
    edges = [-INF, -800, 0, 800, NAN] + [INF] * (name != "log_sum_exp")
    rows = np.stack(np.meshgrid(*[edges] * width), axis=-1)
    assert_allclose(natively(PRIMITIVES[name], rows), in_numpy(PRIMITIVES[name], rows), 1e-13)


@pytest.mark.parametrize(
    ("primitive", "x", "reference", "tolerance"),
    [
        (p.exp, np.linspace(-708, 709, 20001), np.exp, 1e-15),
        (p.log, np.geomspace(1e-320, 1e308, 20001), np.log, 1e-15),
        (p.log, np.linspace(0.5, 2, 20001), np.log, 1e-15),
        (p.log1p, np.geomspace(1e-30, 1e5, 2001), np.log1p, 1e-15),
        (p.log1m, np.geomspace(1e-30, 1, 2001)[:-1], lambda x: np.log1p(-x), 1e-15),
        (p.sigmoid, np.linspace(-700, 40, 2001), special.expit, 2e-15),
        (p.softplus, np.linspace(-700, 700, 2001), lambda x: np.logaddexp(0, x), 2e-15),
        (p.ndtr, np.linspace(-37, 9, 20001), special.ndtr, 1e-11),
        (p.log_ndtr, np.linspace(-37, 37, 20001), special.log_ndtr, 1e-11),
        (p.log_ndtr, -np.geomspace(1, 1e9, 2001), special.log_ndtr, 1e-11),
    ],
)
def test_our_own_machine_code_keeps_its_digits(primitive, x, reference, tolerance):
    assert_allclose(natively(primitive, x), reference(x), tolerance)


@pytest.mark.parametrize("x", [-1e9, -1e6, -40, 8])
def test_slope_of_the_log_normal_tail_far_out(x):
    slope = Compiled(p.log_ndtr, [x]).total_and_gradient()[1]
    assert_allclose(slope, math.sqrt(2 / math.pi) / special.erfcx(-x / math.sqrt(2)), 1e-6)


def test_a_subscript_out_of_range_selects_nan():
    assert_value(p.select_row, [[[k, 7, 8] for k in (0, 3, 1.5, NAN)]], [NAN] * 4)


def test_choosing_never_takes_an_impossible_category():
    rows = [[u, -INF, 800, NAN, 800, -INF] for u in (1e-300, 0.49, 0.51, 1 - 1e-16)]
    assert_value(p.choose_row, [[*rows, [0.5, *[-INF] * 5]]], [2, 2, 4, 4, NAN])


def test_log_gamma_and_its_slope_keep_their_digits():
    x = np.concatenate([np.geomspace(1e-300, 1e300, 2001), np.linspace(0.01, 30, 3000)])
    assert_allclose(natively(p.log_gamma, x), special.gammaln(x), 1e-14, 2e-14)
    assert_allclose(
        Compiled(p.log_gamma, [x]).total_and_gradient()[1], special.psi(x), 1e-14, 1e-14
    )
