import math

import numpy as np
import pytest

import platelet
from platelet.results.fit import Fit
from platelet.results.summary import Row
from platelet.results.table import cells, figure

NORMAL = "model { for (i in 1:4) { y[i] ~ dnorm(mu, 4) }\n mu ~ dnorm(0, 1) }"
Y = {"y": [1.0, 2.0, 0.5, 1.5]}


@pytest.fixture(scope="module")
def fit():
    model = platelet.parse(NORMAL, Y)
    return model.fit(method="mcmc", draws=500, seed=3, prob=["mu < 1.2", "mu > 50"])


def exact(row, **probabilities):
    return Fit("exact", True, {"rho": row}, probabilities, [], {}, 1, lambda: None)


@pytest.mark.parametrize(
    ("value", "spread", "text"),
    [
        (1.5, 0.3, "1.500"),
        (1234.56, 300, "1235"),
        (9999.7, 3000, "10000"),
        (1e9 + 0.25, 0.02, "1000000000.250"),
        (1.23456e-7, 1e-7, "1.235e-07"),
        (2.5, 0, "2.5"),
        (-0.0, 1, "0"),
        (-math.inf, 1, "-Inf"),
        (math.nan, 1, "-"),
    ],
)
def test_figures_keep_the_digits_that_matter(value, spread, text):
    assert figure(value, spread) == text


def test_the_columns_are_those_of_coda():
    row = Row(3.0, 2.0, (0.0, 2.0, 3.0, 4.0, 7.0), ess_bulk=400, r_hat=1.0042)
    assert cells([row, Row.fixed(0.5)]) == [
        ["Mean", "SD", "MCSE", "2.5%", "25%", "50%", "75%", "97.5%", "ESS", "R-hat"],
        ["3.000", "2.000", "0.10", "0", "2", "3", "4", "7", "400", "1.004"],
        ["0.5", "0", "-", "0.5", "0.5", "0.5", "0.5", "0.5", "-", "-"],
    ]


def test_rounding_errors_get_no_digits():
    row = Row(1.0, 1.4e-16, (1 - 2e-16, 1.0, 1.0, 1.0, 1 + 2e-16))
    assert cells([row])[1] == ["1", "1.400e-16", "1", "1", "1", "1", "1"]


def test_a_moment_that_does_not_exist_is_said_so():
    row = Row(2.0, math.inf, (0.1, 0.5, 1.1, 2.2, 9.9), mode=0.3, distribution="beta prime(2, 2)")
    assert "rho ~ beta prime(2, 2); its sd does not exist" in repr(exact(row))


def test_nearly_certain_is_not_shown_as_certain():
    assert "P(x) = 0.999997" in repr(exact(Row.fixed(1.0), x=0.999997))


def test_an_event_that_was_never_drawn_gives_the_number_of_draws(fit):
    assert repr(fit).startswith("4 chains of 500 draws")
    assert "P(mu > 50) = 0 (none of 2,000 draws)" in repr(fit)


def test_the_table_itself_says_when_the_chains_did_not_converge(fit):
    short = platelet.parse(NORMAL, Y).fit(method="mcmc", draws=5, seed=1)
    assert "NOT CONVERGED" in repr(short)
    assert "NOT CONVERGED" in short._repr_html_()
    assert "NOT CONVERGED" not in repr(fit)


def test_the_summary_frame_holds_the_conjugate_posterior(fit):
    row = fit.summary().loc["mu"]
    sd = 17**-0.5
    assert row["mean"] == pytest.approx(20 / 17, abs=0.03)
    assert row["sd"] == pytest.approx(sd, rel=0.1)
    assert row["97.5%"] == pytest.approx(20 / 17 + 1.96 * sd, abs=0.08)
    assert np.isfinite(row[["ess_bulk", "ess_tail", "r_hat"]]).all()


def test_a_notebook_gets_a_table_with_text_escaped(fit):
    shown = fit._repr_html_()
    assert '<th scope="row">mu</th>' in shown
    assert "P(mu &lt; 1.2)" in shown


def test_a_notebook_is_not_flooded():
    fit = platelet.parse("model { for (i in 1:100) { x[i] ~ dnorm(0, 1) } }").fit(draws=50)
    assert fit._repr_html_().count('scope="row"') == 60
    assert "40 more rows" in fit._repr_html_()


def test_completion_offers_only_the_public_members(fit):
    assert {"summary", "to_arviz", "plot", "save", "converged"} <= set(dir(fit))
    assert not {"rows", "draws", "network"} & set(dir(fit))
    assert all(hasattr(fit, name) for name in dir(fit))
