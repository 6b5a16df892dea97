import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from densities import bound, unknowns, values_of

NA = np.nan


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("-2^2", -4),
        ("2^-1", 0.5),
        ("2^3^2", 512),
        ("1:3 + 1", [2, 3, 4]),
        ("2 * 1:3", [2, 4, 6]),
        ("-1:1", [-1, 0, 1]),
        ("1 || 0 && 0", 1),
        ("B[c(2, 1), c(3, 1)]", [[6, 4], [3, 1]]),
        ("B[2, ]", [4, 5, 6]),
        ("c(B)", [1, 4, 2, 5, 3, 6]),
        ("dim(B[1, ])", [1, 3]),
        ("B[4 / 2, 1]", 4),
        ("0 * log(0)", 0),
    ],
)
def test_constant_expressions(expression, expected):
    network = bound(f"x <- {expression}", B=[[1, 2, 3], [4, 5, 6]])
    assert_array_equal(values_of(network, "x"), expected)


def test_statements_come_in_any_order_and_recurrences_run_either_way():
    network = bound(
        """
        total <- sum(up) + sum(down)
        for (t in 1:4) { down[t] <- down[t + 1] * 2 }
        for (t in 3:6) { up[t] <- up[t - 1] + up[t - 2] }
        up[2] <- seed;  seed <- up[1] * 1;  up[1] <- 1;  down[5] <- 1
        """
    )
    assert_array_equal(values_of(network, "up"), [1, 1, 2, 3, 5, 8])
    assert values_of(network, "total") == 20 + 31


def test_ragged_loops_leave_holes_and_ragged_ranges_sum_their_own_part():
    network = bound(
        "for (i in 1:3) { for (j in 1:n[i]) { s[i, j] <- sum(x[i:(i + j - 1)]) } }",
        n=[3, 0, 1],
        x=[1, 10, 100],
    )
    assert_array_equal(values_of(network, "s"), [[1, 11, 111], [NA, NA, NA], [100, NA, NA]])


def test_a_counter_hides_a_variable_only_inside_its_loop():
    network = bound("for (i in c(3, 1)) { a[i] <- i }  b <- i", i=7)
    assert_array_equal(values_of(network, "a"), [1, NA, 3])
    assert values_of(network, "b") == 7


def test_a_loop_that_never_runs_needs_nothing():
    network = bound("for (i in 2:1) { ghost[i] ~ dnorm(nowhere, 1) }  a ~ dnorm(0, 1)")
    assert not network.faults
    assert list(unknowns(network)) == ["a"]


def test_the_data_block_makes_data():
    network = bound(
        "data { N <- length(x)  for (i in 1:length(x)) { z[i] <- x[i] - mean(x) } }"
        "model { for (i in 1:N) { z[i] ~ dnorm(m, 1) }  m ~ dnorm(0, 1) }",
        x=[1, 2, 6],
    )
    assert_allclose(values_of(network, "z"), [-2, -1, 3])
    assert list(unknowns(network)) == ["m"]


def test_a_function_of_the_observations_is_no_cycle():
    network = bound("n <- sum(y)  y ~ dmulti(p, n)  p ~ ddirch(c(1, 1))", y=[2, 3])
    assert not network.faults
    assert values_of(network, "n") == 5


def test_roles_are_by_element():
    network = bound(
        "m ~ dnorm(0, 1)  for (i in 1:3) { x[i] ~ dnorm(m, 1)  y[i] ~ dnorm(x[i], 1) }",
        y=[1, NA, 2],
    )
    observed, parameters, predictive = (
        sorted(term.variable.element(cell) for term in terms for cell in term.cells)
        for terms in network.by_role()
    )
    assert observed == ["y[1]", "y[3]"]
    assert parameters == ["m", "x[1]", "x[3]"]
    assert predictive == ["x[2]", "y[2]"]


@pytest.mark.parametrize(
    ("text", "data", "code", "words"),
    [
        ("y ~ dpois(r * 2)", {"y": 1}, "missing-prior", "r"),
        ("a[1] ~ dnorm(0, 1)  a[3] ~ dnorm(a[2], 1)", {}, "missing-prior", "a[2]"),
        ("for (i in 1:9) { y[i] ~ dnorm(0, 1) }", {"y": [1, 2]}, "index-out-of-range", "y[3:9]"),
        ("for (t in 1:2) { a[t] ~ dnorm(a[3 - t], 1) }", {}, "cycle", "a[2]"),
        ("n ~ dpois(3)  for (i in 1:n) { a[i] <- 1 }", {}, "random-size", "n"),
        ("m <- v %*% t(v)", {"v": [1, 2]}, "shape-mismatch", "row"),
        ("m <- 2 * b * y  b ~ dexp(1)  y ~ dnorm(m, 1)", {"y": 1}, "cycle", "y"),
        ("y[1:2] ~ dnorm(0, 1)", {}, "shape-mismatch", "y[1:2]"),
        ("for (i in 1:1e12) { a[i] <- 1 }", {}, "too-large", "1e+12"),
    ],
)
def test_faults(text, data, code, words):
    (fault,) = bound(text, **data).faults
    assert fault.code == code
    assert words in fault.message


def test_one_fault_hides_no_other_and_causes_no_more():
    network = bound("m <- a + 1\n y ~ dnorm(m, t)\n z ~ dnorm(m, 1)", y=1, z=2)
    assert [(fault.line, fault.span.text) for fault in network.faults] == [(1, "a"), (2, "t")]


def test_the_hint_for_a_missing_size_offers_the_one_that_fits_the_data():
    network = bound(
        """
        for (j in 1:J) { u[j] ~ dnorm(0, 1) }
        for (i in 1:N) { for (k in 1:K) { y[i, k] ~ dnorm(u[g[i]], 1) } }
        for (m in 1:M) { v[m] ~ dnorm(0, 1) }
        """,
        y=np.zeros((4, 2)),
        g=[1, 3, 2, 3],
    )
    offers = [fault.hint.split("--set ")[1] for fault in network.faults]
    assert offers == ["J=3, which would fit g", "N=4, which would fit y", "M=..."]
