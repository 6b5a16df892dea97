# Several pairs of runs measure the same ratio. Do not take a weighted average of their results:
# put all the counts in one model. If both rates are constant, as here, the answer is that of
# model-b for the total counts and the total times.
#
# If the second rate changes from run to run, move r2 and r1 into the loop as r2[j] and r1[j].
# The answer is still exact, but give the rates a prior that you believe: many flat ones add up.
title: One ratio from several pairs of runs
model:
  rho: ~ gamma(shape=1, rate=1e-6)
  r2: ~ gamma(shape=1, rate=1e-6)
  r1: = rho * r2
  for j in 1:N:
    x1[j]: ~ poisson(r1 * T1[j])
    x2[j]: ~ poisson(r2 * T2[j])
data:
  N: 4
  x1: [3, 1, 0, 8]
  T1: [3, 2, 1, 4]
  x2: [6, 2, 3, 5]
  T2: [6, 1, 4, 5]
monitor: [r1, r2, rho]
