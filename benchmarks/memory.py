"""The memory that platelet expects a fit to need, beside the peak that the fit then reaches.

A model is refused when the expectation exceeds the machine's memory. So a ratio above 1 would
refuse a model that fits, and a low one lets through a model that does not. Linux only; takes 2 GB.
"""

from __future__ import annotations

import subprocess
import sys

NOISE = "import numpy as np; draw = np.random.default_rng(0)"
CASES = {
    "a straight line, 2 million rows": (
        "for (i in 1:length(y)) { y[i] ~ dnorm(m + b * x[i], 1) }",
        "dict(x=draw.normal(size=2_000_000), y=draw.normal(size=2_000_000))",
    ),
    "logistic, 1 million rows": (
        "for (i in 1:length(y)) { y[i] ~ dbern(ilogit(m + b * x[i])) }",
        "dict(x=draw.normal(size=1_000_000), y=draw.integers(0, 2, 1_000_000))",
    ),
    "2,000 sums of 2,000 terms": (
        "for (i in 1:2000) { a[i] ~ dt(m, 1, 4)  y[i] ~ dt(inprod(a, x[i, ]), 1, 4) }",
        "dict(x=draw.normal(size=(2000, 2000)), y=draw.normal(size=2000))",
    ),
    "50,000 unknowns": (
        "for (i in 1:length(y)) { a[i] ~ dt(m, 1, 4)  y[i] ~ dpois(exp(a[i])) }",
        "dict(y=draw.poisson(3, 50_000))",
    ),
}
FIT = """
import resource, psutil, platelet
from platelet import memory
expected, require = [], memory.require
def noting(more):
    expected.append(psutil.Process().memory_info().rss + more if more >= memory.TRIFLE else 0)
    require(more)
memory.require = noting
model = platelet.parse("model {{ m ~ dlogis(0, 1)  b ~ dlogis(0, 1)  {} }}", {})
model.fit(monitor="m", seed=1, max_time=60)
print(max(expected), 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""


def main() -> None:
    for name, case in CASES.items():
        printed = subprocess.check_output([sys.executable, "-c", NOISE + FIT.format(*case)])
        expected, peak = (float(word) / 1e6 for word in printed.split())
        print(
            f"{name:32} expected {expected:5.0f} MB, peak {peak:5.0f} MB, "
            f"ratio {expected / peak:.2f}",
            flush=True,
        )


if __name__ == "__main__":
    main()
