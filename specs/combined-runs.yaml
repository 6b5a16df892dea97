# Several runs measure the same rate. Only the total count and the total time matter, so a run
# with no event still adds information. Do not average the rates of the single runs.
title: One rate from several runs, with an informative prior
model:
  # Earlier knowledge, put as "5, give or take 2".
  r: ~ gamma(mean=5, sd=2)
  # A loop repeats a statement for each run.
  for j in 1:length(x):
    x[j]: ~ poisson(r * T[j])
data:
  x: [6, 0, 9]
  T: [2, 0.5, 1.5]
monitor: [r]
