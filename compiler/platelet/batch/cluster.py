"""Hand fits to the workers of a Dask cluster, and gather them as they finish."""

from __future__ import annotations

import logging
import operator
import pickle
import secrets
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import islice
from pkgutil import resolve_name
from typing import Any

import dask
import distributed
from dask.system import CPU_COUNT

from platelet.batch.job import Job, Outcome
from platelet.batch.versions import Versions
from platelet.data import DataFile
from platelet.diagnostics import Diagnostic, ModelError, error, warning
from platelet.version import __version__

_LOOPBACK = "127.0.0.1"
_CONNECT_SECONDS = 10
_PATIENCE_SECONDS = 10  # before saying that the cluster has no workers
_GONE = error(
    "batch-cluster",
    "the scheduler has gone",
    hint="the finished fits are kept: give the same command again to go on",
)
_NO_WEB_PAGES: dict[str, Any] = {
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
}


@contextmanager
def connected(address: str | None, workers: int | None, fits: int) -> Iterator[Any]:
    """A client of the scheduler at `address`, or else of a cluster on this machine alone."""
    with ExitStack() as stack:
        # What goes wrong is reported for each data set, and not as Dask's tracebacks.
        stack.callback(logging.disable, logging.root.manager.disable)
        logging.disable(logging.CRITICAL)
        stack.enter_context(warnings.catch_warnings())
        warnings.filterwarnings("ignore", module="distributed")
        try:
            target = address or stack.enter_context(_local(min(workers or CPU_COUNT, fits)))
            client = distributed.Client(target, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, RuntimeError, TypeError) as problem:
            what = f"reach a scheduler at {address}" if address else "start a local cluster"
            raise ModelError(error("batch-cluster", f"cannot {what}: {problem}")) from None
        yield stack.enter_context(client)


@contextmanager
def _local(workers: int) -> Iterator[Any]:
    with (
        dask.config.set(_NO_WEB_PAGES),
        distributed.LocalCluster(
            host=_LOOPBACK, n_workers=workers, threads_per_worker=1, processes=True,
            dashboard_address=None, scheduler_kwargs={"dashboard_address": f"{_LOOPBACK}:0"},
            # Dask would pause or kill a worker for using more than an equal share.
            memory_limit=0, silence_logs=logging.CRITICAL,
        ) as cluster,
    ):  # fmt: skip
        yield cluster


def fit_all(
    client: Any, job: Job, files: Iterator[tuple[str, DataFile]],
    tell: Callable[[Diagnostic], None], is_local: bool,
) -> Iterator[tuple[str, Outcome]]:  # fmt: skip
    """Files are taken a few at a time, so that they are never all in memory."""
    versions = None if is_local else Versions(client)
    _threads(client, versions)
    # A task and not scattered data, so that the scheduler can make it again if its worker dies.
    packed = client.submit(bytes, job.packed(), key=f"platelet-job-{secrets.token_hex(8)}")
    running: dict[Any, tuple[str, DataFile]] = {}
    suspects: list[tuple[str, DataFile]] = []
    alone, seen_workers = False, time.monotonic()
    while True:
        threads = _threads(client, versions)
        if threads:
            seen_workers = time.monotonic()
        elif time.monotonic() - seen_workers > _PATIENCE_SECONDS:
            tell(warning("batch-cluster", "the cluster has no workers; waiting for one to join"))
            seen_workers = float("inf")
        room = 1 if alone else 2 * max(threads, 1)
        for name, file in islice(files, max(room - len(running), 0)):
            running[_submit(client, packed, file)] = name, file
        if not running:
            if not suspects:
                return
            # A fit that kills its worker brings down those queued behind it: try each by itself.
            files, suspects, alone = iter(suspects), [], True
            continue
        for future in _finished(list(running)):
            name, file = running.pop(future)
            try:
                outcome = future.result()
            except distributed.KilledWorker:
                if not alone:
                    suspects.append((name, file))
                    continue
                message = "each worker that tried this data set died, perhaps for lack of memory"
                outcome = Outcome.failure(error("batch-worker", message))
            except Exception as problem:  # whatever one fit does, the others must go on
                _threads(client, versions)
                message = f"a worker could not take this fit: {problem!r}"
                outcome = Outcome.failure(error("batch-worker", message))
            yield name, outcome


def _submit(client: Any, packed: Any, file: DataFile) -> Any:
    """The task holds nothing but the standard library and bytes, and imports platelet as it runs.

    A worker that cannot unpickle a task shuts down for good, and one may join at any moment.
    """
    key = f"platelet-fit-{secrets.token_hex(8)}"
    function = (resolve_name, "platelet.batch.job:fit_one")
    task = (operator.call, function, __version__, packed, (pickle.loads, pickle.dumps(file)))
    return client.get({key: task}, key, sync=False)


def _threads(client: Any, versions: Versions | None) -> int:
    """Of all the workers. Raises if the scheduler has gone, or a worker has other software."""
    try:
        if client.status == "running":
            workers = client.nthreads()
            if versions:
                versions.check(workers)
            return sum(workers.values())
    except (OSError, RuntimeError, AttributeError):
        pass
    raise ModelError(_GONE)


def _finished(futures: list[Any]) -> list[Any]:
    """Those that are done, as soon as there is one or after a second."""
    until = time.monotonic() + 1
    while not (done := [own for own in futures if own.done()]) and time.monotonic() < until:
        time.sleep(0.01)
    if any(own.cancelled() for own in done):
        raise ModelError(_GONE)
    return done
