"""Run the chains side by side in threads, in short pieces so that they can be stopped."""

from __future__ import annotations

import os
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

import numpy as np

from platelet.sampling.chain import Chain, Stretch
from platelet.sampling.iterate import Pace
from platelet.settings import Settings

T = TypeVar("T")
_PIECE_SECONDS = 0.1
_PIECE_VALUES = 4_000_000


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Team:
    """Keeps the clock. Past the time limit or after Ctrl-C, `stopped` says which."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.deadline = time.monotonic() + settings.max_time
        self.interrupted = threading.Event()
        self.report: Callable[[float], None] = lambda share: None

    @property
    def stopped(self) -> bool:
        return self.interrupted.is_set() or time.monotonic() > self.deadline

    def each(
        self, work: Callable[[int], T], count: int, share: Callable[[], float] = lambda: 0.0
    ) -> list[T]:
        with ThreadPoolExecutor(min(count, self.settings.threads or _cores())) as pool:
            tasks = [pool.submit(work, k) for k in range(count)]
            while not all(task.done() for task in tasks):
                try:
                    wait(tasks, timeout=_PIECE_SECONDS)
                    self.report(share())
                except KeyboardInterrupt:
                    self.interrupted.set()
        return [task.result() for task in tasks]

    def advance(
        self, chains: Sequence[Chain], count: int, pace: Pace, least: int = 1,
        keep: Callable[[int, np.ndarray], np.ndarray] = lambda chain, states: states,
    ) -> Stretch:  # fmt: skip
        """`count` draws from each chain; fewer, but at least `least`, if the team is stopped.

        `keep` turns a chain's states into what is held in memory.
        """
        pieces: list[list[Stretch]] = [[] for _ in chains]
        done, size = np.zeros(len(chains), int), np.full(len(chains), max(least, 2))
        busy, lock = set(), threading.Lock()
        largest = max(1, _PIECE_VALUES // max(1, chains[0].state.size))

        def work(_: int) -> None:
            while True:
                with lock:  # take the chain that is furthest behind, so that all stay level
                    wanted = min(count, least) if self.stopped else count
                    free = [k for k in range(len(chains)) if k not in busy and done[k] < wanted]
                    if not free:
                        return
                    k = min(free, key=lambda k: done[k])
                    busy.add(k)
                began, length = (
                    time.monotonic(),
                    min(size[k], wanted - done[k], largest, max(2, count // 2)),
                )
                piece = chains[k].advance(length, pace)
                pieces[k].append(Stretch(keep(k, piece.states), piece.gradients, piece.statistics))
                size[k] = np.clip(
                    length * _PIECE_SECONDS / (time.monotonic() - began + 1e-6), 1, 30 * length
                )
                with lock:
                    done[k] += length
                    busy.remove(k)

        self.each(work, len(chains), lambda: done.mean() / count)
        shortest = done.min()
        return Stretch(*(
            np.stack([np.concatenate([getattr(piece, field) for piece in own])[:shortest] for own in pieces])
            for field in ("states", "gradients", "statistics")
        ))  # fmt: skip
