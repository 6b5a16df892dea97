"""The checks that belong to a run: what cannot be run, initial values, and the posterior."""

import numpy as np
import pytest
from scipy import stats

import platelet
from platelet.checks import check_inits
from platelet.diagnostics import Source
from platelet.language.jags.parser import parse_program
from platelet.network.binding import bind
from platelet.results.pressed import pressed_against_bounds
from platelet.results.summary import PERCENTS, Row


def network(body, **data):
    program = parse_program(Source("m.bug", f"model {{ {body} }}"))
    return bind(program, {name: np.array(value, float) for name, value in data.items()})


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("model { a ~ dgumbel(0, 1) }", "unknown-distribution"),
        ("model { a ~ dnorm(0, 1); b <- gammap(a, 1) }", "unknown-function"),
        ("model { a ~ dnorm(0, 1); for (i in 1:quux(2)) { b[i] <- a } }", "unknown-function"),
        ("model { a ~ dnorm(0, 1); b[quux(2)] <- a }", "unknown-function"),
        ("model { a ~ dnorm(0, 1) T(quux(2), ) }", "unknown-function"),
        ("var a[quux(2)]; model { a[1] ~ dnorm(0, 1) }", "unknown-function"),
        ("data { m <- quux(2) } model { a ~ dnorm(m, 1) }", "unknown-function"),
        ("model { a ~ dnorm(0, 1); b <- cut(a) }", "unsupported"),
    ],
)
def test_an_add_on_is_a_warning_until_the_model_is_run(text, code):
    model = platelet.parse(text)
    assert [(d.severity, d.code) for d in model.check()] == [("warning", code)]
    with pytest.raises(platelet.ModelError) as raised:
        model.fit()
    assert [(d.severity, d.code) for d in raised.value.diagnostics] == [("error", code)]


def test_a_fractional_count_stops_a_conjugate_model():
    model = platelet.parse("model { r ~ dgamma(1, 1); y ~ dpois(r) }", {"y": 2.5})
    with pytest.raises(platelet.ModelError, match=r"y is 2\.5"):
        model.fit()


GRID = "tau ~ dexp(1); s <- 1 / tau; for (i in 1:2) { for (j in 1:3) { y[i, j] ~ dnorm(0, tau) } }"
HOLE = [[1, 2, np.nan], [4, 5, 6]]


@pytest.mark.parametrize(
    ("inits", "severity", "code", "words"),
    [
        ({"tau": [1, 2]}, "error", "inits-shape", "a vector of 2"),
        ({"y": np.ones((3, 2))}, "error", "inits-shape", "3 x 2"),
        ({"y": np.ones(6)}, "error", "inits-shape", "2 x 3"),
        ({"Tau": 1}, "warning", "unused-inits", "did you mean tau"),
        ({"s": 1}, "warning", "unused-inits", "computed"),
        ({"y": [[9, np.nan, 0], [np.nan] * 3]}, "warning", "unused-inits", "y[1,1] is not used"),
        ({"tau": -1}, "warning", "inits-outside-support", "tau is -1"),
    ],
)
def test_inits_that_do_not_fit(inits, severity, code, words):
    arrays = {name: np.array(value, float) for name, value in inits.items()}
    (said,) = check_inits(network(GRID, y=HOLE), arrays)
    assert (said.severity, said.code) == (severity, code)
    assert words in str(said)


def test_inits_that_fit():
    y = np.where(np.isnan(HOLE), 0.5, np.nan)
    inits = {"tau": np.array([2.0]), "y": y, ".RNG.seed": np.array(1.0)}
    assert check_inits(network(GRID, y=HOLE), inits) == []


@pytest.mark.parametrize(
    ("name", "lower", "upper", "centre", "sd", "pressed"),
    [
        ("m", -5, 10, 11, 1, "10"),
        ("m", -5, 10, -4.5, 1, "-5"),
        ("m", -5, 10, 7, 1, None),
        ("sigma", 0, 10, 0, 1, None),
        ("p", 0, 1, 1, 0.1, None),
        ("rho", -1, 1, -1, 0.1, None),
        ("sigma", 0, 1, 1.2, 0.1, "1"),
    ],
)
def test_pressed_against_a_bound(name, lower, upper, centre, sd, pressed):
    law = stats.truncnorm((lower - centre) / sd, (upper - centre) / sd, centre, sd)
    rows = {name: Row(law.mean(), law.std(), tuple(law.ppf(np.array(PERCENTS) / 100)))}
    bound = network(f"{name} ~ dunif({lower}, {upper}); y ~ dnorm({name}, 1)", y=centre)
    said = [diagnostic.message for diagnostic in pressed_against_bounds(bound, rows)]
    assert len(said) == bool(pressed)
    assert all(f"{name} is pressed against {pressed}," in message for message in said)


def test_every_model_of_a_script_is_checked(cli, tmp_path):
    script = tmp_path / "two.R"
    script.write_text(
        'cat("model { a ~ dnorm(0, 1) }", file = "a.bug")\n'
        'cat("model { b ~ dgama(1, 1) }", file = "b.bug")\n'
    )
    done = cli("check", script, "--json")
    errors = [d for d in done.json["diagnostics"] if d["severity"] == "error"]
    assert (done.status, [(d["code"], d["line"]) for d in errors]) == (
        1,
        [("unknown-distribution", 2)],
    )
    assert cli("check", script, "--model", 1).status == 0


@pytest.mark.parametrize(
    ("body", "data", "severity"),
    [
        ("m ~ dnorm(0, 1)", None, "note"),
        ("m ~ dnorm(0, 1); y ~ dnorm(m, 1)", None, "warning"),
        ("m ~ dnorm(0, 1); y ~ dnorm(m, 1)", {"y": np.nan}, "warning"),
        ("m ~ dnorm(0, 1); y ~ dnorm(m, 1)", {"weight": 3}, "warning"),
        ("m ~ dnorm(0, 1); for (i in 1:N) { y[i] ~ dnorm(m, 1) }", {"N": 2}, "warning"),
    ],
)
def test_a_run_that_observes_nothing_says_that_it_shows_the_prior(body, data, severity):
    fit = platelet.parse(f"model {{ {body} }}", data).fit(seed=1)
    (said,) = [d for d in fit.diagnostics if d.code == "nothing-observed"]
    assert said.severity == severity
    assert "the result is the prior" in said.message


@pytest.mark.parametrize(
    ("text", "data", "expected"),
    [
        (
            "for (i in 1:N) { y[i] ~ dnorm(Temp[i] * b, 1) }; b ~ dnorm(0, 1)",
            {"y": [1, 2], "temp": [3, 4]},
            ["N sets a loop range", "did you mean temp?"],
        ),
        (
            "for (i in 1:length(count)) { count[i] ~ dpois(r) }; r ~ dexp(1)",
            {"Count": [1, 2]},
            ["did you mean Count?"],
        ),
    ],
)
def test_a_missing_size_does_not_hide_a_misspelt_name(text, data, expected):
    said = "\n".join(map(str, platelet.parse(f"model {{ {text} }}", data).check()))
    assert [words for words in expected if words not in said] == []


def test_the_prior_suggested_for_groups_is_one_that_can_be_written():
    text = "model { for (i in 1:3) { y[i] ~ dnorm(u[site[i]], 1) } }"
    (said,) = platelet.parse(text, {"y": [1, 2, 3], "site": [1, 1, 2]}).check()
    assert "u[k] ~ dnorm(0, 1e-4) in a loop over k in 1:max(site)" in said.hint
