"""The time limit, Ctrl-C and the progress of one run."""

from __future__ import annotations

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from platelet.settings import Settings


class Clock:
    """`stopped` turns true past the time limit or after Ctrl-C, and `interrupted` says which."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.deadline = time.monotonic() + settings.max_time
        self.interrupted = threading.Event()
        self._stage = "", 0.0, 0.0

    def announce(self, stage: str, done: float = 0.0, part: float = 0.0) -> None:
        """The work that comes next is the `part` of this stage that follows what is `done`."""
        self._stage = stage, done, part

    def show_progress(self, share: float) -> None:
        """`share` of the announced work is done."""
        stage, done, part = self._stage
        self.settings.progress(stage, min(1.0, done + part * share))

    @contextmanager
    def catching_interrupts(self) -> Iterator[None]:
        """The first Ctrl-C ends the run with the draws made so far. A second one is not caught."""
        if threading.current_thread() is not threading.main_thread():
            yield
            return

        def interrupt(*_: object) -> None:
            if self.interrupted.is_set():
                raise KeyboardInterrupt
            self.interrupted.set()

        before = signal.signal(signal.SIGINT, interrupt)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.SIG_DFL if before is None else before)

    @property
    def share_of_time(self) -> float:
        return 1 - (self.deadline - time.monotonic()) / (self.settings.max_time or 1)

    @property
    def stopped(self) -> bool:
        return self.interrupted.is_set() or time.monotonic() > self.deadline
