"""Where the gradient of a model spends its time, by operation.

python benchmarks/tape_profile.py MODEL [DATA ...]

The peer is a plain vectorised loop in NumPy, a * b into c, over as many numbers as the operands.
"""

from __future__ import annotations

import sys
import timeit
from dataclasses import replace
from functools import partial

import numpy as np

import platelet
from platelet.circuit.machine import ARITY, COUNT, OP, Machine
from platelet.circuit.primitives import BY_CODE
from platelet.circuit.tape import totals_and_gradients
from platelet.inference.density.build import build_density

REPEATS = 50


def seconds(machine: Machine) -> float:
    gradients = partial(totals_and_gradients, machine, np.zeros((REPEATS, 0)))
    return min(timeit.repeat(gradients, number=1, repeat=3)) / REPEATS


def main() -> None:
    network = platelet.load(sys.argv[1], sys.argv[2:])._analysis.network
    whole = build_density(network).log_density().machine()
    print(f"one gradient: {1e6 * seconds(whole):.0f} µs")
    print(f"{'':16}{'runs':>6}{'operands':>10}{'µs':>8}{'over the loop':>15}")
    for op in np.unique(whole.runs[:, OP]):
        runs, back = (own[own[:, OP] == op] for own in (whole.runs, whole.runs_back))
        alone = replace(whole, runs=runs, run_count=len(runs), runs_back=back, count_back=len(back))
        spent, operands = (
            seconds(replace(alone, term_count=0, size=0)),
            runs[:, COUNT] @ runs[:, ARITY],
        )
        loop = min(timeit.repeat(partial(np.multiply, *np.ones((3, operands))), number=20)) / 20
        name = BY_CODE[op].name if op in BY_CODE else "linear"
        print(f"{name:16}{len(runs):6}{operands:10}{1e6 * spent:8.1f}{spent / loop:15.1f}")


if __name__ == "__main__":
    main()
