"""Seconds to an ESS of 1000 for two Gaussian processes, as whole processes.

The peer is the time of one Cholesky factorisation of the same size in NumPy.
"""

from __future__ import annotations

import tempfile
import timeit
from functools import partial
from pathlib import Path

import numpy as np
from workloads import gaussian_process, measure


def main() -> None:
    print(f"{'':16}{'seconds':>8}{'in factorisations':>20}")
    for size, latent in ((100, True), (300, False)):
        with tempfile.TemporaryDirectory() as scratch:
            workload, folder = gaussian_process(size, latent), Path(scratch)
            workload.write(folder)
            seconds = measure(workload.command, folder)[0]
        factorise = partial(np.linalg.cholesky, np.exp(-workload.data["distance"]))
        peer = min(timeit.repeat(factorise, number=20)) / 20
        name = f"{'latent' if latent else 'observed'}, {size}"
        print(f"{name:16}{seconds:8.1f}{seconds / peer:20,.0f}", flush=True)


if __name__ == "__main__":
    main()
