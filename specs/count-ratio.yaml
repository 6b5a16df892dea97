# The ratio of two counts is a poor stand-in for the ratio of their rates. x2 can be zero, and then
# the ratio is infinite or, for 0 / 0, undefined. platelet reports the shares of such draws, and
# leaves them out of the mean. To infer a ratio of rates, use model-a or model-b.
#
# Try:  platelet run count-ratio --set lambda1=30 --set lambda2=30
title: Ratio of two counts with known means
model:
  x1: ~ poisson(lambda1)
  x2: ~ poisson(lambda2)
  ratio: = x1 / x2
data: {lambda1: 1, lambda2: 1}
monitor: [ratio]
