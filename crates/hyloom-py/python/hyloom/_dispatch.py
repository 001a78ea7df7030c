"""Carries parcels of runs to a Dask cluster or to any other executor."""

from __future__ import annotations

import os
import queue
import time
from concurrent.futures import Executor, Future
from typing import Any

from . import _native

# Asking a Dask scheduler for its size is a round trip.
RECOUNT_SECONDS = 2.0


def hyloom_runs(parcel: bytes) -> bytes:
    """What a worker calls. Dask's dashboard shows this name."""
    return _native.work(parcel)


class Dispatch:
    """The native module's view of an executor, for one call."""

    def __init__(self, executor: Any, threads: int | None) -> None:
        self._client = executor if hasattr(executor, "get_executor") else None
        if self._client is not None:
            executor = self._client.get_executor(pure=False)
        elif not hasattr(executor, "submit"):
            raise TypeError("must be a dask.distributed.Client or a concurrent.futures.Executor")
        self._executor: Executor = executor
        self._threads = threads
        self._workers, self._counted = 1, -RECOUNT_SECONDS
        self._out: dict[int, Future[bytes]] = {}
        self._done: queue.SimpleQueue[int] = queue.SimpleQueue()

    def workers(self) -> int:
        if self._threads is None and time.monotonic() >= self._counted + RECOUNT_SECONDS:
            self._workers, self._counted = self._count(), time.monotonic()
        return self._threads or self._workers

    def _count(self) -> int:
        if self._client is not None:
            return sum(self._client.nthreads().values())
        # The first is mpi4py's, and the second the standard library's.
        sizes = (getattr(self._executor, name, None) for name in ("num_workers", "_max_workers"))
        return next(filter(None, sizes), os.cpu_count() or 1)

    def submit(self, ticket: int, parcel: bytes) -> None:
        future = self._out[ticket] = self._executor.submit(hyloom_runs, parcel)
        future.add_done_callback(lambda _: self._done.put(ticket))

    def receive(self, seconds: float) -> tuple[int, bytes] | None:
        try:
            ticket = self._done.get(timeout=seconds)
        except queue.Empty:
            if self._client is not None and self._client.status == "closed":
                raise ConnectionError("the Dask client is closed") from None
            return None
        future = self._out.pop(ticket, None)
        return None if future is None else (ticket, future.result())

    def cancel(self, ticket: int) -> None:
        future = self._out.pop(ticket, None)
        if future is not None:
            future.cancel()
