# Some events were counted in a known time. How often do they happen?
#
# In `model`, "~" says that a quantity follows a distribution, and "=" that it is computed.
# A quantity with a value in `data` is observed, and the others are inferred.
#
# Try your own numbers:  platelet run single-rate --set x=12 --set T=4.5
title: One rate from one count
model:
  # The prior: what is believed before counting. Here every rate is as likely as any other.
  r: ~ flat(lower=0)
  # Events that come independently at rate r give a Poisson count with mean r * T.
  x: ~ poisson(r * T)
data:
  x: 3  # events
  T: 3  # seconds, or any unit; r is then per that unit
monitor: [r]
