"""How long three small commands take, whole process, beside importing the libraries they build on.

Each command and the imports are run in turn, so that both meet the same load. The aims are for
elapsed time. On a busy machine, --cpu judges by processor time, which overstates a sampled fit
since it adds up the threads.
"""

from __future__ import annotations

import argparse
import os
import statistics
import subprocess
import sys
import time
from pathlib import Path

EXAMPLES = Path(__file__).parents[1] / "examples"
PEER = ["-c", "import numpy, scipy.special, lark, networkx"]
GROWTH = ["growth.bug", "--data", "growth-data.R"]
EXACT = ["--method", "exact", "--prob", "rho > 1"]
AIMS = {
    "check": (["check", *GROWTH], 1.0),
    "exact, from YAML": (["run", "model-b", *EXACT], 1.2),
    "exact, from JAGS text": (["run", "model-b.bug", *EXACT], 1.2),
    "sampled": (["run", *GROWTH, "--seed", "1"], 1.7),
}
# An installed package has its bytecode, so the first run must be allowed to write it.
ENVIRONMENT = {**os.environ, "PYTHONDONTWRITEBYTECODE": ""}


def children_cpu() -> float:
    times = os.times()
    return times.children_user + times.children_system


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    # On a virtual machine the ratio of one pair has an sd of about 0.2.
    parser.add_argument("--repeats", type=int, default=31)
    parser.add_argument("--cpu", action="store_true", help="processor time; not on Windows")
    options = parser.parse_args()
    clock = children_cpu if options.cpu else time.perf_counter

    def seconds(arguments: list[str]) -> float:
        began = clock()
        subprocess.run(
            [sys.executable, *arguments], cwd=EXAMPLES, env=ENVIRONMENT, check=True,
            capture_output=True,
        )  # fmt: skip
        return clock() - began

    missed = []
    for name, (arguments, aim) in AIMS.items():
        own = ["-m", "platelet", *arguments]
        # The first pair only fills the caches.
        pairs = [(seconds(own), seconds(PEER)) for _ in range(options.repeats + 1)][1:]
        ours, theirs = (statistics.median(times) for times in zip(*pairs, strict=True))
        ratio = statistics.median(a / b for a, b in pairs)
        print(f"{name:22} {ours:.2f} s, imports {theirs:.2f} s, ratio {ratio:.2f}, aim {aim:.1f}")
        missed += [name] * (ratio > aim)
    print(f"missed: {'; '.join(missed)}" if missed else "every aim is met")
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
