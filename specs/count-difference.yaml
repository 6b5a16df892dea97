# Predicting counts is not the same as inferring rates. Here the two means are known and nothing is
# observed, so platelet simulates. Even with equal means, the counts are equal in only 30.9% of
# the experiments when both means are 1.
#
# Try:  platelet run count-difference --prob "D == 0" --prob "D > 1"
title: Difference of two counts with known means
model:
  x1: ~ poisson(lambda1)
  x2: ~ poisson(lambda2)
  D: = x1 - x2
data: {lambda1: 1, lambda2: 1}
monitor: [D]
