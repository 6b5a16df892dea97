# Two processes gave x1 events in time T1 and x2 events in time T2. How do their rates compare?
#
# Model A infers each rate from its own count, and deduces the ratio. Use it when the two rates
# have nothing to do with each other. model-b is the alternative.
#
# Try:  platelet run model-a --set x1=14 --set T1=12.5 --prob "rho > 1"
title: Ratio of two independent rates (Model A)
model:
  # Nearly flat priors: they fall off only at rates around a million.
  r1: ~ gamma(shape=1, rate=1e-6)
  r2: ~ gamma(shape=1, rate=1e-6)
  # The expected counts, and the counts.
  lambda1: = r1 * T1
  lambda2: = r2 * T2
  x1: ~ poisson(lambda1)
  x2: ~ poisson(lambda2)
  # rho has no prior of its own, but those of r1 and r2 imply one: see implied-prior-a.
  rho: = r1 / r2
data: {x1: 3, T1: 3, x2: 6, T2: 6}
monitor: [r1, r2, rho]
labels: {rho: ρ, r1: r₁, r2: r₂, lambda1: λ₁, lambda2: λ₂, x1: X₁, x2: X₂, T1: T₁, T2: T₂}
