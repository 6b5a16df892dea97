"""Seconds to an ESS of 1000, as whole processes. Needs `jags`. Arguments choose models.

JAGS runs one chain on each core, with and without its glm module. The better time is scaled from
a pilot to exactly the length needed.
"""

from __future__ import annotations

import os
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import workloads
from workloads import Workload, measure

from platelet.results.convergence import assess

MODELS = ("growth", "occupancy", "counts", "drift", "integrated_population", "dail_madsen")
CHAINS = os.cpu_count() or 1
BURN_IN, PILOT = 300, 1500


def run_jags(
    workload: Workload, folder: Path, module: str, length: int
) -> tuple[float, np.ndarray]:
    names = workload.monitor.split(",")

    def chain(k: int) -> np.ndarray:
        (folder / f"seed{k}.R").write_text(
            f'".RNG.name" <- "base::Super-Duper"\n".RNG.seed" <- {k + 1}\n'
        )
        script = [f"load {module}", "model in model.bug", "data in data.R", "compile"]
        script += [
            f"parameters in seed{k}.R",
            *["parameters in inits.R"] * bool(workload.jags_inits),
        ]
        script += ["initialize", f"update {BURN_IN}", *(f"monitor {name}" for name in names)]
        script += [f"update {length}", f"coda *, stem(c{k})", "exit\n"]
        (folder / f"run{k}.cmd").write_text("\n".join(script))
        measure(["jags", f"run{k}.cmd"], folder)
        return np.loadtxt(folder / f"c{k}chain1.txt")[:, 1].reshape(-1, length).T

    began = time.perf_counter()
    with ThreadPoolExecutor(CHAINS) as pool:
        draws = np.array(list(pool.map(chain, range(CHAINS))))
    return time.perf_counter() - began, draws


def jags_seconds(workload: Workload, folder: Path, module: str) -> float:
    fixed, _ = run_jags(workload, folder, module, 1)
    whole, draws = run_jags(workload, folder, module, PILOT)
    return fixed + max(whole - fixed, 0) * 1000 / assess(draws).ess_bulk.min()


def main() -> None:
    print(f"{'':22}{'JAGS':>8}{'platelet':>10}{'ratio':>8}")
    for name in sys.argv[1:] or MODELS:
        with tempfile.TemporaryDirectory() as scratch:
            workload, folder = getattr(workloads, name)(), Path(scratch)
            workload.write(folder)
            theirs = min(jags_seconds(workload, folder, module) for module in ("bugs", "glm"))
            ours = min(measure(workload.command, folder)[0] for _ in range(2))
        print(f"{name:22}{theirs:8.2f}{ours:10.2f}{theirs / ours:8.2f}", flush=True)


if __name__ == "__main__":
    main()
