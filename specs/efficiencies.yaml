# A detector misses some events. Of the n events that happen, each is seen with probability eps,
# which is itself known only from a test: x_test seen out of n_test sent in.
# Index 1 is the first process and index 2 the second.
title: Ratio of two rates with detection efficiencies
model:
  # Model B, as in model-b.
  rho: ~ gamma(shape=1, rate=1e-6)
  r[2]: ~ gamma(shape=1, rate=1e-6)
  r[1]: = rho * r[2]
  for i in 1:2:
    # The efficiency, and the test that measures it.
    eps[i]: ~ beta(a=1, b=1)
    x_test[i]: ~ binomial(n=n_test[i], p=eps[i])
    # The events that happened, and those that were seen.
    n[i]: ~ poisson(r[i] * T[i])
    x[i]: ~ binomial(n=n[i], p=eps[i])
data:
  x: [15, 32]
  T: [4, 8]
  x_test: [110, 170]
  n_test: [200, 200]
monitor: [rho, r, eps, n]
