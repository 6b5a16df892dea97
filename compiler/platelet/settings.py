"""What the user asks of a fit."""

from __future__ import annotations

import secrets
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

Method = Literal["auto", "exact", "mcmc"]
# Called with the name of the stage and the share of it that is done.
Progress = Callable[[str, float], None]


@dataclass(frozen=True)
class Settings:
    seed: int = field(default_factory=lambda: secrets.randbelow(2**31))
    monitor: Sequence[str] = ()
    prob: Sequence[str] = ()
    prior: bool = False  # leave the observations out
    engine: Literal["native", "pymc"] = "native"
    method: Method = "auto"
    chains: int = 4
    draws: int | None = None  # for each chain; None runs until the target is met
    target_ess: float = 1000
    max_time: float = 500
    inits: Sequence[Mapping[str, np.ndarray]] = ()  # handed to the chains in turn
    log_likelihood: bool = False
    ppc: bool = False  # replicate the observed nodes
    sensitivity: bool = False  # to the priors, by power-scaling
    threads: int | None = None
    progress: Progress = field(default=lambda stage, share: None, compare=False)

    def __post_init__(self) -> None:
        if self.method not in ("auto", "exact", "mcmc"):
            raise ValueError(f"method must be auto, exact or mcmc, not {self.method!r}")
        if self.prior and (self.ppc or self.sensitivity):
            raise ValueError(
                "ppc and sensitivity need the observations, which prior leaves out; to see what "
                "the prior predicts, monitor the outcome"
            )
        least = {"seed": 0, "chains": 1, "draws": 4, "target_ess": 1, "max_time": 0}
        for name, bound in least.items():
            if (value := getattr(self, name)) is not None and not value >= bound:
                raise ValueError(f"{name} must be at least {bound}, not {value}")
