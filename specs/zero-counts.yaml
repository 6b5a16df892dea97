# The experiment ran and saw nothing. That rules out large rates, but cannot tell a small rate from
# a smaller one, so any upper limit depends on the prior. platelet warns of that.
#
# What the data say without a prior:  platelet run zero-counts --plot belief.png --belief-ratio r
title: A rate when no event was seen
model:
  r: ~ flat(lower=0)
  x: ~ poisson(r * T)
data:
  x: 0
  T: 10
monitor: [r]
