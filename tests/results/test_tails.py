import pytest

import platelet

MODEL = """model {
  x ~ dnorm(-12, 0.1); w ~ dnorm(0, 1); c ~ dt(0, 1, 1); top ~ dunif(1, 3)
  p <- ilogit(x); e[1] <- exp(x); e[2] <- exp(w); e[3] <- 1

  percent <- 100 * p; gap <- p - phi(x); by_hand <- 1 / (1 + exp(-x)); ever <- 1 - (1 - p)^5
  share <- e[1] / sum(e); odds_share <- e[1] / (1 + e[1]); capped <- min(e[1], 7)
  rare ~ dbeta(0.01, 50); cut ~ dt(0, 1, 1) T(-1e6, 1e6); below ~ dunif(0, top)
  scaled <- below * p; root <- sqrt(p); either <- ifelse(w > 0, p, -p)

  odds <- p / (1 - p); inverse <- 1 / below; half ~ dt(0, 1, 1) T(0, ); mixed <- p + c
  ratio <- w / (w + top); steep <- pow(below, -2)
}"""
BOUNDED = "p percent gap by_hand ever share odds_share capped rare cut scaled root either"


@pytest.fixture(scope="module")
def model():
    return platelet.parse(MODEL)


def heavy_tail(model, monitor):
    fit = model.fit(monitor=monitor, method="mcmc", seed=1, draws=2000)
    return [own.message for own in fit.diagnostics if own.code == "heavy-tail"]


def test_a_bounded_node_is_never_told_that_its_mean_may_not_exist(model):
    assert heavy_tail(model, BOUNDED.split()) == []


@pytest.mark.parametrize("name", ["c", "odds", "inverse", "half", "mixed", "ratio", "steep"])
def test_an_unbounded_one_still_is(model, name):
    assert heavy_tail(model, name) == [
        f"the tail of {name} is so heavy that the mean and sd may not exist"
    ]
