"""Densities, tails and quantiles against SciPy, in NumPy and as machine code."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

from circuit.machine import assert_gradient, assert_value, in_numpy, natively
from library.scalar_cases import CASES, FAR
from platelet.library import DISTRIBUTIONS, FUNCTIONS

INF = np.inf
every_case = pytest.mark.parametrize("case", CASES, ids=str)
far_points = pytest.mark.parametrize(("case", "x"), [(c, x) for c, xs in FAR for x in xs], ids=str)


def density(name):
    return lambda x, *parameters: DISTRIBUTIONS[name].log_density(x, parameters)


def tail(name, upper):
    return lambda x, *parameters: DISTRIBUTIONS[name].log_tails(x, parameters)[upper]


def quantile(name):
    return lambda below, above, *parameters: DISTRIBUTIONS[name].invert(below, above, parameters)


def free(case, first=1, smooth=False):
    """The places of the arguments that may be unknown, or that have a derivative."""
    row = DISTRIBUTIONS[case.name]
    # Sums over the support need to know its size.
    fixed = smooth or case.name in ("dhyper", "dbetabin")
    own = [first + k for k, d in enumerate(row.parameters.values()) if not (fixed and d.whole)]
    return own if smooth and row.discrete else [*range(first), *own]


@every_case
def test_density(case):
    x = case.points()
    expected = case.log_density(x)
    tolerance = 1e-7 if case.name == "dnt" else 1e-9  # its density is a quadrature
    assert_value(density(case.name), (x, *case.parameters), expected, free(case), tolerance, 1e-9)


@every_case
def test_gradient_of_the_density(case):
    assert_gradient(density(case.name), (case.points(), *case.parameters), free(case, smooth=True))


@every_case
@pytest.mark.parametrize("upper", [False, True])
def test_tails(case, upper):
    x = case.points()
    with np.errstate(divide="ignore"):
        expected = np.log(case.law.sf(x) if upper else case.law.cdf(x))
    assert_value(tail(case.name, upper), (x, *case.parameters), expected, free(case), 1e-8, 1e-10)


@every_case
@pytest.mark.parametrize("upper", [False, True])
def test_gradient_of_the_tails(case, upper):
    x = case.points()
    inside = x[x < case.law.support()[1]]
    assert_gradient(tail(case.name, upper), (inside, *case.parameters), free(case, smooth=True))


@every_case
def test_beyond_the_support(case):
    low, high = case.law.support()
    x = np.array([-INF, low - 1, high + 1, INF])
    arguments = (x, *case.parameters)
    assert_value(tail(case.name, False), arguments, [-INF, -INF, 0, 0], free(case)[1:])
    assert_value(tail(case.name, True), arguments, [0, 0, -INF, -INF], free(case)[1:])
    if (outside := x[np.isfinite(x)]).size:
        arguments = (outside, *case.parameters)
        assert_value(tail(case.name, False), arguments, np.where(outside < low, -INF, 0), [0])
        assert (in_numpy(density(case.name), *arguments) == -INF).all()
        assert not np.isfinite(
            natively(lambda x: density(case.name)(x, *map(np.array, case.parameters)), outside)
        ).any()


@pytest.mark.parametrize("case", [case for case in CASES if case.name != "dnormmix"], ids=str)
def test_quantile(case):
    q = np.array([0.002, 0.21, 0.47, 0.83, 0.9993])
    arguments = (np.log(q), np.log1p(-q), *case.parameters)
    assert_value(quantile(case.name), arguments, case.law.ppf(q), free(case, 2), 1e-7)


@every_case
def test_mass_of_an_interval(case):
    after, upto = case.points()[[0, -1]]

    def mass(after, upto, *parameters):
        return DISTRIBUTIONS[case.name].log_mass(after, upto, parameters)

    arguments = (after, upto, *case.parameters)
    expected = np.log(case.law.cdf(upto) - case.law.cdf(after))
    assert_value(mass, arguments, expected, free(case, 2), 1e-7, 1e-10)
    assert_gradient(mass, arguments, free(case, 2, smooth=True))


def far_tail(case, x):
    """Whether x is in the upper tail, and that tail's log, by adding up the density."""
    upper, (low, high) = x > case.law.median(), case.law.support()
    if DISTRIBUTIONS[case.name].discrete:
        values = np.arange(x + 1, min(high, 3 * x) + 1) if upper else np.arange(x + 1)
        return upper, special.logsumexp(case.log_density(values))
    top, step = case.log_density(x), 1e-6 * abs(x)
    width = step / max(1e-6, abs(case.log_density(x + step) - top))
    way, room = (width, high - x) if upper else (-width, x - low)
    reach = room / width if room / width < 200 else INF
    share = integrate.quad(lambda u: np.exp(case.log_density(x + way * u) - top), 0, reach)[0]
    return upper, top + np.log(share * width)


@far_points
def test_far_tails(case, x):
    upper, expected = far_tail(case, x)
    assert expected < -37
    formula, arguments = tail(case.name, int(upper)), (x, *case.parameters)
    assert_value(formula, arguments, expected, free(case), 1e-7)
    assert_gradient(formula, arguments, free(case, smooth=True))


@far_points
def test_far_quantiles(case, x):
    upper, near = far_tail(case, x)
    near += (1e-5 if upper else -1e-5) * DISTRIBUTIONS[case.name].discrete  # off the step's edge
    tails = (-np.exp(near), near) if upper else (near, -np.exp(near))
    assert_value(quantile(case.name), (*tails, *case.parameters), x, free(case, 2), 1e-6, 0)


def test_a_narrow_interval_far_in_the_upper_tail_keeps_its_digits():
    def mass(after, upto, rate):
        return DISTRIBUTIONS["dexp"].log_mass(after, upto, [rate])

    assert_value(mass, (900, 900.01, 2), -1800 + np.log(-np.expm1(-0.02)))


@pytest.mark.parametrize("name", ["dbin", "dpois", "dnegbin", "dbetabin"])
def test_the_tail_at_a_fraction_is_that_of_the_whole_number_below(name):
    case = next(case for case in CASES if case.name == name)
    assert_value(tail(name, False), (2.7, *case.parameters), case.law.logcdf(2), free(case))


@pytest.mark.parametrize(
    ("name", "x", "parameters", "expected"),
    [
        ("dbern", [0, 1], (0,), [0, -INF]),
        ("dbern", [0, 1], (1,), [-INF, 0]),
        ("dbin", [0, 3, 5], (0, 5), [0, -INF, -INF]),
        ("dbin", [0, 3, 5], (1, 5), [-INF, -INF, 0]),
        ("dbin", [0], (0.3, 0), [0]),
        ("dpois", [0, 2], (0,), [0, -INF]),
        ("dnegbin", [0, 2], (1, 2.5), [0, -INF]),
        ("dnegbin", [0, 2], (0.3, 0), [0, -INF]),
        ("dcat", [1, 2], ([0, 3],), [-INF, 0]),
        ("dunif", [2, 6], (2, 6), [-np.log(4)] * 2),
        ("dbeta", [0, 1], (1, 3), [np.log(3), -INF]),
        ("dexp", [0], (2.5,), [np.log(2.5)]),
        ("dgamma", [0], (1, 2.5), [np.log(2.5)]),
        ("dgamma", [0], (2, 2.5), [-INF]),
        ("dweib", [0], (1, 2.5), [np.log(2.5)]),
        ("dpar", [2], (3, 2), [np.log(1.5)]),
        ("dnchisqr", [1.7], (4.5, 0), stats.chi2.logpdf([1.7], 4.5)),
        ("dnchisqr", [0], (2, 3), [-1.5 - np.log(2)]),
        ("dnchisqr", [0], (4.5, 3), [-INF]),
        ("dnchisqr", [790], (800, 1e-12), stats.chi2.logpdf([790], 800)),
        ("dlogis", [-900, 900], (0, 1), [-900, -900]),
        ("dordered.logit", [1, 2, 3], (-900, [0, np.log(2)]), [0, *[-900 - np.log(2)] * 2]),
        ("dordered.probit", [1, 2], (-40, [0]), [0, special.log_ndtr(-40)]),
        ("dflat", [-1e9, 3], (), [0, 0]),
    ],
)  # fmt: skip
def test_density_at_the_edges(name, x, parameters, expected):
    assert_value(density(name), (x, *parameters), expected)


@pytest.mark.parametrize(
    ("name", "parameters", "certain"),
    [
        ("dbin", (0, 5), 0),
        ("dbin", (1, 5), 5),
        ("dbin", (0.3, 0), 0),
        ("dpois", (0,), 0),
        ("dnegbin", (1, 2.5), 0),
        ("dnegbin", (0.3, 0), 0),
    ],
)
def test_tails_and_quantiles_of_a_certain_value(name, parameters, certain):
    x = np.arange(6)
    assert_value(tail(name, False), (x, *parameters), np.where(x < certain, -INF, 0))
    assert_value(tail(name, True), (x, *parameters), np.where(x < certain, 0, -INF))
    assert_value(quantile(name), (np.log(0.4), np.log(0.6), *parameters), certain)


@pytest.mark.parametrize("name", ["dnorm", "dt", "dlogis", "ddexp"])
def test_gradient_of_a_tail_at_the_very_centre(name):
    case = next(case for case in CASES if case.name == name)
    assert_gradient(tail(name, True), (case.parameters[0], *case.parameters))


INVALID = {
    "dnorm": [(0, 0), (0, -1)], "dlnorm": [(0, 0)], "dt": [(0, 0, 3), (0, 1, 0)],
    "dnt": [(0, -1, 3), (0, 1, 0)], "dlogis": [(0, 0)], "ddexp": [(0, -1)],
    "dunif": [(1, 1), (3, 0)], "dbeta": [(0, 1), (1, -2)], "dexp": [(0,)],
    "dgamma": [(0, 1), (1, 0)], "dgen.gamma": [(1, 1, 0), (1, -1, 2)], "dweib": [(0, 1), (2, -1)],
    "dpar": [(0, 0.5), (1, 0)], "dchisqr": [(0,)], "dnchisqr": [(3, -1)], "df": [(0, 3), (3, 0)],
    "dscaled.gamma": [(-1, 2), (1, 0)], "dnormmix": [([0, 1], [1, 1], [-1, 3])],
    "dpar1": [(0, 0.5)], "dpar2": [(0, 1, 0)], "dpar3": [(1, 0, 0)], "dpar4": [(1, -1, 0, 1)],
    "dlomax": [(1, 0)], "dmouch": [(0,)], "dgenpar": [(0, 0, 1)], "dhalfcauchy": [(-1,)],
    "dbern": [(1.2,), (-0.1,)], "dbin": [(1.2, 1), (0.5, 2.5), (0.5, -1)], "dpois": [(-1,)],
    "dnegbin": [(0, 2), (1.2, 2), (0.5, -1)], "dcat": [([0, 0],), ([2, -1],)],
    "dhyper": [(3, 3, 2, 0), (1, 1, 3, 1)], "dbetabin": [(0, 1, 3), (1, 1, 2.5)],
    "dordered.logit": [(0, [1, 0])], "dordered.probit": [(0, [1, 1])],
}  # fmt: skip


@pytest.mark.parametrize(
    ("name", "bad"), [(n, b) for n, bs in INVALID.items() for b in bs], ids=str
)
def test_invalid_parameters_give_no_density(name, bad):
    assert in_numpy(density(name), 1, *bad) == -INF
    if name != "dhyper":  # The sampler rejects NaN as it rejects minus infinity.
        assert not natively(density(name), 1, *bad) > -INF
    arguments = [np.asarray(value, float)[None] for value in (1, *bad)]
    assert np.isnan(in_numpy(FUNCTIONS[f"logdensity.{name[1:]}"].compute, *arguments))


def test_every_case_has_invalid_parameters_too():
    assert set(INVALID) == {case.name for case in CASES}


@every_case
def test_family_of_functions(case):
    x, q, stem = case.points(), np.array([0.11, 0.52, 0.93]), case.name[1:]
    members = {f"logdensity.{stem}": (x, case.log_density(x))}
    if all(np.ndim(value) == 0 for value in case.parameters):
        members[f"d{stem}"] = x, np.exp(case.log_density(x))
        members[f"p{stem}"] = x, case.law.cdf(x)
        members[f"q{stem}"] = q, case.law.ppf(q)
    for name, (first, expected) in members.items():
        arguments = (first, *[np.asarray(value, float)[None] for value in case.parameters])
        assert FUNCTIONS[name].arity == len(arguments)
        assert_value(FUNCTIONS[name].compute, arguments, expected, free(case), 1e-7, 1e-9)
        if not (name[0] == "q" and DISTRIBUTIONS[case.name].discrete):
            assert_gradient(FUNCTIONS[name].compute, arguments, free(case, smooth=True))


@pytest.mark.parametrize("case", [c for c in CASES if f"q{c.name[1:]}" in FUNCTIONS], ids=str)
def test_quantile_function_at_and_beyond_its_ends(case):
    found = in_numpy(FUNCTIONS[f"q{case.name[1:]}"].compute, [0, 1, -0.1, 1.1], *case.parameters)
    assert_allclose(found, [*case.law.support(), np.nan, np.nan])


def test_a_fraction_has_no_discrete_density():
    assert_value(FUNCTIONS["dpois"].compute, (2.5, 3), np.nan)
