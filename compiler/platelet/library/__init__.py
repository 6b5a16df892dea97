"""One row for each distribution and function. The only place that knows what they mean."""

from platelet.library import (
    continuous,
    discrete,
    functions,
    geobugs,
    msm,
    multivariate,
    runjags,
    von_mises,
    wiener,
)
from platelet.library.distribution import Distribution
from platelet.library.families import family_functions
from platelet.library.functions import LINKS, OPERATORS, Function

_FILES = (continuous, discrete, multivariate, runjags, wiener, von_mises, msm, geobugs)
DISTRIBUTION_ROWS: tuple[Distribution, ...] = tuple(row for file in _FILES for row in file.ROWS)
FUNCTION_ROWS = (*functions.ROWS, *msm.FUNCTIONS, *geobugs.FUNCTIONS)
DISTRIBUTIONS = {name: row for row in DISTRIBUTION_ROWS for name in (row.name, *row.aliases)}
FUNCTIONS = {
    name: row
    for row in (*family_functions(DISTRIBUTION_ROWS), *FUNCTION_ROWS)
    for name in (row.name, *row.aliases)
}

__all__ = [
    "DISTRIBUTIONS",
    "DISTRIBUTION_ROWS",
    "FUNCTIONS",
    "FUNCTION_ROWS",
    "LINKS",
    "OPERATORS",
    "Distribution",
    "Function",
]
