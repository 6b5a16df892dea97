"""Which nodes, plates and arrows a model gets."""

import numpy as np
import pytest

import platelet
from platelet.diagnostics import ModelError

MODEL_B = """model {
  rho ~ dgamma(1, 1e-6); r2 ~ dgamma(1, 1e-6); r1 <- rho * r2
  lambda1 <- r1 * T1; lambda2 <- r2 * T2
  x1 ~ dpois(lambda1); x2 ~ dpois(lambda2)
}"""
COUNTS = {"x1": 3, "T1": 3, "x2": 6, "T2": 6}
GROWTH = """model {
  for (i in 1:N) {
    a[i] ~ dnorm(m, 1)
    for (j in 1:T) { mu[i, j] <- a[i] * x[j] + w[i]; y[i, j] ~ dnorm(mu[i, j], tau) }
  }
  m ~ dnorm(0, 1); tau ~ dgamma(1, 1)
}"""
SERIES = """model {
  z[1] ~ dnorm(0, 1); phi ~ dunif(0, 1)
  for (t in 2:T) { mu[t] <- phi * z[t - 1]; z[t] ~ dnorm(mu[t], 1) }
}"""


def figure(text, data=None, **options):
    return platelet.parse(text, data).diagram(**options)._drawing.figure


def roles(drawn):
    return {node.text: node.role for node in drawn.nodes}


def arrows(drawn):
    return {
        f"{e.parent.text} {'->' if e.stochastic else '-->'} {e.child.text} {label}".strip()
        for e, label in drawn.arrows()
    }


def test_arrows_are_solid_into_a_tilde_and_dashed_into_an_assignment():
    assert arrows(figure(MODEL_B)) == {
        "rho --> r1", "r2 --> r1", "r1 --> lambda1", "T1 --> lambda1", "r2 --> lambda2",
        "T2 --> lambda2", "lambda1 -> x1", "lambda2 -> x2",
    }  # fmt: skip


def test_roles_with_data():
    assert roles(figure(MODEL_B, COUNTS)) == {
        "rho": "unknown", "r2": "unknown", "x1": "observed", "x2": "observed",
        "r1": "deterministic", "lambda1": "deterministic", "lambda2": "deterministic",
        "T1": "constant", "T2": "constant",
    }  # fmt: skip


def test_without_data_nothing_is_called_observed_or_missing():
    assert set(roles(figure(MODEL_B)).values()) == {"unknown", "deterministic", "constant"}


def test_a_top_node_without_a_prior_is_missing_and_the_rest_is_still_right():
    found = roles(figure(MODEL_B.replace("r2 ~ dgamma(1, 1e-6);", ""), COUNTS))
    assert [name for name, role in found.items() if role == "missing"] == ["r2"]
    assert (found["x1"], found["T2"]) == ("observed", "constant")


def test_elements_without_a_prior_get_a_node_of_their_own():
    text = "model { b[1] ~ dnorm(0, 1); b[3] ~ dnorm(0, 1); y ~ dnorm(b[1] + b[2] + b[3], 1) }"
    assert roles(figure(text, {"y": 1})) == {
        "b[1]": "unknown", "b[2]": "missing", "b[3]": "unknown", "y": "observed",
    }  # fmt: skip


def test_a_missing_size_is_shown():
    assert roles(figure(GROWTH, {"T": 2, "x": [1, 2], "w": [1]}))["N"] == "missing"


def test_some_missing_values_make_a_node_partly_observed():
    text = "model { for (i in 1:3) { y[i] ~ dnorm(0, 1) } }"
    assert roles(figure(text, {"y": [1, np.nan, 2]})) == {"y[i]": "partly observed"}


def test_the_data_block_gives_constants_and_observations():
    text = "data { zero <- 0; k <- 2 * n } model { m ~ dexp(k); zero ~ dpois(m) }"
    assert roles(figure(text)) == {"m": "unknown", "zero": "observed", "k": "constant"}


def test_each_node_lies_in_the_plates_of_its_indices():
    places = {n.text: "".join(p.counter for p in n.place) for n in figure(GROWTH).nodes}
    assert places == {
        "m": "", "tau": "", "a[i]": "i", "w[i]": "i", "x[j]": "j", "mu[i,j]": "ij", "y[i,j]": "ij",
    }  # fmt: skip


def plates(drawn):
    return sorted(
        f"{plate.counter}: {' '.join(sorted(node.text for node in nodes))}"
        for plate, nodes in drawn.plates().items()
    )


@pytest.mark.parametrize(
    ("second", "expected"),
    [
        ("for (i in 1:N) { b[i] ~ dexp(1) }", ["i: a[i] b[i]"]),
        ("for (k in 1:N) { b[k] ~ dexp(a[k]) }", ["i: a[i] b[i]"]),
        ("for (i in 1:M) { b[i] ~ dexp(a[i]) }", ["i: a[i]", "i: b[i]"]),
        ("for (i in 1:N) { b[i] ~ dexp(a[g[i]]) }", ["i: a[i]", "i: b[i] g[i]"]),
        ("for (i in 1:N) { b[i] ~ dexp(sum(a)) }", ["i: a[i]", "i: b[i]"]),
        ("for (j in 1:K) { for (k in 1:N) { b[j, k] ~ dexp(a[k]) } }",
         ["i: a[i] b[j,i]", "j: b[j,i]"]),
        ("for (i in 1:N) { for (j in 1:N) { b[i, j] ~ dexp(a[i]) } }",
         ["i: a[i] b[i,j]", "j: b[i,j]"]),
    ],
)  # fmt: skip
def test_loops_over_one_range_are_one_plate_where_that_is_true(second, expected):
    assert plates(figure(f"model {{ for (i in 1:N) {{ a[i] ~ dexp(1) }} {second} }}")) == expected


def test_equal_numbers_do_not_make_one_index():
    text = "model { for (i in 1:3) { a[i] ~ dexp(1) }  for (j in 1:3) { b[j] ~ dexp(1) } }"
    assert plates(figure(text)) == ["i: a[i]", "j: b[j]"]


def test_a_shared_plate_takes_a_counter_that_hides_no_other():
    text = """model { for (i in 1:2) { m[i] ~ dexp(1) }
      for (i in 1:N) { for (j in 1:2) { y[i, j] ~ dexp(m[j]) } } }"""
    assert plates(figure(text)) == ["i: y[i,j]", "j: m[j] y[i,j]"]


def test_a_vector_that_is_read_up_to_the_counter_is_outside_the_plate():
    text = "model { for (i in 1:N) { y[i] ~ dnorm(sum(x[1:i]), sum(w[a[i]:b[i]])) } }"
    inside = {node.name for node in figure(text).nodes if node.place}
    assert inside == {"y", "w"}


def test_a_name_that_only_sets_a_size_has_no_node():
    text = """model { last <- T - 1; p[1:K] ~ ddirch(rep(1, K))
      for (t in 1:last) { y[t] ~ dnorm(p[1], 1 / M) }
      for (j in 1:M) { z[j] ~ dexp(1) } }"""
    assert {node.name for node in figure(text).nodes} == {"p", "y", "z", "M"}


def test_outcomes_can_be_named_without_data():
    found = roles(figure(MODEL_B, observed="x1, x2"))
    assert [name for name, role in found.items() if role == "observed"] == ["x1", "x2"]
    assert roles(figure(GROWTH, observed=["y[i, j]"]))["y[i,j]"] == "observed"


@pytest.mark.parametrize(("name", "said"), [("x3", "did you mean x"), ("r1", "no ~ defines it")])
def test_a_name_that_is_no_outcome_is_refused(name, said):
    with pytest.raises(ModelError, match=said):
        figure(MODEL_B, observed=name)


def test_parts_of_an_array_are_joined_only_to_their_own_readers():
    text = "model { r[2] ~ dexp(1); rho ~ dexp(1); r[1] <- rho * r[2]; y ~ dpois(r[1]) }"
    assert arrows(figure(text)) == {"r[2] --> r[1]", "rho --> r[1]", "r[1] -> y"}


def test_many_parts_are_one_node():
    text = "model {" + " ".join(f"b[{k}] ~ dnorm(0, 1)" for k in range(1, 7)) + "}"
    assert roles(figure(text)) == {"b[1:6]": "unknown"}


def test_parts_that_depend_on_each_other_stay_apart_in_a_large_model():
    others = " ".join(f"a{k} ~ dexp(1)" for k in range(40))
    drawn = figure(f"model {{ b[1] ~ dexp(1); m <- 2 * b[1]; b[2] ~ dexp(m); {others} }}")
    assert arrows(drawn) == {"b[1] --> m", "m -> b[2]"}


def test_a_recurrence_has_a_lag_edge():
    assert arrows(figure(SERIES)) == {
        "z[1] --> mu[t]", "phi --> mu[t]", "mu[t] -> z[t]", "z[t] --> mu[t] lag 1",
    }  # fmt: skip


@pytest.mark.parametrize(
    ("statement", "label"),
    [
        ("z[t] ~ dnorm(z[t - 1] + z[t - 12], 1)", "lag 1, 12"),
        ("z[t + 1] ~ dnorm(z[t], 1)", "lag 1"),
        ("z[t] ~ dnorm(z[t + 2], 1)", "lead 2"),
        ("z[t] ~ dnorm(sum(z[1:(t - 1)]), 1)", "lag"),
        ("z[t] ~ dnorm(z[mother[t]], 1)", "lag"),
        ("z[t] ~ dnorm(z[t - 1] + z[t + 1], 1)", "lag 1, lead 1"),
    ],
)
def test_labels_of_lags(statement, label):
    drawn = figure(f"model {{ for (t in 13:T) {{ {statement} }} }}")
    assert [said for e, said in drawn.arrows() if e.parent is e.child] == [label]


def test_an_offset_outside_a_recurrence_is_no_lag():
    text = "model { for (k in 1:K) { b[k + 1] ~ dexp(1); y[k] ~ dexp(b[k]) } }"
    assert arrows(figure(text)) == {"b[k+1] -> y[k]"}


def test_hiding_constants_hides_what_they_alone_decide():
    text = "model { c <- mean(x); m ~ dexp(c); d <- m * c; y ~ dexp(d) }"
    assert arrows(figure(text, constants=False)) == {"m --> d", "d -> y"}


def test_collapsing_joins_parents_to_children():
    assert arrows(figure(MODEL_B, deterministic=False, constants=False)) == {
        "rho -> x1", "r2 -> x1", "r2 -> x2",
    }  # fmt: skip


def test_collapsing_keeps_the_lag():
    assert arrows(figure(SERIES, deterministic=False)) == {
        "z[1] -> z[t]", "phi -> z[t]", "z[t] -> z[t] lag 1",
    }  # fmt: skip


def test_collapsing_a_deterministic_recurrence_gives_lags_of_any_length():
    text = """model { r ~ dexp(1); n[1] <- 1
      for (t in 2:T) { e[t] ~ dexp(1); n[t] <- r * n[t - 1] + e[t]; y[t] ~ dpois(n[t]) } }"""
    assert arrows(figure(text, deterministic=False, constants=False)) == {
        "r -> y[t]", "e[t] -> y[t] any lag",
    }  # fmt: skip


def test_focus_stops_at_the_nearest_stochastic_nodes():
    assert set(roles(figure(GROWTH, focus="m"))) == {"m", "a[i]"}
    assert set(roles(figure(MODEL_B, focus="rho"))) == {"rho", "r1", "r2", "lambda1", "T1", "x1"}


def test_the_focus_is_never_hidden():
    assert "r1" in roles(figure(MODEL_B, focus="r1", deterministic=False))


def test_an_unknown_focus_gets_a_suggestion():
    with pytest.raises(ModelError, match="did you mean rho"):
        figure(MODEL_B, focus="roh")


def test_unrolling_follows_elements():
    drawn = figure(SERIES, {"T": 3, "z": [np.nan, 1, np.nan]}, unroll=True)
    assert arrows(drawn) == {
        "z[1] --> mu[2]", "phi --> mu[2]", "mu[2] -> z[2]",
        "z[2] --> mu[3]", "phi --> mu[3]", "mu[3] -> z[3]",
    }  # fmt: skip
    assert [roles(drawn)[f"z[{k}]"] for k in (1, 2, 3)] == ["unknown", "observed", "unknown"]


def test_unrolling_resolves_known_subscripts_and_fans_out_unknown_ones():
    text = """model { for (k in 1:2) { m[k] ~ dnorm(0, 1) }
      z ~ dcat(c(1, 1)); a ~ dnorm(m[g], 1); b ~ dnorm(m[z], 1) }"""
    assert arrows(figure(text, {"g": 2}, unroll=True)) == {
        "m[2] -> a", "g -> a", "m[1] -> b", "m[2] -> b", "z -> b",
    }  # fmt: skip


def test_loops_between_numbers_unroll_without_data():
    drawn = figure("model { for (i in 1:2) { y[i] ~ dpois(x[i]) } }", unroll=True)
    assert arrows(drawn) == {"x[1] -> y[1]", "x[2] -> y[2]"}
    assert roles(drawn)["x[1]"] == "constant"


@pytest.mark.parametrize(("data", "reason"), [(None, "2:T is not known"), ({"T": 999}, "limit")])
def test_unrolling_says_why_it_cannot(data, reason):
    with pytest.raises(ModelError, match=reason):
        figure(SERIES, data, unroll=True)


def test_unrolling_a_ragged_loop_needs_its_sizes():
    text = "model { for (i in 1:2) { for (j in 1:n[i]) { y[i, j] ~ dexp(1) } } }"
    assert set(roles(figure(text, {"n": [1, 2]}, unroll=True))) == {"y[1,1]", "y[2,1]", "y[2,2]"}
    with pytest.raises(ModelError, match=r"1:n\[i\] is not known"):
        figure(text, unroll=True)
