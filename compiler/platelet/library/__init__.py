"""One row for each distribution and function. The only place that knows what they mean."""

from platelet.library import continuous, discrete, multivariate
from platelet.library.distribution import Distribution
from platelet.library.families import family_functions
from platelet.library.functions import FUNCTION_ROWS, LINKS, OPERATORS, Function

DISTRIBUTION_ROWS = (*continuous.ROWS, *discrete.ROWS, *multivariate.ROWS)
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
