# As in linear-ratio, but the second rate also follows a law in v: it falls exponentially. The runs
# then share two numbers, a and k, where each had a rate of its own.
title: A linear ratio, with a second rate that decays
model:
  # The line for the ratio. These bounds keep it positive.
  m: ~ uniform(lower=0, upper=3)
  c: ~ uniform(lower=0, upper=6)
  # The second rate at v = 0, and how fast it falls.
  a: ~ gamma(shape=1, rate=1e-6)
  k: ~ uniform(lower=0, upper=1)
  for j in 1:N:
    # The true value of v, and its measurement.
    v[j]: ~ uniform(lower=0, upper=12)
    v_obs[j]: ~ normal(mean=v[j], sd=v_sd)
    rho[j]: = m * v[j] + c
    r2[j]: = a * exp(-k * v[j])
    x1[j]: ~ poisson(rho[j] * r2[j] * T1[j])
    x2[j]: ~ poisson(r2[j] * T2[j])
# Simulated with m = 0.2, c = 0.8 and r2 = 20 * exp(-0.25 * v).
data:
  N: 7
  x1: [77, 84, 62, 95, 89, 100, 83]
  x2: [87, 63, 55, 64, 45, 60, 33]
  T1: [5, 5, 5, 8, 8, 10, 10]
  T2: [5, 5, 5, 8, 8, 10, 10]
  v_obs: [1.10, 2.11, 2.74, 4.09, 4.97, 5.86, 7.05]
  v_sd: 0.15
monitor: [m, c, a, k]
