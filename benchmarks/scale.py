"""Time and peak memory of everything before sampling, against JAGS's `compile`. Needs `jags`.

JAGS's `initialize`, which also precedes its sampling, is left out.
"""

from __future__ import annotations

import sys
import tempfile
from pathlib import Path

from workloads import counts, line, logit, measure

UP_TO_SAMPLING = """
import os, platelet
from platelet.inference.sampling.warmup import WarmUp
WarmUp.run = lambda self: os._exit(0)
platelet.load("model.bug", "data.R").fit(seed=1)
"""


def main() -> None:
    print(f"{'rows':>16}{'JAGS s':>9}{'MB':>7}{'platelet s':>12}{'MB':>7}{'time':>7}{'memory':>8}")
    # JAGS takes a quarter of an hour to compile a million rows, so one model has to stand for all.
    for make, rows in ((line, 10**5), (logit, 10**5), (counts, 10**5), (counts, 10**6)):
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch)
            make(rows).write(folder)
            (folder / "run.cmd").write_text("model in model.bug\ndata in data.R\ncompile\nexit\n")
            jags_time, jags_memory = measure(["jags", "run.cmd"], folder)
            time, memory = measure([sys.executable, "-c", UP_TO_SAMPLING], folder)
        print(
            f"{make.__name__:7}{rows:9}{jags_time:9.1f}{jags_memory:7.0f}{time:12.1f}{memory:7.0f}"
            f"{time / jags_time:7.2f}{memory / jags_memory:8.2f}",
            flush=True,
        )


if __name__ == "__main__":
    main()
