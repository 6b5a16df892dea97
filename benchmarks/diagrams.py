"""How long drawing a model of 100 nodes takes, whole process, beside checking it.

The two are run in turn, and their processor time is compared. The aim is a ratio of at most 3.
"""

from __future__ import annotations

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

AIM, NODES = 3.0, 100
# Eleven nodes, of which the last of each survey feeds the next one.
SURVEY = """
  mu#  ~ dnorm(trend, 1);  sd# ~ dunif(0, 5);  tau# <- pow(sd#, -2);  slope# ~ dnorm(0, 1)
  for (t in 1:T) { year#[t] ~ dnorm(0, tau#) }
  for (i in 1:N#) {
    site#[i] ~ dnorm(mu#, tau#)
    for (t in 1:T) {
      log(rate#[i, t]) <- site#[i] + year#[t] + slope# * effort#[i, t] + carried@[t]
      y#[i, t] ~ dpois(rate#[i, t])
    }
  }
  for (t in 1:T) { total#[t] <- sum(rate#[, t]);  carried#[t] <- log(total#[t]) - trend }
"""


def model() -> str:
    surveys = (SURVEY.replace("#", str(k)).replace("@", str(k - 1)) for k in range(1, 10))
    return "model {\n  trend ~ dnorm(0, 1)" + "".join(surveys).replace(" + carried0[t]", "") + "}\n"


def seconds(*arguments: str | Path) -> float:
    """Processor time; or elapsed time on Windows, which does not tell that of a child."""
    before, began = os.times(), time.perf_counter()
    subprocess.run([sys.executable, "-m", "platelet", *arguments], check=True, capture_output=True)
    after = os.times()
    used = after.children_user + after.children_system
    return used - before.children_user - before.children_system or time.perf_counter() - began


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--formats", nargs="+", default=["svg", "tex", "html", "pdf", "png"])
    options, ratios = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as scratch:
        source, layout = Path(scratch, "surveys.bug"), Path(scratch, "layout.json")
        source.write_text(model())
        seconds("graph", source, "-o", layout)  # also fills the caches
        drawn = json.loads(layout.read_text())
        assert len(drawn["nodes"]) == NODES
        print(", ".join(f"{len(drawn[kind])} {kind}" for kind in ("nodes", "edges", "plates")))
        for kind in options.formats:
            own = ("graph", source, "-o", layout.with_suffix(f".{kind}"))
            pairs = [(seconds(*own), seconds("check", source)) for _ in range(options.repeats)]
            ours, theirs = (statistics.median(times) for times in zip(*pairs, strict=True))
            ratios.append(statistics.median(a / b for a, b in pairs))
            print(f"{kind:5} {ours:.2f} s, check {theirs:.2f} s, ratio {ratios[-1]:.2f}")
    print(f"worst ratio {max(ratios):.2f}; the aim is at most {AIM:g}")
    return 0 if max(ratios) <= AIM else 1


if __name__ == "__main__":
    sys.exit(main())
