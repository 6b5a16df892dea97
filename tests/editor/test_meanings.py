"""The figures of a hover, against SciPy."""

import re

import numpy as np
import pytest
from scipy import stats

from platelet.diagnostics import Source
from platelet.editor.meanings import MOMENTS, figure, meaning
from platelet.language.jags.parser import parse_program
from platelet.library import DISTRIBUTION_ROWS

CASES = {
    "dnorm(1, 0.01)": stats.norm(1, 10),
    "dlnorm(1, 4)": stats.lognorm(0.5, scale=np.e),
    "dt(1, 1 / 2.5^2, 5)": stats.t(5, 1, 2.5),
    "dlogis(1, 4)": stats.logistic(1, 0.25),
    "ddexp(1, 4)": stats.laplace(1, 0.25),
    "dunif(-1, 5)": stats.uniform(-1, 6),
    "dbeta(2, 7)": stats.beta(2, 7),
    "dexp(4)": stats.expon(scale=0.25),
    "dgamma(0.1, pow(10, -3))": stats.gamma(0.1, scale=1000),
    "dweib(2, 4)": stats.weibull_min(2, scale=0.5),
    "dpar(3, 2)": stats.pareto(3, scale=2),
    "dchisqr(3)": stats.chi2(3),
    "dbern(0.3)": stats.bernoulli(0.3),
    "dbin(0.3, 20)": stats.binom(20, 0.3),
    "dpois(4.5)": stats.poisson(4.5),
    "dnegbin(0.3, 4)": stats.nbinom(4, 0.3),
}


def said(distribution):
    (relation,) = parse_program(Source("m", f"model {{ x ~ {distribution} }}")).model
    return " ".join(meaning(relation, {}))


def numbers(text, pattern):
    return [
        float(own)
        for own in re.search(pattern.replace("#", r"(-?[\d.]+(?:e-?\d+)?)"), text).groups()
    ]


@pytest.mark.parametrize("written", CASES)
def test_the_mean_the_sd_and_the_interval(written):
    expected, text = CASES[written], said(written).replace(".**", " ")
    found = numbers(text, "Mean #, sd #.*95% from # to #")
    assert found == pytest.approx([expected.mean(), expected.std(), *expected.interval(0.95)], 6e-3)


def test_every_formula_has_a_case():
    assert {written.partition("(")[0] for written in CASES} == {*MOMENTS}


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        (
            "dnorm(0, 0.25) T(0, )",
            "**Median 1.35, 95% from 0.0627 to 4.48.** The precision 0.25 is",
        ),
        ("dpois(0.5) T(1, )", "**Median 1, 95% from 1 to 3.**"),
        ("dt(0, 0.16, 1)", "**No mean, no sd, median 0, 95% from -31.8 to 31.8.** The precision"),
        ("dnorm(mu, 1e-6)", "The precision 1e-6 is a standard deviation of 1000."),
    ],
)
def test_what_is_said_where_moments_would_mislead(written, expected):
    assert said(written).startswith(expected)


@pytest.mark.parametrize("written", ["dnorm(0, -1)", "dnorm(0, tau)", "dnorm(0)", "dunif(2, 1)"])
def test_nothing_is_said_of_invalid_or_unknown_arguments(written):
    assert said(written) == ""


@pytest.mark.parametrize("number", ["0", "1e-6", "0.5", "3", "1e300"])
def test_no_numbers_make_it_fail(number):
    for row in DISTRIBUTION_ROWS:
        assert "nan" not in said(f"{row.name}({', '.join([number] * len(row.parameters))})")


def test_figures_are_short():
    values = [-0.0, 0.1 + 0.2, 1234.5, 1e-6, 2.5e9, 1e100]
    assert list(map(figure, values)) == ["0", "0.3", "1230", "1e-6", "2.5e9", "1e100"]
