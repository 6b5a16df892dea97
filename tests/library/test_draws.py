"""Forward draws against the law, in NumPy and as machine code."""

import numpy as np
import pytest
from scipy import stats

from library.drawing import FORMS
from library.scalar_cases import CASES, FAR
from platelet.library import DISTRIBUTIONS
from platelet.library.distribution import Unsupported

COUNT = 3000
# By the Dvoretzky-Kiefer-Wolfowitz bound, a right sampler is further off once in 100,000 times.
FURTHEST = np.sqrt(np.log(2e5) / (2 * COUNT))
both_forms = pytest.mark.parametrize("draw", FORMS)


def assert_follows(draws, cdf):
    marks = np.unique(np.quantile(draws, np.linspace(0, 1, 41), method="lower"))
    assert np.abs((draws[:, None] <= marks).mean(axis=0) - cdf(marks)).max() < FURTHEST


@both_forms
@pytest.mark.parametrize("case", CASES, ids=str)
def test_draws(case, draw):
    draws = draw(case.name, case.parameters, COUNT)
    assert np.isfinite(case.log_density(np.unique(draws))).all()
    assert_follows(draws, case.law.cdf)


@both_forms
@pytest.mark.parametrize("side", ["above", "below", "between"])
@pytest.mark.parametrize("case", [c for c in CASES if DISTRIBUTIONS[c.name].truncatable], ids=str)
def test_truncated_draws(case, side, draw):
    low, high = case.law.ppf([0.2, 0.9])
    after, upto = {"above": (high, np.inf), "below": (-np.inf, low), "between": (low, high)}[side]
    draws = draw(case.name, case.parameters, COUNT, after, upto)
    assert ((after < draws) & (draws <= upto)).all()
    start, end = case.law.cdf([after, upto])
    assert_follows(draws, lambda x: (case.law.cdf(x) - start) / (end - start))


@both_forms
@pytest.mark.parametrize(("case", "x"), [(c, x) for c, xs in FAR for x in xs], ids=str)
def test_draws_confined_to_a_far_tail(case, x, draw):
    # Their law follows from the far tails and quantiles, which have tests of their own.
    upper = x > case.law.median()
    draws = draw(case.name, case.parameters, 8, *((x, np.inf) if upper else (-np.inf, x)))
    assert (draws > x if upper else draws <= x).all()
    assert (case.log_density(draws) > case.log_density(x) - 20).all()


@both_forms
def test_a_gamma_of_tiny_shape_never_gives_nan(draw):
    draws = draw("dgamma", (0.001, 0.001), COUNT)
    assert (draws >= 0).all()
    assert (draws > 1e-100).mean() == pytest.approx(stats.gamma.sf(1e-103, 0.001), abs=FURTHEST)


@both_forms
def test_a_category_of_no_weight_is_never_drawn(draw):
    assert set(draw("dcat", ([0, 2, 0, 1, 0],), COUNT)) == {2, 4}


@both_forms
@pytest.mark.parametrize(
    ("name", "parameters"),
    [("dnorm", (0, -1)), ("dbern", (1.5,)), ("dpois", (-2,)), ("dbin", (0.5, 2.5)),
     ("dunif", (3, 2)), ("dcat", ([0, 0],)), ("ddirch", ([1, -1],))],
)  # fmt: skip
def test_invalid_parameters_give_nan(name, parameters, draw):
    assert np.isnan(draw(name, parameters, 5)).all()


@both_forms
def test_an_improper_law_refuses_to_be_drawn_from(draw):
    with pytest.raises(Unsupported, match="dflat"):
        draw("dflat", (), 5)
