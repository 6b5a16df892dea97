# Two processes gave x1 events in time T1 and x2 events in time T2. How do their rates compare?
#
# Model B takes the ratio as the quantity that nature sets, and gives it a prior. The first rate
# follows from it. With few counts the answer differs from that of model-a, as the priors differ.
#
# Try:  platelet run model-b --set x1=14 --set T1=12.5 --prob "rho > 1"
title: Ratio of two rates, inferred directly (Model B)
model:
  # Nearly flat priors. The answer stays exact with any prior on rho; lognormal(meanlog=0, sdlog=1)
  # treats rho and 1 / rho alike. With x2 below 3, choose one that you believe.
  rho: ~ gamma(shape=1, rate=1e-6)
  r2: ~ gamma(shape=1, rate=1e-6)
  r1: = rho * r2
  # The expected counts, and the counts.
  lambda1: = r1 * T1
  lambda2: = r2 * T2
  x1: ~ poisson(lambda1)
  x2: ~ poisson(lambda2)
data: {x1: 3, T1: 3, x2: 6, T2: 6}
monitor: [r1, r2, rho]
labels: {rho: ρ, r1: r₁, r2: r₂, lambda1: λ₁, lambda2: λ₂, x1: X₁, x2: X₂, T1: T₁, T2: T₂}
