# In Model B, flat priors on rho and r2 imply a prior on r1 that is far from flat. Its density is
# proportional to log(rho_max * r_max / r1), so it favours small rates.
#
# Try:  platelet run implied-prior-b --plot prior.png
title: The prior that Model B implies for the first rate
model:
  rho: ~ uniform(lower=0, upper=rho_max)
  r2: ~ uniform(lower=0, upper=r_max)
  r1: = rho * r2
data: {rho_max: 10, r_max: 10}
monitor: [r1]
