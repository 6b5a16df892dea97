# As in efficiencies, but other processes can be mistaken for the signal. Only the sum of signal and
# background events is seen, so the background's rate must be known from elsewhere.
# Index 1 is the first process and index 2 the second.
title: Ratio of two rates with efficiencies and background
model:
  # Model B for the signals.
  rho: ~ gamma(shape=1, rate=1e-6)
  r[2]: ~ gamma(shape=1, rate=1e-6)
  r[1]: = rho * r[2]
  for i in 1:2:
    # What other measurements say of the background, and of the two efficiencies.
    r_bkg[i]: ~ gamma(mean=bkg_mean[i], sd=bkg_sd[i])
    eps[i]: ~ beta(mean=0.85, sd=0.03)
    eps_bkg[i]: ~ beta(mean=0.25, sd=0.04)
    # The events that happened.
    n[i]: ~ poisson(r[i] * T[i])
    n_bkg[i]: ~ poisson(r_bkg[i] * T[i])
    # Those that were counted.
    x_signal[i]: ~ binomial(n=n[i], p=eps[i])
    x_bkg[i]: ~ binomial(n=n_bkg[i], p=eps_bkg[i])
    # An observed sum is written with dsum, since what "=" computes cannot be observed.
    x[i]: ~ dsum(x_signal[i], x_bkg[i])
data:
  x: [30, 52]
  T: [4, 8]
  bkg_mean: [4, 3]
  bkg_sd: [0.8, 0.5]
monitor: [rho, r, x_signal]
