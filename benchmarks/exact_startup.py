"""How long an exact answer takes, whole process, beside importing the libraries that it needs.

The two are run in turn, so that both meet the same load. The aim is a ratio of at most 2.
"""

from __future__ import annotations

import argparse
import statistics
import subprocess
import sys
import time

AIM = 2.0
PEER = ["-c", "import numpy, scipy.special, lark, networkx"]
SPECS = ("model-a", "model-b", "model-a.bug", "model-b.bug")


def seconds(arguments: list[str]) -> float:
    began = time.perf_counter()
    subprocess.run([sys.executable, *arguments], check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - began


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=9)
    repeats, ratios = parser.parse_args().repeats, []
    for name in SPECS:
        own = ["-m", "platelet", "run", name, "--method", "exact", "--prob", "rho > 1"]
        # The first pair only fills the caches.
        pairs = [(seconds(own), seconds(PEER)) for _ in range(repeats + 1)][1:]
        ours, theirs = (statistics.median(times) for times in zip(*pairs, strict=True))
        ratios.append(statistics.median(a / b for a, b in pairs))
        print(f"{name:12} {ours:.2f} s, imports alone {theirs:.2f} s, ratio {ratios[-1]:.2f}")
    print(f"worst ratio {max(ratios):.2f}; the aim is at most {AIM:g}")
    return 0 if max(ratios) <= AIM else 1


if __name__ == "__main__":
    sys.exit(main())
