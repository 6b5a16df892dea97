"""An infinite or undefined value is traced to its formula and its datum; priors get no blame."""

import pytest

import platelet

PRIORS = "a ~ dunif(0.5, 1); b ~ dnorm(0, 0.01)"


def model(loop, x, y):
    text = f"model {{ {PRIORS}\n for (i in 1:3) {{ {loop} }} }}"
    return platelet.parse(text, {"x": x, "y": y})


def errors(diagnostics):
    return [diagnostic for diagnostic in diagnostics if diagnostic.severity == "error"]


@pytest.mark.parametrize(
    ("loop", "formula"),
    [
        ("y[i] ~ dnorm(a + b * log(x[i]), 1)", "log(x[i])"),
        ("logit(p[i]) <- a + b * log(x[i]); y[i] ~ dbin(p[i], 10)", "log(x[i])"),
        ("log(m[i]) <- a + b * log(x[i]); y[i] ~ dpois(m[i])", "log(x[i])"),
        ("m[i] <- b + a / x[i]; y[i] ~ dnorm(m[i], 1)", "a / x[i]"),
        ("u[i] ~ dnorm(b * log(x[i]), a); y[i] ~ dpois(exp(u[i]))", "log(x[i])"),
        ("y[i] ~ dnorm(log(a * x[i]), 1)", "log(a * x[i])"),
    ],
)
def test_check_finds_what_the_data_alone_show(loop, formula):
    (fault,) = errors(model(loop, [1, 0, 2], [1, 3, 5]).check())
    assert fault.span.text == formula
    assert "x[2] = 0" in fault.message


@pytest.mark.parametrize(
    "loop",
    [
        "y[i] ~ dnorm(b / (1 + a / x[i]), 1)",
        "y[i] ~ dnorm(b * exp(-a / x[i]), 1)",
        "y[i] ~ dnorm(ifelse(x[i] > 0, a / x[i], b), 1)",
        "z[i] ~ dbern(a); y[i] ~ dnorm(b + z[i] * log(x[i]), 1)",
        "y[i] ~ dnorm(b, a); again[i] ~ dnorm(a / x[i], 1)",
    ],
)
def test_an_infinity_that_does_not_reach_the_density_is_no_error(loop):
    assert errors(model(loop, [1, 0, 2], [1, 3, 5]).check()) == []


@pytest.mark.parametrize(
    ("loop", "datum", "formula"),
    [
        ("y[i] ~ dnorm(pow(x[i], a), 1)", -2, "pow(x[i], a)"),
        ("m[i] <- log(x[i] - a); y[i] ~ dnorm(m[i], 1)", -2, "log(x[i] - a)"),
        ("log(m[i]) <- a + log(x[i]); y[i] ~ dnegbin(a / (a + m[i]), a)", 0, "log(x[i])"),
        ("z[i] ~ dbern(0.5); y[i] ~ dnorm(z[i] + log(a * x[i]), 1)", -1, "log(a * x[i])"),
        ("log(m[i]) <- a * x[i]; y[i] ~ dpois(m[i])", 2000, "log(m[i]) <- a * x[i]"),
    ],
)
def test_a_failed_start_names_the_formula_and_the_datum(loop, datum, formula):
    with pytest.raises(platelet.ModelError) as raised:
        model(loop, [2, datum, 3], [1, 3, 5]).fit(seed=1)
    (fault,) = errors(raised.value.diagnostics)
    assert (fault.code, fault.span.text) == ("no-start", formula)
    assert f"x[2] = {datum}" in fault.message
    assert "priors" not in fault.hint
