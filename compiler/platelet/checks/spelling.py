"""What a name that is not in the library was probably meant to be."""

from __future__ import annotations

import re
from collections.abc import Iterable

# Real names from modules of JAGS, WinBUGS and OpenBUGS that platelet does not have.
ADD_ONS = frozenset(
    """
    dvm dbern.logit dbernoulli.logit dlba dalcove
    dRW1 dmnorm.cens dwish.scaled
    dgev dgpar dgumbel dinv.gauss dlog.logis dexp.power dexp.weib dext.exp dext.weib dflex.weib
    dgen.exp dgp.weib dgpz dinv.weib dlin.fr dlog.weib dlogistic.exp dweib.modified dbs dburrX
    dburrXII dweib3 dtriang dtrap dstable dpolygene dgeom dgeom0 dzipf dloglik dprior dgeneric
    djl.dnorm.trunc dpois.conv car.l1 mv.car spatial.disc spatial.matern
    spatial.pred spatial.unipred cumulative density deviance eigen.vals gammap
    integral ode p.valueM post.p.value prior.p.value replicate.post replicate.postM
    replicate.prior solution
    """.split()  # noqa: SIM905
)

# By what is left of a name in lower case, without dots, underscores and a leading d or r.
_LAWS = {
    "dnorm": "normal gaussian gauss n", "dlnorm": "lognormal lognorm", "dpois": "poisson",
    "dbin": "binomial", "dbern": "bernoulli bernouli", "dunif": "uniform u", "dexp": "exponential",
    "dcat": "categorical", "ddirch": "dirichlet dirich", "dmulti": "multinomial",
    "dwish": "wishart", "dmnorm": "mvnorm mvn mvnormal multinormal multinorm mvrnorm",
    "dmt": "mvt", "dt": "student studentt", "dlogis": "logistic", "dpar": "pareto",
    "dnegbin": "negbinom negbinomial negativebinomial nb", "dchisqr": "chisquare chisquared",
    "ddexp": "laplace doubleexponential", "dbetabin": "betabinomial", "dhyper": "hypergeometric",
}  # fmt: skip
_RECIPES = {
    "dt(location, 1 / scale^2, 1)": "cauchy",
    "dnorm(0, tau) T(0, )": "halfnorm halfnormal hnorm",
    "dt(0, 1 / scale^2, k) T(0, )": "halft",
    "dnorm(mu, tau) T(lower, upper)": "truncnorm tnorm truncnormal",
    "dgamma(a, b) for the inverse of the variable": "invgamma igamma inversegamma",
    "dwish(R, k) for the inverse of the matrix": "invwish invwishart iwish",
}
_FUNCTIONS = {
    "log": "ln", "log(x) / log(10)": "log10", "log(x) / log(2)": "log2", "log(1 + x)": "log1p",
    "ilogit": "invlogit expit sigmoid logistic inverselogit antilogit", "pow": "power",
    "trunc, for numbers that are not negative": "floor int asinteger", "sd(x)^2": "var variance",
    "trunc(x) + (x > trunc(x))": "ceiling ceil", "inverse": "solve inv", "t": "transpose",
    "exp(logdet(x))": "det", "loggam": "lgamma", "exp(loggam(x))": "gamma",
    "exp(logfact(x))": "factorial", "logfact": "lfactorial choose lchoose", "length": "len size",
    "dim, or pass the size in the data": "nrow ncol", "sd": "std stdev", "mean": "average avg",
    "sum, in a loop": "cumsum rowsums colsums apply", "mean, in a loop": "rowmeans colmeans",
    "max, in a loop": "pmax", "min, in a loop": "pmin", "inprod": "dot dotproduct crossprod",
    "a:b": "seq", "x^2": "square", "step(x) * 2 - 1": "sign", "ifelse": "ifthenelse iif",
    "sort, and take the middle element": "median quantile", "abs": "fabs",
    "a loop that defines each element": "matrix diag cbind rbind array numeric",
    "an indicator in the data": "isna which factor asfactor", "a comparison, which is 0 or 1": "i",
}  # fmt: skip


def _by_word(table: dict[str, str]) -> dict[str, str]:
    return {word: instead for instead, group in table.items() for word in group.split()}


def _bare(name: str) -> str:
    return re.sub("[._]", "", name.lower())


def other_distribution(name: str, known: Iterable[str]) -> str | None:
    """The distribution to write, for a misspelling or for its name in R, Stan or a textbook."""
    table = {_bare(own)[1:]: own for own in known} | _by_word(_LAWS) | _by_word(_RECIPES)
    stems = [_bare(name), _bare(name).removeprefix("d"), _bare(name).removeprefix("r")]
    spelt = {f"d{word}": own for word, own in table.items() if len(word) > 2}
    found = next((table[stem] for stem in stems if stem in table), None)
    return found or spelt.get(nearest(_bare(name), spelt) or "")


def other_function(name: str, known: Iterable[str]) -> str | None:
    table = _by_word(_FUNCTIONS)
    found = table.get(_bare(name)) or nearest(name, known)
    return found or table.get(nearest(name, [word for word in table if len(word) > 4]) or "")


def nearest(name: str, known: Iterable[str]) -> str | None:
    """A name that is one slip of the fingers away, or two if it is long."""
    own, allowed = name.lower(), 1 + (len(name) > 5)
    candidates = [
        (_slips(own, other.lower()), -len(other), other)
        for other in known
        if abs(len(other) - len(own)) <= allowed and (len(other) > 2 or other.lower() == own)
    ]
    best = min(candidates, default=None)
    return best[2] if best and best[0] <= allowed else None


def _slips(a: str, b: str) -> int:
    """The edit distance, with a swap of neighbours as one edit."""
    rows = [list(range(len(b) + 1))]
    for j, letter in enumerate(a, 1):
        row = [j]
        for k, other in enumerate(b, 1):
            row.append(min(rows[-1][k] + 1, row[-1] + 1, rows[-1][k - 1] + (letter != other)))
            if j > 1 and k > 1 and (letter, a[j - 2]) == (b[k - 2], other):
                row[-1] = min(row[-1], rows[-2][k - 2] + 1)
        rows.append(row)
    return rows[-1][-1]
