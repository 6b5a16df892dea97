"""For each distribution of one number: parameters at which a wrong convention shows, and its law.

No parameter is 0 or 1 and no two are equal, except in the cases that are about those edges.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special, stats


@dataclass
class Case:
    name: str
    parameters: tuple
    law: object  # with the methods of a frozen SciPy distribution

    def __str__(self):
        return f"{self.name}{self.parameters}".replace(" ", "")

    def log_density(self, x):
        return (getattr(self.law, "logpmf", None) or self.law.logpdf)(x)

    def points(self):
        return np.unique(self.law.ppf([0.013, 0.21, 0.47, 0.83, 0.994]))


def table(first, masses):
    return stats.rv_discrete(values=(first + np.arange(len(masses)), masses / np.sum(masses)))


def ordered(cdf, mu, cuts):
    return table(1, np.diff([0, *cdf(np.subtract(cuts, mu)), 1]))


class HalfTPrecision(stats.rv_continuous):
    """The law of (s |t|)^-2, by a change of variables."""

    def _logpdf(self, x, s, k):
        return stats.t.logpdf(x**-0.5, k, scale=s) - 1.5 * np.log(x)

    def _cdf(self, x, s, k):
        return 2 * stats.t.sf(x**-0.5, k, scale=s)

    def _ppf(self, q, s, k):
        return stats.t.isf(q / 2, k, scale=s) ** -2


class NormalMixture(stats.rv_continuous):
    parts, shares = stats.norm([-1.5, 0.4, 3], [0.5, 2, 1 / 3]), np.array([2, 5, 1]) / 8

    def _pdf(self, x):
        return self.parts.pdf(np.asarray(x)[..., None]) @ self.shares

    def _cdf(self, x):
        return self.parts.cdf(np.asarray(x)[..., None]) @ self.shares


CASES = [
    Case("dnorm", (1.5, 0.16), stats.norm(1.5, 2.5)),
    Case("dlnorm", (0.7, 4), stats.lognorm(0.5, scale=np.exp(0.7))),
    Case("dt", (1.5, 0.16, 3.5), stats.t(3.5, 1.5, 2.5)),
    Case("dt", (-2, 4, 0.7), stats.t(0.7, -2, 0.5)),
    Case("dt", (-2, 4, 900), stats.t(900, -2, 0.5)),
    Case("dnt", (1.5, 4, 5.5), stats.nct(5.5, 3, scale=0.5)),
    Case("dnt", (-2, 0.16, 0.8), stats.nct(0.8, -0.8, scale=2.5)),
    Case("dnt", (6, 9, 70), stats.nct(70, 18, scale=1 / 3)),
    Case("dlogis", (1.5, 4), stats.logistic(1.5, 0.25)),
    Case("ddexp", (1.5, 4), stats.laplace(1.5, 0.25)),
    Case("dunif", (-1.5, 4), stats.uniform(-1.5, 5.5)),
    Case("dbeta", (2.5, 7), stats.beta(2.5, 7)),
    Case("dbeta", (0.4, 0.8), stats.beta(0.4, 0.8)),
    Case("dexp", (2.5,), stats.expon(scale=0.4)),
    Case("dgamma", (3.5, 2.5), stats.gamma(3.5, scale=0.4)),
    Case("dgamma", (0.3, 0.02), stats.gamma(0.3, scale=50)),
    Case("dgen.gamma", (3.5, 2.5, 1.7), stats.gengamma(3.5, 1.7, scale=0.4)),
    Case("dweib", (2.5, 0.3), stats.weibull_min(2.5, scale=0.3**-0.4)),
    Case("dweib", (0.5, 4), stats.weibull_min(0.5, scale=1 / 16)),
    Case("dpar", (3.5, 2), stats.pareto(3.5, scale=2)),
    Case("dpar1", (3.5, 2), stats.pareto(3.5, scale=2)),
    Case("dpar2", (3.5, 2, -1.5), stats.lomax(3.5, -1.5, 2)),
    Case("dpar3", (2, -1.5, 0.4), stats.fisk(2.5, -1.5, 2)),
    Case("dpar4", (3.5, 2, -1.5, 0.4), stats.burr12(2.5, 3.5, -1.5, 2)),
    Case("dlomax", (3.5, 2), stats.lomax(3.5, scale=2)),
    Case("dmouch", (2.5,), stats.lomax(1, scale=2.5)),
    Case("dgenpar", (2, -1.5, 0.4), stats.genpareto(0.4, -1.5, 2)),
    Case("dgenpar", (2, -1.5, -0.4), stats.genpareto(-0.4, -1.5, 2)),
    Case("dgenpar", (2, -1.5, 0), stats.expon(-1.5, 2)),
    Case("dhalfcauchy", (2.5,), stats.halfcauchy(scale=2.5)),
    Case("dchisqr", (4.5,), stats.chi2(4.5)),
    Case("dnchisqr", (4.5, 2.2), stats.ncx2(4.5, 2.2)),
    Case("dnchisqr", (0.8, 30), stats.ncx2(0.8, 30)),
    Case("df", (4.5, 9), stats.f(4.5, 9)),
    Case("dscaled.gamma", (2.5, 3), HalfTPrecision(a=0)(2.5, 3)),
    Case("dnormmix", ([-1.5, 0.4, 3], [4, 0.25, 9], [2, 5, 1]), NormalMixture()),
    Case("dbern", (0.3,), stats.bernoulli(0.3)),
    Case("dbin", (0.3, 12), stats.binom(12, 0.3)),
    Case("dbin", (0.85, 5000), stats.binom(5000, 0.85)),
    Case("dpois", (3.7,), stats.poisson(3.7)),
    Case("dpois", (2500.5,), stats.poisson(2500.5)),
    Case("dnegbin", (0.3, 2.5), stats.nbinom(2.5, 0.3)),
    Case("dnegbin", (0.002, 0.6), stats.nbinom(0.6, 0.002)),
    Case("dcat", ([2, 0.5, 4, 1.5],), table(1, [2, 0.5, 4, 1.5])),
    Case("dhyper", (9, 6, 8, 2.5), stats.nchypergeom_fisher(15, 9, 8, 2.5)),
    Case("dhyper", (9, 14, 8, 1), stats.hypergeom(23, 9, 8)),
    Case("dbetabin", (2.5, 4, 12), stats.betabinom(12, 2.5, 4)),
    Case("dordered.logit", (0.6, [-1, 0.3, 2]), ordered(special.expit, 0.6, [-1, 0.3, 2])),
    Case("dordered.probit", (0.6, [-1, 0.3, 2]), ordered(special.ndtr, 0.6, [-1, 0.3, 2])),
]

# Points whose nearer tail is far below the rounding error of 1, most of them below the least float.
# The upper tail of dnchisqr is one minus the lower, so it does not reach this far.
FAR = [
    (Case("dnorm", (1.5, 0.16), stats.norm(1.5, 2.5)), (-150, 200)),
    (Case("dlnorm", (0.7, 400), stats.lognorm(0.05, scale=np.exp(0.7))), (0.1, 40)),
    (Case("dt", (1.5, 4, 30), stats.t(30, 1.5, 0.5)), (-300, 400)),
    (Case("dt", (1.5, 4, 900), stats.t(900, 1.5, 0.5)), (-60, 70)),
    (Case("dnt", (1.5, 4, 25), stats.nct(25, 3, scale=0.5)), (60,)),
    (Case("dlogis", (1.5, 4), stats.logistic(1.5, 0.25)), (-300, 400)),
    (Case("ddexp", (1.5, 4), stats.laplace(1.5, 0.25)), (-100, 150)),
    (Case("dbeta", (25, 70), stats.beta(25, 70)), (0.001, 0.95)),
    (Case("dbeta", (900, 700), stats.beta(900, 700)), (0.05, 0.98)),
    (Case("dexp", (2.5,), stats.expon(scale=0.4)), (1e-30, 900)),
    (Case("dgamma", (3.5, 2.5), stats.gamma(3.5, scale=0.4)), (1e-20, 900)),
    (Case("dgamma", (900, 2.5), stats.gamma(900, scale=0.4)), (30, 1500)),
    (Case("dgen.gamma", (3.5, 2.5, 1.7), stats.gengamma(3.5, 1.7, scale=0.4)), (1e-9, 40)),
    (Case("dweib", (2.5, 0.3), stats.weibull_min(2.5, scale=0.3**-0.4)), (1e-12, 30)),
    (Case("dpar", (35, 2), stats.pareto(35, scale=2)), (1e6,)),
    (Case("dpar4", (35, 2, 0, 0.4), stats.burr12(2.5, 35, 0, 2)), (1e3,)),
    (Case("dlomax", (35, 2), stats.lomax(35, scale=2)), (1e-20, 1e3)),
    (Case("dgenpar", (2, 0, 0.02), stats.genpareto(0.02, 0, 2)), (1e4,)),
    (Case("dhalfcauchy", (2.5,), stats.halfcauchy(scale=2.5)), (1e-20, 1e20)),
    (Case("dchisqr", (4.5,), stats.chi2(4.5)), (1e-15, 3000)),
    (Case("dnchisqr", (4.5, 2.2), stats.ncx2(4.5, 2.2)), (1e-12,)),
    (Case("df", (45, 90), stats.f(45, 90)), (0.002, 300)),
    (Case("dscaled.gamma", (2.5, 30), HalfTPrecision(a=0)(2.5, 30)), (1e-6,)),
    (Case("dbin", (0.3, 400), stats.binom(400, 0.3)), (10, 330)),
    (Case("dbin", (0.3, 9000), stats.binom(9000, 0.3)), (200, 7000)),
    (Case("dpois", (3.7,), stats.poisson(3.7)), (400,)),
    (Case("dpois", (2500.5,), stats.poisson(2500.5)), (300, 6000)),
    (Case("dnegbin", (0.3, 250), stats.nbinom(250, 0.3)), (20, 2000, 6000)),
    (Case("dbetabin", (25, 90, 120), stats.betabinom(120, 25, 90)), (110,)),
]
