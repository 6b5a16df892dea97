"""A small hierarchical model, against the same by hand in PyMC with nutpie.

A first run starts from empty caches on both sides.
"""

from __future__ import annotations

import sys
import tempfile
from pathlib import Path

import numpy as np
from workloads import growth, measure

BY_HAND = """
import numpy as np, nutpie, pymc as pm
height, week = np.load("height.npy"), np.arange(1.0, 6)
with pm.Model() as model:
    mu = pm.Normal("mu", 0, 100, shape=2)
    tau = pm.Gamma("tau", 0.001, 0.001, shape=3)
    alpha = pm.Normal("alpha", mu[0], tau=tau[0], shape=30)
    beta = pm.Normal("beta", mu[1], tau=tau[1], shape=30)
    pm.Normal("height", alpha[:, None] + beta[:, None] * (week - 3), tau=tau[2], observed=height)
nutpie.sample(nutpie.compile_pymc_model(model), chains=4, seed=1, progress_bar=False)
"""


def main() -> int:
    with tempfile.TemporaryDirectory() as scratch:
        workload, folder = growth(), Path(scratch)
        workload.write(folder)
        np.save(folder / "height.npy", workload.data["height"])
        caches = {
            "PLATELET_CACHE": scratch,
            "NUMBA_CACHE_DIR": scratch,
            "PYTENSOR_FLAGS": f"base_compiledir={scratch}",
        }
        by_hand, by_hand_again, imports, first, again = (
            measure(command, folder, **caches)[0]
            for command in (
                *[[sys.executable, "-c", BY_HAND]] * 2,
                [sys.executable, "-c", "import pymc, nutpie"],
                *[workload.command] * 2,
            )
        )
    print(f"by hand: {by_hand:.1f} s first, {by_hand_again:.1f} s again; imports {imports:.1f} s")
    print(
        f"platelet: {first:.1f} s first, {first / by_hand:.2f} of by hand (at most 0.6); "
        f"{again:.1f} s again, {again / imports:.2f} of the imports (at most 2)"
    )
    return int(first > 0.6 * by_hand or again > 2 * imports)


if __name__ == "__main__":
    sys.exit(main())
