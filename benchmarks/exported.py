"""The exported PyMC script beside a port by hand: CPU seconds to an ESS of 1000.

Both run under the same `pm.sample`, with imports and compilation counted and PyTensor's cache warm.
Name workloads on the command line to run only those.
"""

from __future__ import annotations

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from workloads import PLATELET, Workload, counts, occupancy

MOST_RATIO = 1.5
# Runs a script as far as its first call of pm.sample, and reports on that.
TIMED = """
import json, runpy, sys, time
import arviz as az, pymc as pm

def timed(draws=1000, *, sample=pm.sample, **options):
    options.update(chains=4, cores=1, random_seed=1, progressbar=False)
    trace = sample(draws, **options)
    total = time.process_time()
    ess = az.ess(trace, var_names=sys.argv[2].split(","))
    least = min(float(own.min()) for own in ess.data_vars.values())
    # The time on the wall clock is shared out as the CPU time was.
    sampling = trace.posterior.attrs["sampling_time"] * total / (time.perf_counter() - began)
    print(json.dumps(total - sampling + sampling * max(1000 / least, 0.5)))
    sys.exit()

began = time.perf_counter() - time.process_time()
pm.sample = timed
runpy.run_path(sys.argv[1], run_name="__main__")
"""
OPENING = """
import numpy as np, pymc as pm, pytensor.tensor as pt
globals().update(np.load("data.npz"))
with pm.Model():
"""


def survival() -> Workload:
    """600 animals, marked at one of the first five of six occasions."""
    rng = np.random.default_rng(7)
    first, times = rng.integers(1, 6, 600), np.arange(1, 7)
    alive = (times >= first[:, None]) & (times < (first + rng.geometric(0.3, 600))[:, None])
    y = alive & ((rng.random(alive.shape) < 0.5) | (times == first[:, None]))
    model = """model {
      phi ~ dunif(0, 1)
      p ~ dunif(0, 1)
      for (i in 1:N) {
        z[i, first[i]] <- 1
        for (t in (first[i] + 1):6) {
          z[i, t] ~ dbern(phi * z[i, t - 1])
          y[i, t] ~ dbern(p * z[i, t])
        }
      }
    }
    """
    return Workload(model, {"N": 600, "first": first, "y": y}, "phi,p")


BY_HAND = {
    counts: """
    a, b = pm.Normal("a", 0, 10), pm.Normal("b", 0, 10)
    u = pm.Normal("u", 0, pm.Uniform("s", 0, 5), shape=50)
    pm.Poisson("y", pt.exp(a + b * x + u[group - 1]), observed=y)
    pm.sample()
""",
    occupancy: """
    a, b, p = pm.Normal("a", 0, 2), pm.Normal("b", 0, 2), pm.Beta("p", 1, 1)
    pm.ZeroInflatedBinomial("seen", psi=pt.sigmoid(a + b * shade), n=visits, p=p, observed=seen)
    pm.sample()
""",
    survival: """
    phi, p = pm.Uniform("phi", 0, 1), pm.Uniform("p", 0, 1)
    alive, dead = pt.ones(600), pt.zeros(600)
    for t in range(1, 6):
        seen, marked = y[:, t], first <= t
        alive, dead = (
            pt.where(marked, alive * phi * pt.where(seen, p, 1 - p), alive),
            pt.where(marked & ~seen, dead + alive * (1 - phi), 0),
        )
    pm.Potential("y", pt.log(alive + dead).sum())
    pm.sample()
""",
}


def seconds(script: str, monitor: str, folder: Path) -> float:
    """Of a second run, so that neither side pays for filling PyTensor's cache."""
    command = [sys.executable, "-W", "ignore", "-c", TIMED, script, monitor]
    runs = [subprocess.run(command, cwd=folder, capture_output=True, check=True) for _ in range(2)]
    return float(json.loads(runs[-1].stdout.splitlines()[-1]))


def main() -> int:
    worst = 0.0
    for make, by_hand in BY_HAND.items():
        if sys.argv[1:] and make.__name__ not in sys.argv[1:]:
            continue
        with tempfile.TemporaryDirectory() as scratch:
            workload, folder = make(), Path(scratch)
            workload.write(folder)
            np.savez(folder / "data.npz", **workload.data)
            (folder / "by_hand.py").write_text(OPENING + by_hand)
            convert = ["convert", "model.bug", "--data=data.R", "--to=pymc", "-o", "exported.py"]
            subprocess.run([*PLATELET, *convert], cwd=folder, capture_output=True, check=True)
            ours, theirs = (
                seconds(s, workload.monitor, folder) for s in ("exported.py", "by_hand.py")
            )
        worst = max(worst, ours / theirs)
        print(
            f"{make.__name__}: exported {ours:.1f} s, by hand {theirs:.1f} s, "
            f"ratio {ours / theirs:.2f} (at most {MOST_RATIO})"
        )
    return int(worst > MOST_RATIO)


if __name__ == "__main__":
    sys.exit(main())
