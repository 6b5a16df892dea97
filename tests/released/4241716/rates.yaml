version: 1
model:
  for j in 1:2:
    r[j]: ~ dgamma(2, 1)
    x[j]: ~ dpois(r[j] * T[j])
  ratio: = r[1] / r[2]
data:
  x: [4, 10]
  T: [2, 5]
