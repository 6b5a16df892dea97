# Model A seems to put no prior on the ratio, but flat priors on the two rates imply one. It is
# level up to 1 and falls as 1 / rho^2 beyond, whatever r_max is. It puts rho between 0.1 and 10
# with probability 0.9, and its tail is too heavy for a mean.
#
# Try:  platelet run implied-prior-a --prob "rho >= 0.1 && rho <= 10"
title: The prior that Model A implies for the ratio
model:
  r1: ~ uniform(lower=0, upper=r_max)
  r2: ~ uniform(lower=0, upper=r_max)
  rho: = r1 / r2
  # On this scale the prior is symmetric about zero.
  log10_rho: = log(rho) / log(10)
data: {r_max: 100}
monitor: [rho, log10_rho]
