"""Each construct of the language has the same density, and the same values, in PyMC."""

import warnings

import numpy as np
import pytest

from export.pymc.agreement import check_agreement, network_of
from platelet.export.pymc import build_model

pytestmark = pytest.mark.end_to_end

NA = np.nan
RANDOM = np.random.default_rng(3)
Y, X = RANDOM.normal(size=(3, 4)).round(2), RANDOM.normal(size=6).round(2)
DATA = {
    "Y": Y, "x": X, "g": [2, 1, 3, 3, 1, 2], "n": [2, 4, 1], "first": [1, 3, 2], "one": 1,
    "cube": RANDOM.normal(size=(2, 3, 4)), "S": [[2, 0.5], [0.5, 1]], "row": [[1.5, 2, 3]],
    "gaps": np.where(np.eye(3, 4) + np.eye(3, 4, 2), NA, Y), "series": [0.1, NA, 0.5, NA, NA, 1],
    "counts": [0, 3, 0, 1, 7, 2], "seen": [[1, 0, 1, 0], [NA, NA, 1, 0], [NA, 1, 0, 0]],
    "time": [1.2, NA, 0.4, NA], "limit": [3, 2, 3, 0.5], "late": [0, 1, 0, 1], "far": 1,
    "totals": [2.5, 3.1, 4], "whole": 6, "shown": [1.2, 0.7], "grade": [0, 2, 1, 1],
}  # fmt: skip
B = "for (k in 1:3) { b[k] ~ dnorm(k, 1) }\n"
A = "a ~ dgamma(20, 20)\n"

MODELS = {
    "transposed loops": B + "for (j in 1:4) { for (i in 1:3) { Y[i, j] ~ dnorm(b[i] * x[j], 2) }}",
    "transposed read": B + """for (i in 1:4) { for (j in 1:3) { for (k in 1:2) {
        m[j, i, k] <- b[j] * cube[k, j, i] + Y[j, i] - i * x[7 - k] }}}""",
    "diagonal and strides": B + "for (i in 1:3) { d[i, i] <- b[4 - i] * Y[i, i] + x[2 * i] }",
    "loop over a vector": B + "for (i in c(5, 1, 2)) { x[i] ~ dnorm(b[g[i]] + i, 2) }",
    "empty loop": A + "for (i in 2:one) { u[i] ~ dnorm(a, 1) } \n x[1] ~ dnorm(a, 1)",
    "extents of one": """for (i in 1:one) { c[i] ~ dnorm(0, 1)
        for (j in 1:3) { m[i, j] <- c[i] * j \n row[i, j] ~ dnorm(m[i, j], 1) }}""",
    "vector of one": """p[1:1] ~ ddirch(c(2)) \n W[1:1, 1:1] ~ dwish(2, 3)
        u[1:1] ~ dmnorm(p, W) \n x[1:1] ~ dmnorm(u, W)""",
    "pieces": """u[1] <- 0 \n u[4] <- -sum(u[1:3]) \n for (k in 2:3) { u[k] ~ dnorm(u[1], 1) }
        for (i in 1:6) { x[i] ~ dnorm(u[g[i] + 1], 1) }""",
    "nested subscripts": B + """for (i in 1:6) { for (j in 1:2) {
        m[i, j] <- b[g[g[i]]] * Y[g[i], j] + sum(Y[g[1:2], c(j, 4)] * b[j]) }}""",
    "subscript on the left": A + "for (i in 1:3) { u[g[i], 2] ~ dnorm(a * i, 1) }",
    "ragged loops": B + "for (i in 1:3) { for (j in 1:n[i]) { Y[i, j] ~ dnorm(b[i] + j, 2) }}",
    "moving ranges": B + """for (i in 1:3) {
        s[i] <- sum(b[1:i] * x[1:i]) + prod(b[i:3]) + mean(Y[i, 1:n[i]] - b[i]) + max(b[1:i])
        t[i] <- inprod(b[1:i], x[(i + 1):(2 * i)]) + sum(b[1:i]) * sum(x[i:6]) + sum(1:i)
        w[i] <- sd(x[i:6] * b[i]) + sum(Y[1:i, 1:2] * b[i]) + sum(x[i:(i + 2)] * b) }""",
    "ragged vectors": """for (i in 1:2) { p[i, 1:(i + 1)] ~ ddirch(n[1:(i + 1)])
        g[i] ~ dcat(p[i, 1:(i + 1)]) }""",
    "vectors in columns": A + """for (j in 1:4) { Y[1:2, j] ~ dmnorm(c(a, j), S)
        u[1:2, j] ~ dmnorm(Y[2:3, j], a * S) }""",
    "inverse": """W ~ dwish(S, 4) \n P <- inverse(W[, ]) \n x[1:2] ~ dmnorm(c(0, 0), P[, ])
        x[3:4] ~ dmt(c(0, 0), inverse(W), 4)""",
    "precision from a scale": """s ~ dunif(0, 4) \n r ~ dnorm(1, 9) \n p <- pow(s, -2)
        x[1] ~ dnorm(0, p) \n x[2] ~ dnorm(0, 1 / (s * s)) \n x[3] ~ dnorm(0, 1 / (r - 2)^2)""",
    "links": B + """for (i in 1:3) { logit(p[i]) <- b[i] \n probit(q[i]) <- b[i] - 2
        cloglog(r[i]) <- -b[i] \n log(m[i]) <- b[i] }
        for (i in 1:4) { late[i] ~ dbern(p[g[i]]) \n counts[i] ~ dbin(q[2] * r[1], 9) }""",
    "missing values": B + """for (i in 1:3) { for (j in 1:4) { gaps[i, j] ~ dnorm(b[i], 2)
        Y[i, j] ~ dnorm(gaps[i, j], 1) }}""",
    "random subscripts": B + """for (i in 1:3) { z[i] ~ dcat(n) \n k[i] ~ dbin(0.4, 2)
        e[i] ~ dbern(0.3) \n x[i] ~ dnorm(b[z[i]] + Y[k[i] + 1, e[i] + 1] + sum(Y[z[i], ]), 1) }""",
    "partly known subscripts": """for (k in 1:2) { s[k] ~ dunif(0, 3) } \n z[1] <- 2
        for (i in 2:3) { z[i] ~ dcat(c(1, 2)) }
        for (i in 1:3) { x[i] ~ dnorm(0, pow(s[z[i]], -2)) }""",
    "ranges from sums": B + """for (i in 1:2) {
        m[i] <- mean(x[sum(n[1:i]):6]) * b[i] + sum(x[sum(first[1:i]):6] * b[i]) }""",
    "hidden states": """for (k in 1:2) { P[k, 1:2] ~ ddirch(c(2, 3)) } \n z[1] ~ dcat(c(1, 1))
        for (t in 2:6) { z[t] ~ dcat(P[z[t - 1], ]) \n x[t] ~ dnorm(z[t], 2) }""",
    "survival": """phi ~ dbeta(2, 2) \n for (i in 1:3) { z[i, first[i]] <- 1
        for (t in (first[i] + 1):4) { z[i, t] ~ dbern(phi * z[i, t - 1])
        seen[i, t] ~ dbern(0.7 * z[i, t]) }}""",
    "partly seen series": A + "for (t in 2:6) { series[t] ~ dnorm(a * series[t - 1], 2) }",
    "positive series": A + """u[1] ~ dexp(1) \n for (t in 2:6) { m[t] <- log(u[t - 1]) * a
        u[t] ~ dlnorm(m[t], 4) \n counts[t] ~ dpois(u[t]) }""",
    "two series": A + """u[1] <- 0 \n for (t in 1:5) { k[t] ~ dpois(exp(u[t]))
        u[t + 1] ~ dnorm(a - k[t] / 3, 4) \n x[t] ~ dnorm(u[t + 1], 1) }""",
    "series of vectors": A + """u[1, 1:2] <- c(0, a)
        for (t in 2:3) { u[t, 1:2] ~ dmnorm(u[t - 1, ], S) \n x[t] ~ dnorm(u[t, 2], 1) }""",
    "scan": A + """s[1] <- 9 \n for (t in 1:5) { d[t] <- s[t] * a / (4 + t)
        s[t + 1] <- s[t] - d[t] + x[t] / 9 \n counts[t] ~ dpois(d[t]) }""",
    "ragged scan": B + """for (i in 1:3) { s[i, first[i]] <- b[i]
        for (t in (first[i] + 1):4) { s[i, t] <- log(1 + s[i, t - 1]^2)
        Y[i, t] ~ dnorm(s[i, t], 1) }}""",
    "backwards": A + """s[5] <- 1 \n for (t in 1:4) { s[5 - t] <- a * s[6 - t] + x[t] }
        c[1] <- 1 \n for (t in 2:4) { c[t] <- c[t - 1] * x[t] } \n x[6] ~ dnorm(s[1], c[4]^2)""",
    "ages": A + """for (k in 1:3) { N[1, k] <- a * k } \n for (t in 1:4) { B[t] <- sum(N[t, ]) }
        for (t in 2:4) { N[t, 1] <- log(B[t - 1])
        for (k in 2:3) { N[t, k] <- N[t - 1, k - 1] / a }}""",
    "in no order": A + """s[1] <- a \n for (k in 2:3) { s[k] <- a * s[7 - 2 * k] }""",
    "scan over sums": A + """s[1] <- a \n M[1, 1:2] <- c(a, 1) \n for (t in 2:5) {
        s[t] <- a * mean(s[1:(t - 1)]) + sum(x[1:t]) \n M[t, 1:2] <- S %*% M[t - 1, ] / t }""",
    "scan inside a series": A + """h[1] <- 1 \n for (t in 1:5) { e[t] ~ dnorm(0, 1 / h[t])
        h[t + 1] <- 0.3 * e[t]^2 + a * h[t] / 2 \n x[t] ~ dnorm(e[t], 2) }""",
    "truncation": """lo ~ dnorm(0, 1) T(, 0.3) \n hi ~ dt(1, 2, 4) T(lo, ) \n s ~ dnorm(0, 4) T(0, )
        h ~ dt(0, 1, 3) T(0, ) \n e ~ dexp(2) T(, 3) \n f ~ dflat() T(1, ) \n k ~ dpois(s) T(0.5, )
        for (i in 1:3) { totals[i] ~ dweib(2, s + h + e + f) T(i / 2, ) }
        x[1] ~ dlogis(hi, 1) T(, 9 + s)""",
    "far tails": A + """t ~ dweib(2, a) \n far ~ dinterval(t, 300)
        u ~ dgamma(2, a) \n late[2] ~ dinterval(u, 200) \n whole ~ dexp(400 * a) T(5, )""",
    "censoring": A + """for (i in 1:4) { late[i] ~ dinterval(time[i], limit[i])
        time[i] ~ dweib(2, a) }""",
    "censored and read": A + """for (i in 1:4) { late[i] ~ dinterval(time[i], limit[i])
        time[i] ~ dgamma(2, a) \n x[i] ~ dnorm(time[i], 1) }""",
    "censored function": A + "u ~ dnorm(a, 1) \n far ~ dinterval(exp(u), 20)",
    "unknown cut points": """c[1] ~ dnorm(-1, 9) \n c[2] ~ dnorm(1, 9)
        for (i in 1:4) { u[i] ~ dnorm(x[i], 1) \n grade[i] ~ dinterval(u[i], c) }""",
    "winbugs censoring": A + """for (i in 1:4) { time[i] ~ dnorm(a, 2) C(limit[i], ) }
        u ~ dnorm(a, 1) C(2, 3) \n w ~ dnorm(a, 1) C(u, ) \n k ~ dpois(a) C(2, ) \n v <- u + w""",
    "rounding": A + """for (i in 1:2) { u[i] ~ dnorm(a, 2) \n shown[i] ~ dround(u[i], 1) }
        w ~ dnorm(a, 1) \n whole ~ dround(w, 0) \n v <- 2 * w \n r ~ dround(a, 1)""",
    "sums": A + """for (i in 1:3) { u[i] ~ dgamma(2, a) \n w[i] ~ dgamma(3, 1)
        totals[i] ~ dsum(u[i], w[i]) \n k[i] ~ dpois(a * i) } \n whole ~ sum(k)""",
    "sum of vectors": B + "for (i in 1:3) { u[i] ~ dnorm(0, 1) } \n totals ~ dsum(b, u)",
    "zeros in a simplex": """for (i in 1:2) { p[i, 1:3] ~ ddirch(c(2, i - 1, 3))
        first[i] ~ dcat(p[i, ]) }""",
    "zero inflation": A + """for (i in 1:6) { z[i] ~ dbern(0.4)
        counts[i] ~ dnegbin(2 / (2 + z[i] * a), 2) }""",
    "zero times infinity": A + "for (i in 1:4) { m[i] <- late[i] * log(late[i] * a) }",
    "invalid": "s ~ dnorm(0, 1) \n x[1] ~ dnorm(0, s) \n m ~ dgamma(1, 1) \n whole ~ dunif(0, m)",
    "vague priors": """r ~ dgamma(1, 1.0E-6) \n s ~ dlnorm(0, 1.0E-6) \n p ~ dbeta(100, 100)
        whole ~ dweib(r, s)""",
    "counts": """for (i in 1:3) { N[i] ~ dpois(2) \n counts[i + 3] ~ dbin(0.5, N[i]) }""",
    "counts in pieces": """N[1] <- 5 \n N[2] ~ dpois(9) \n v[1:3] ~ dmulti(n, N[2])
        for (i in 1:2) { counts[i] ~ dbin(0.5, N[i]) } \n x[1] ~ dnorm(v[1], 1)""",
    "constants": A + """m <- mean(x) \n for (i in 1:6) { c[i] <- (x[i] - m) / sd(x[]) + (g[i] == 1)
        q[i] <- qt(i / 7, 0, 1, 3) + ifelse(counts[i] > 0, log(counts[i]), 0) + g[i]^-2
        u[i] ~ dnorm(a * c[i] + q[i], 1) }""",
    "data block": """data { for (i in 1:6) { z[i] <- x[i] - mean(x) } \n k ~ dpois(3) }
        model { a ~ dnorm(k, 1) \n for (i in 1:6) { z[i] ~ dnorm(a, 1) }}""",
}  # fmt: skip


@pytest.mark.parametrize("name", MODELS)
def test_agrees_with_the_network(name):
    check_agreement(network_of(MODELS[name], **DATA))


@pytest.mark.parametrize("name", MODELS)
def test_can_be_simulated_and_scored(name):
    import pymc as pm

    model = build_model(network_of(MODELS[name], **DATA))
    if name == "truncation":  # dflat
        with pytest.raises(NotImplementedError, match="flat"):
            pm.sample_prior_predictive(2, model=model)
        return
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        trace = pm.sample_prior_predictive(2, model=model, random_seed=1)
    for variable in model.observed_RVs:
        assert (
            trace["prior_predictive"][variable.name].shape[2:]
            == model.rvs_to_values[variable].data.shape
        )
    # What pm.compute_log_likelihood does first, and where initial values would stop it.
    assert pm.model.transform.conditioning.remove_value_transforms(model).free_RVs
