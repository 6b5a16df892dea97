# The ratio changes with some quantity v, such as an energy, which is measured with an error in
# each run. Here each run has a second rate of its own, unrelated to those of the other runs.
# If the rates follow a law in v, say so: see linear-ratio-modelled-rate.
title: A ratio that is linear in a measured quantity
model:
  # The slope and the intercept. These bounds keep the ratio positive.
  m: ~ uniform(lower=0, upper=3)
  c: ~ uniform(lower=0, upper=6)
  for j in 1:N:
    # The true value of v, and its measurement.
    v[j]: ~ uniform(lower=0, upper=12)
    v_obs[j]: ~ normal(mean=v[j], sd=v_sd)
    # Model B for this run.
    rho[j]: = m * v[j] + c
    r2[j]: ~ gamma(shape=1, rate=1e-6)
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
monitor: [m, c, rho]
