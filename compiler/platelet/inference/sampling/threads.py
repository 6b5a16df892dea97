"""Run the chains side by side in threads, in short chunks so that they can be stopped."""

from __future__ import annotations

import os
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from platelet.inference.clock import Clock
from platelet.inference.sampling.chain import Chain, Window
from platelet.inference.sampling.iterate import Schedule

T = TypeVar("T")
_CHUNK_SECONDS = 0.1  # so that Ctrl-C and the progress bar answer at once
_CHUNK_VALUES = 4_000_000  # 32 MB of states
# Deeper trees can make a window's iterations so many times as long as those of the one before.
_SLOWDOWN = 16


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Threads:
    def __init__(self, clock: Clock) -> None:
        self.clock = clock
        # For each chain, the iterations that would have filled its last chunk.
        self._pace: WeakKeyDictionary[Chain, float] = WeakKeyDictionary()

    @property
    def count(self) -> int:
        return self.clock.settings.threads or _cores()

    def each(
        self, work: Callable[[int], T], count: int, share: Callable[[], float] = lambda: 0.0
    ) -> list[T]:
        with ThreadPoolExecutor(min(count, self.count)) as pool:
            tasks = [pool.submit(work, k) for k in range(count)]
            while not all(task.done() for task in tasks):
                wait(tasks, timeout=_CHUNK_SECONDS)
                self.clock.show_progress(share())
        return [task.result() for task in tasks]

    def _safe_length(self, chain: Chain) -> int:
        """The iterations that fit in a chunk even if its trees grow deeper."""
        return int(self._pace.get(chain, 0) / _SLOWDOWN)

    def advance(
        self, chains: Sequence[Chain], count: int, schedule: Schedule, least: int = 1,
        keep: Callable[[int, np.ndarray], np.ndarray] = lambda chain, states: states,
    ) -> Window:  # fmt: skip
        """`count` draws from each chain; fewer, but at least `least`, if the clock has stopped.

        `keep` turns a chain's states into what is held in memory.
        """
        chunks: list[list[Window]] = [[] for _ in chains]
        done = np.zeros(len(chains), int)
        size = [max(least, 2, self._safe_length(chain)) for chain in chains]
        busy: set[int] = set()
        lock = threading.Lock()
        largest = max(1, _CHUNK_VALUES // max(1, chains[0].state.size))

        def work(_: int) -> None:
            while True:
                with lock:  # take the chain that is furthest behind, so that all stay level
                    wanted = min(count, least) if self.clock.stopped else count
                    free = [k for k in range(len(chains)) if k not in busy and done[k] < wanted]
                    if not free:
                        return
                    k = min(free, key=lambda k: done[k])
                    busy.add(k)
                # Halves share the cores more evenly, unless they are too short to be worth a call.
                part = max(2, count // 2, self._safe_length(chains[k]))
                began, length = time.monotonic(), min(size[k], wanted - done[k], largest, part)
                chunk = chains[k].advance(length, schedule)
                chunks[k].append(Window(keep(k, chunk.states), chunk.gradients, chunk.statistics))
                pace = length * _CHUNK_SECONDS / (time.monotonic() - began + 1e-6)
                self._pace[chains[k]], size[k] = pace, int(min(max(pace, 1), 30 * length))
                with lock:
                    done[k] += length
                    busy.remove(k)

        self.each(work, len(chains), lambda: done.mean() / count)
        return Window.side_by_side(chunks, done.min())
