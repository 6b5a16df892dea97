"""How the rows of the library are written in PyMC, beyond their `pymc` templates.

In a template, `xp` is NumPy for constants and PyTensor for unknowns. A name that is not a
parameter is a helper of the exported script.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from platelet.circuit import primitives as p
from platelet.circuit.primitives import Value
from platelet.circuit.values import column

_CIRCULAR = [
    f"{inverse}{name}{hyperbolic}"
    for inverse in ("", "arc") for name in ("sin", "cos", "tan") for hyperbolic in ("", "h")
]  # fmt: skip
_SAME_NAME = {name: f"xp.{name}(a)" for name in ("sqrt", "exp", "log", "trunc", *_CIRCULAR)}

# The functions and operators that map over arrays, in the operands a, b and c.
ELEMENTWISE = {
    **_SAME_NAME,
    "abs": "xp.abs(a)",
    "pow": "a**b",
    "logfact": "pt.gammaln(a + 1)",
    "loggam": "pt.gammaln(a)",
    "logit": "pm.math.logit(a)",
    "ilogit": "pm.math.sigmoid(a)",
    "probit": "pm.math.probit(a)",
    "phi": "pm.math.invprobit(a)",
    "cloglog": "xp.log(-xp.log1p(-a))",
    "icloglog": "-xp.expm1(-xp.exp(a))",
    "round": "xp.floor(a + 0.5)",
    "dround": 'pt.round(a * 10.0**b, mode="half_to_even") / 10.0**b',
    "ifelse": "xp.where(a, b, c)",
    "^": "a**b",
    **{sign: f"a {sign} b" for sign in "+-*/"},
}
TESTS = {
    "step": "a >= 0",
    "equals": "xp.abs(a - b) < 16 * 2.0**-52",
    "==": "pt.eq(a, b)",
    "!=": "pt.neq(a, b)",
    **{sign: f"a {sign} b" for sign in ("<", "<=", ">", ">=")},
}
ON_CONSTANTS = {
    "==": "a == b",
    "!=": "a != b",
    "logfact": "special.gammaln(a + 1)",
    "loggam": "special.gammaln(a)",
    "logit": "special.logit(a)",
    "ilogit": "special.expit(a)",
    "probit": "special.ndtri(a)",
    "phi": "special.ndtr(a)",
}
LOGICAL = {"&&": "a & b", "||": "a | b", "!": "~a"}
INVERSE_LINKS = {"log": "exp", "logit": "ilogit", "probit": "phi", "cloglog": "icloglog"}

# The primitives, for formulas that are printed from the rows themselves.
PRIMITIVES = {
    **{name: form.replace("xp.", "pt.") for name, form in _SAME_NAME.items()},
    **{name: f"pt.{name}(a)" for name in ("expm1", "log1p", "log1mexp", "softplus", "floor")},
    "total": "a + b",
    "largest": "pt.maximum(a, b)",
    "smallest": "pt.minimum(a, b)",
    "log_sum_exp": "pt.logaddexp(a, b)",
    "times": "a * b",
    "divide": "a / b",
    "power": "a**b",
    "where": "pt.switch(a, b, c)",
    "absolute": "pt.abs(a)",
    "log1m": "pt.log1p(-a)",
    "sigmoid": "pt.sigmoid(a)",
    "icloglog": "-pt.expm1(-pt.exp(a))",
    "log_gamma": "pt.gammaln(a)",
    "stirling_gap": "pt.gammaln(a) - a * pt.log(a) + a",
    "ndtr": "pt.erfc(-a * 0.5**0.5) / 2",
    "log_ndtr": "pm.logcdf(pm.Normal.dist(), a)",
    "ndtri": "-(2**0.5) * pt.erfcinv(2 * a)",
    "ndtri_exp": "-(2**0.5) * pt.erfcinv(2 * pt.exp(a))",
    "round_to_even": 'pt.round(a, mode="half_to_even")',
    "less": "a < b",
    "less_equal": "a <= b",
    "equal": "pt.eq(a, b)",
    "require_less": "pt.switch(a < b, 0.0, -np.inf)",
    "require_less_equal": "pt.switch(a <= b, 0.0, -np.inf)",
    "log_gamma_below": "pt.log(pt.gammainc(a, b))",
    "log_gamma_above": "pt.log(pt.gammaincc(a, b))",
    "log_betainc": "pt.log(pt.betainc(a, b, c))",
    "gamma_quantile": "FromScipy(special.gammaincinv)(a, pt.exp(b))",
    "beta_quantile": "FromScipy(special.betaincinv)(a, b, pt.exp(c))",
    "ive": "FromScipy(special.ive)(a, b)",
    **{
        name: f"FromScipy(special.{name})(a, b, c)"
        for name in ("chndtr", "chndtrix", "nctdtr", "nctdtrit")
    },
    "poisson_quantile": "FromScipy(stats.poisson.ppf)(pt.exp(c), a)",
    "binomial_quantile": "FromScipy(stats.binom.ppf)(pt.exp(c), b, a)",
    "negative_binomial_quantile": "FromScipy(stats.nbinom.ppf)(pt.exp(c), b, a)",
}

# Templates that take the place of a row's own, or that it lacks.
TEMPLATES = {
    "dcat": "pm.Categorical(p=from_one(weights))",
    "dmulti": "pm.Multinomial(n=n, p=shares(weights))",
    "dnormmix": "pm.NormalMixture(w=shares(weights), mu=mu, sigma=tau**-0.5)",
}

# The stem of the helpers for each row. A row without a template becomes a pm.CustomDist of
# STEM_random and STEM_logp; what the helpers lack is printed from the row's own formulas.
STEMS = {
    "dnorm": "normal", "dlnorm": "lognormal", "dt": "student_t", "dnt": "noncentral_t",
    "dlogis": "logistic", "ddexp": "laplace", "dunif": "uniform", "dexp": "exponential",
    "dgen.gamma": "generalised_gamma", "dweib": "weibull", "dpar": "pareto",
    "dchisqr": "chi_square", "dnchisqr": "noncentral_chi_square", "dbern": "bernoulli",
    "dbin": "binomial", "dpois": "poisson", "dnegbin": "negative_binomial",
    "dhyper": "hypergeometric", "dbetabin": "beta_binomial", "dwish": "wishart",
    "ddirch": "dirichlet", "dmulti": "multinomial",
    "dsample": "subset", "drw1": "random_walk", "car.normal": "car_normal",
    "dpar1": "pareto_1", "dpar2": "pareto_2", "dpar3": "pareto_3", "dpar4": "pareto_4",
    "dmouch": "dumouchel", "dgenpar": "generalised_pareto", "dhalfcauchy": "half_cauchy",
    "dwieners": "scaled_wiener", "dvonmises": "von_mises",
}  # fmt: skip
SIGNATURES = {
    "dordered.logit": "(),(k)->()",
    "dordered.probit": "(),(k)->()",
    "dwish": "(n,n),()->(n,n)",
    "dscaled.wishart": "(n),()->(n,n)",
    "ddirch": "(n)->(n)",
    "dsample": "(n),()->(n)",
    "drw1": "(),(n)->(n)",
    "car.normal": "(m),(m),(m),(),(),(n)->(n)",
}
# For other rows PyMC takes the upper tail as one minus the lower, which loses it when it is small.
STEADY_TAILS = ("dnorm", "dt")
# What PyMC calls by another name, or counts in another way.
_PRECISION = "takes a precision, which became sigma = precision**-0.5"
CONVENTIONS = {
    **dict.fromkeys(("dnorm", "dlnorm", "dt", "dnormmix"), _PRECISION),
    **dict.fromkeys(("dlogis", "ddexp"), "takes the inverse of a scale, which became the scale"),
    "dweib": "takes a rate that multiplies x**shape, which became a scale",
    "dcat": "still counts from 1, as pm.Categorical is given a category 0 of probability 0",
    "dmnorm": "takes a precision matrix, which PyMC calls tau",
}


def stem(name: str) -> str:
    return STEMS.get(name, name[1:].replace(".", "_"))


def _likeliest(weights: Value) -> Value:
    places = np.arange(1.0, weights.shape[-1] + 1)
    return p.smallest(p.where(p.equal(weights, column(p.largest(weights))), places, places[-1]))


# Where PyMC starts an unknown unless it is told otherwise.
CENTRES: dict[str, Callable[..., Value]] = {
    **dict.fromkeys(
        ("dnorm", "dt", "dlogis", "ddexp", "dmnorm", "dmnorm.vcov", "dmt"), lambda mu, *_: mu
    ),
    **dict.fromkeys(("spatial.exp", "car.proper"), lambda mu, *_: mu),
    "dhalfcauchy": lambda sigma: sigma,
    "dpar1": lambda alpha, c: c * 2 ** (1 / alpha),
    "dlnorm": lambda mu, tau: p.exp(mu + 0.5 / tau),
    "dunif": lambda lower, upper: (lower + upper) / 2,
    "dflat": lambda: 0.0,
    "dbeta": lambda a, b: a / (a + b),
    "dexp": lambda rate: 1 / rate,
    "dgamma": lambda shape, rate: shape / rate,
    "dweib": lambda shape, rate: p.exp(p.log_gamma(1 + 1 / shape) - p.log(rate) / shape),
    "dpar": lambda alpha, c: c * 2 ** (1 / alpha),
    "dchisqr": lambda k: k,
    "dnormmix": lambda mu, tau, weights: p.total(mu * weights) / p.total(weights),
    "dbern": lambda q: p.less_equal(0.5, q),
    "dbin": lambda q, n: p.round_to_even(n * q),
    "dpois": p.floor,
    "dcat": _likeliest,
    "ddirch": lambda alpha: alpha / column(p.total(alpha)),
}
