"""Refuse a cluster whose software differs from this machine's, before it is given any work."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from pkgutil import resolve_name
from typing import Any

import distributed

from platelet.diagnostics import ModelError, error, listed
from platelet.version import __version__

# Asked through a function of the standard library, which any process can unpickle. Reading the
# version from the module that does the fits shows that all of its imports work too.
_DASK = "Dask's distributed", "distributed:__version__", distributed.__version__
_PLATELET = "platelet", "platelet.batch.job:__version__", __version__


class Versions:
    """Checks the scheduler at once, and each worker when it is first seen.

    The scheduler needs no platelet: it never unpickles anything of ours.
    """

    def __init__(self, client: Any) -> None:
        self._client = client
        self._checked: set[str] = set()
        package, place, ours = _DASK
        try:
            theirs = client.run_on_scheduler(resolve_name, place)
        except Exception as problem:  # a scheduler of another version may fail in any way
            theirs = problem
        if theirs != ours:
            raise _refusal([f"the scheduler {_difference(package, theirs, ours)}"])

    def check(self, workers: Iterable[str]) -> None:
        if not (new := sorted({*workers} - self._checked)):
            return
        differing = defaultdict(list)
        answered = {*new}
        for package, place, ours in (_DASK, _PLATELET):
            answers = self._client.run(resolve_name, place, workers=new, on_error="return")
            for worker, theirs in answers.items():
                if isinstance(theirs, OSError | KeyError | TimeoutError):  # it has just left
                    answered.discard(worker)
                elif theirs != ours:
                    differing[_difference(package, theirs, ours)].append(worker)
        if differing:
            raise _refusal([f"{_named(own)} {what}" for what, own in differing.items()])
        self._checked |= answered


def _named(workers: list[str]) -> str:
    if len(workers) == 1:
        return f"the worker {workers[0]}"
    return f"each of the workers {listed(workers)}"


def _difference(package: str, theirs: object, ours: str) -> str:
    if isinstance(theirs, BaseException):
        return f"cannot import {package} ({theirs}), of which this machine has {ours}"
    return f"has {package} {theirs}, but this machine has {ours}"


def _refusal(differences: list[str]) -> ModelError:
    hint = "install the same versions there and restart it; the same command then goes on"
    return ModelError(*(error("batch-cluster", own, hint=hint) for own in differences))
