"""Each rewrite leaves the marginal density as it is, and what it takes away is drawn back."""

import warnings

import numpy as np
import pytest
from scipy import stats

from export.pymc.agreement import check_marginal, network_of, rewritten
from platelet.export.pymc import export

NA = np.nan
DATA = {
    "x": [0.3, -1.2, 2.1], "counts": [0, 3, 0], "g": [2, 1, 2, 2], "hits": [0, 1, 0, 0],
    "seen": [[1, 0, 1], [0, 0, 0]], "gaps": [[1, NA, 0], [NA, 0, 0]], "first": [1, 2],
    "history": [[1, 0, 1, 0], [0, 1, 0, 0]], "known": [[1, NA, 1, NA], [NA, 1, NA, NA]],
    "time": [1.2, NA, NA], "limit": [3, 2, 0.5], "late": [0, 1, 1], "total": 4,
}  # fmt: skip
P = "p ~ dbeta(2, 3) \n q ~ dbeta(4, 2) \n"
B = "for (k in 1:2) { b[k] ~ dnorm(k, 1) } \n"

# The text, the unknowns that are summed out, and a word of the script that shows how.
MODELS = {
    "mixture": (B + """w ~ ddirch(c(2, 3))
        for (i in 1:3) { z[i] ~ dcat(w) \n x[i] ~ dnorm(b[z[i]], 2) }""", "z", "pm.Mixture"),
    "spike and slab": (P + """for (i in 1:2) { z[i] ~ dbern(p) \n u[i] ~ dnorm(0, 1 + 9 * z[i]) }
        x[1] ~ dnorm(sum(u), q)""", "z", "pm.Mixture"),
    "zero inflation": (P + """for (i in 1:3) { z[i] ~ dbern(p) \n m[i] <- z[i] * 3 * q
        counts[i] ~ dpois(m[i]) }""", "z", "pm.ZeroInflatedPoisson"),
    "inflated negative binomial": (P + """for (i in 1:3) { z[i] ~ dbern(p)
        counts[i] ~ dnegbin(2 / (2 + z[i] * q), 2) }""", "z", "SummedOut"),
    "repeat visits, two outcomes": (P + """for (i in 1:2) { z[i] ~ dbern(p) \n x[i] ~ dnorm(z[i], q)
        for (k in 1:3) { gaps[i, k] ~ dbern(z[i] * q) }}""", "z", "SummedOut"),
    "long format": (P + """for (i in 1:2) { z[i] ~ dbern(p) }
        for (n in 1:4) { hits[n] ~ dbern(z[g[n]] * q) }""", "z", "at="),
    "inflated counts": (P + """for (i in 1:2) { z[i] ~ dbern(p) \n N[i] ~ dpois(2 * z[i])
        for (k in 1:3) { seen[i, k] ~ dbin(q, N[i]) }}""", "z N", "check_bound"),
    "one for all": (B + """z ~ dcat(c(1, 2, 3)) \n for (i in 1:3) { u[i] ~ dt(0, 1, 2 * z)
        x[i] ~ dnorm(u[i] + b[1 + (i > z)], 1) }""", "z", "pm.Flat"),
    "survival": (P + """for (i in 1:2) { z[i, first[i]] <- 1 \n for (t in (first[i] + 1):4) {
        z[i, t] ~ dbern(p * z[i, t - 1]) \n history[i, t] ~ dbern(q * z[i, t]) }}""",
        "z", "forward_algorithm"),
    "partly known states": (P + """for (i in 1:2) { for (t in (first[i] + 1):4) {
        known[i, t] ~ dbern(p * known[i, t - 1]) \n history[i, t] ~ dbern(q * known[i, t]) }}""",
        "known", "known_states"),
    "hidden states": (B + P + """M[1, 1] <- p \n M[1, 2] <- 1 - p \n M[2, 1] <- q \n M[2, 2] <- 1
        z[1] ~ dcat(c(1, 3)) \n for (t in 1:2) { z[t + 1] ~ dcat(M[z[t], ]) }
        for (t in 1:3) { x[t] ~ dnorm(b[z[t]], 2) }""", "z", "category_mass"),
    "a chain with a class": (P + """for (i in 1:2) { c[i] ~ dbern(q) \n z[1, i] ~ dbern(p)
        for (t in 2:3) { z[t, i] ~ dbern(ilogit(p + c[i] - z[t - 1, i])) }
        for (t in 1:3) { seen[i, t] ~ dbern(q * z[t, i]) }}""", "c z", "joint_states"),
    "species above sites": (P + """for (k in 1:3) { w[k] ~ dbern(q) \n for (i in 1:2) {
        z[i, k] ~ dbern(w[k] * p) \n seen[i, k] ~ dbern(z[i, k] * q) }}""", "w z", "time_axis=0"),
    "classes with one prior": (B + P + """for (i in 1:2) { z[i] ~ dcat(c(p, q))
        for (k in 1:3) { seen[i, k] ~ dbern(ilogit(b[z[i]])) }}""", "z", "category_mass"),
    "rates by class": (P + """for (i in 1:2) { z[i] ~ dbern(p) \n u[i] ~ dbeta(1 + z[i], 2)
        v[i] ~ dnorm(q * z[i], 2) T(0.5, 3)
        counts[i] ~ dpois(u[i] + v[i]) }""", "z", "u_density"),
    "removal": (P + """for (i in 1:2) { N[i] ~ dpois(3 * q) \n g[i] ~ dbin(p, N[i])
        hits[i] ~ dbin(p, N[i] - g[i]) }""", "N", "binomial_of_remainder"),
    "a state with invalid weights": (P + """M[1, 1] <- p \n M[1, 2] <- 1 - p \n M[2, 1] <- -q
        M[2, 2] <- 1 \n z[1] ~ dcat(c(1, 3)) \n for (t in 2:3) { z[t] ~ dcat(M[z[t - 1], ]) }
        for (t in 1:3) { x[t] ~ dnorm(z[t], 2) }""", "z", "category_mass"),
    "thinning": (P + "n ~ dpois(2 * p) \n total ~ dbin(q, n)", "n", "n_unseen"),
    "effects": (P + """for (i in 1:3) { u[i] ~ dnorm(q, pow(p, -2)) \n v[i] ~ dlnorm(0, 9 * q)
        x[i] ~ dnorm(u[i], v[i]) }""", "", "v_raw"),
    "random walk": (P + """u[1] ~ dnorm(0, 1) \n for (t in 2:3) { u[t] ~ dnorm(u[t - 1] + q, p) }
        for (t in 1:3) { x[t] ~ dnorm(u[t], 1) }""", "", "cumsum"),
    "centred random walk": (P + """u[1] ~ dnorm(0, 1) \n for (t in 1:3) { x[t] ~ dnorm(u[t], p) }
        for (t in 2:3) { u[t] ~ dnorm(u[t - 1] + q, 4) }""", "", "pm.GaussianRandomWalk"),
    "autoregression": (P + """u[1] ~ dnorm(0, 1) \n for (t in 1:3) { x[t] ~ dnorm(u[t], 1) }
        for (t in 2:3) { m[t] <- q + p * (u[t - 1] - q) \n u[t] ~ dnorm(m[t], 4) }""", "", "pm.AR"),
    "second differences": (P + """m[1] <- 0 \n m[2] <- q
        for (t in 3:5) { m[t] <- 2 * u[t - 1] - u[t - 2] }
        for (t in 1:5) { u[t] ~ dnorm(m[t], p) }
        for (t in 1:3) { x[t] ~ dnorm(u[t + 2], 1) }""", "", "pytensor.scan"),
    "ragged effects": (P + """for (i in 1:2) { u[i, 1] <- q \n for (j in 2:(first[i] + 1)) {
        u[i, j] ~ dnorm(log(sum(exp(u[i, 1:(j - 1)]))), p)
        seen[i, j] ~ dbern(ilogit(u[i, j])) }}""",
        "", "for step in"),
    "censoring": (P + """for (i in 1:3) { time[i] ~ dexp(p)
        late[i] ~ dinterval(time[i], limit[i]) }
        oldest <- max(time)""", "", "observed_event"),
}  # fmt: skip


@pytest.mark.end_to_end
@pytest.mark.parametrize("name", MODELS)
def test_the_marginal_density_is_the_networks(name):
    text, summed, word = MODELS[name]
    bound = 25 if name == "thinning" else 9
    program, model = check_marginal(network_of(text, **DATA), summed.split(), bound, points=1)
    assert word in program.source and not model.discrete_value_vars


def recovered(name, p=0.4, q=0.7, count=1500):
    """Draws of all that `recover` adds, at these parameters."""
    import pymc as pm

    script = rewritten(network_of(MODELS[name][0], **DATA), bound=15).run()
    model = pm.do(script["build_model"](recovered=True), {"p": p, "q": q})
    names = [variable.name for variable in model.unobserved_RVs]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        drawn = pm.draw([model[name] for name in names], count, random_seed=1)
    return dict(zip(names, drawn, strict=True))


@pytest.mark.end_to_end
def test_indicators_are_drawn_from_their_posterior():
    missed = 0.4 * np.exp(-2.1)
    expected = [missed / (missed + 0.6), 1]
    np.testing.assert_allclose(
        recovered("zero inflation")["z"].mean(axis=0)[:2], expected, atol=0.03
    )
    missed = 0.4 * 0.3**3
    np.testing.assert_allclose(
        recovered("long format")["z"].mean(axis=0), [1, missed / (missed + 0.6)], atol=0.015
    )


@pytest.mark.end_to_end
def test_a_chain_is_drawn_from_its_posterior():
    z = recovered("survival", p=0.8, q=0.3, count=500)["z"]
    # The second animal was last seen at 2: it died at once, a step later, or not at all.
    weights = np.array([0.2, 0.8 * 0.7 * 0.2, (0.8 * 0.7) ** 2])
    expected = [1, weights[1:].sum() / weights.sum(), weights[2] / weights.sum()]
    np.testing.assert_allclose(z[:, 1, 1:].mean(axis=0), expected, atol=0.07)
    assert (z[:, 0, :3] == 1).all() and (np.diff(z[:, 1, 1:]) <= 0).all()


@pytest.mark.end_to_end
def test_counts_and_censored_values_are_drawn_back():
    assert recovered("thinning")["n"].mean() == pytest.approx(4 + 0.8 * 0.3, abs=0.05)
    drawn = recovered("censoring", count=500)
    assert stats.kstest(drawn["time"][:, 1], stats.expon(2, 1 / 0.4).cdf).pvalue > 1e-3
    assert (drawn["oldest"] == drawn["time"].max(axis=1)).all()


@pytest.mark.end_to_end
def test_a_bound_that_is_too_low_is_an_error():
    check = rewritten(network_of(MODELS["inflated counts"][0], **DATA)).run()["check_bound"]
    check(np.array([3, 10]), "N_max", 12)
    with pytest.raises(ValueError, match="N_max above 12"):
        check(np.array([3, 11]), "N_max", 12)


@pytest.mark.parametrize(
    ("text", "code", "said"),
    [
        (
            "for (i in 1:3) { z[i] ~ dbern(0.5) } \n total ~ dpois(1 + sum(z))",
            "pymc-discrete",
            "for z",
        ),
        (
            "c ~ dnorm(0, 1) \n for (i in 1:3) { counts[i] ~ dpois(1 + step(x[i] - c)) }",
            "pymc-jumps",
            "slice",
        ),
        (
            "for (i in 1:30) { c[i] ~ dnorm(0, 1) } \n total ~ dpois(1 + sum(step(c)))",
            "pymc-jumps",
            "R-hat",
        ),
    ],
)
def test_the_header_tells_what_nuts_cannot_do(text, code, said):
    program = rewritten(network_of(text, **DATA))
    assert [said in note.message for note in program.notes if note.code == code] == [True]
    assert said in program.source.partition("import")[0]


def test_a_bend_is_no_jump():
    text = """c ~ dnorm(0, 1) \n for (i in 1:3) { k[i] <- 1 + step(x[i] - c)
        counts[i] ~ dpois(exp(first[k[i]] * (x[i] - c))) }"""
    assert rewritten(network_of(text, **DATA)).plan.is_pure_nuts


@pytest.mark.parametrize(("noise", "weak"), [("0.25", True), ("1.0E6", False)])
def test_the_pilot_non_centres_only_what_the_data_say_little_of(noise, weak):
    text = f"""s ~ dunif(0, 5)
        for (i in 1:3) {{ u[i] ~ dnorm(0, pow(s, -2)) \n x[i] ~ dnorm(u[i], {noise}) }}"""
    assert ("u_raw" in export(network_of(text, **DATA)).source) == weak
