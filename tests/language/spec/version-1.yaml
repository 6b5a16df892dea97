# Every part of format 1. Never edit this file: specs that people wrote must go on being read.
version: 1
title: All of format 1
var:
  - b[N, 2]
  - total
data_block:
  K: = N + 1
model:
  - rho: ~ flat(lower=0)
    r: ~ gamma(mean=5, sd=2)  # a trailing comment
    m: &wide ~ normal(0, sd=10)
    m2: *wide
    s: ~ normal(mean=0, precision=4, lower=0, upper=K)
    old: ~ dnorm(0, 0.01) T(, 3)
    older: ~ dexp(r) C(1, )
    total: <- sum(b[, 1])
    for j in 1:N:
      logit(p[j]): = m + m2 * z[j]
      x[j]:
        dist: binomial(n=10, p=p[j])
        label: X₁
        about: successes
  - for (j in 1:N):
      time[j]:
        dist: weibull(shape=2, scale=10)
        censored:
          lower: cut[j]
      rate[j]:
        expr: >
          rho * r
          / s
data:
  N: 2
  x: [3, NA]
  z: [1e-6, -2.5]
  time: [null, 4]
  cut: 1:2
  b: [[1, 2], [3, true]]
monitor: [rho, "p[1:2]"]
labels: {cut: c}
about:
  N: how many runs
