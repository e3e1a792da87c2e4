"""One function over many items: in this process, on the local cores, or on a Dask cluster."""

from __future__ import annotations

import ctypes
import logging
import multiprocessing
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from functools import partial
from typing import Any, Self, TypeVar

from threadpoolctl import threadpool_limits

from windfdi.core._errors import WindfdiError, import_extra
from windfdi.core._progress import progress
from windfdi.evaluation._journal import Journal
from windfdi.evaluation._sharing import core_count

Item = TypeVar("Item")
Result = TypeVar("Result")

_CONNECT_SECONDS = 10
_WORKER_WAIT_SECONDS = 60
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # from malloc.h


class Workers:
    """Use it in a `with` block. `jobs` is the number of local processes; None means one for each core."""

    def __init__(self, jobs: int | None = None, cluster: str | None = None, journal: Journal | None = None) -> None:
        if jobs is not None and jobs < 1:
            raise WindfdiError(f"The number of jobs must be at least 1, not {jobs}.")
        self.jobs = jobs or core_count()
        self.cluster = cluster
        self._journal = journal
        self._stage = 0
        self._pool: ProcessPoolExecutor | None = None
        self._client: Any = None

    def __enter__(self) -> Self:
        if self.cluster:
            self._connect()
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        if self._journal:
            self._journal.close(keep=failure is not None)
        if self._pool:
            if failure:  # a running task may take minutes
                for process in multiprocessing.active_children():
                    if process.pid in self._pool._processes:
                        process.terminate()
            self._pool.shutdown(cancel_futures=True)
        if self._client:
            self._disconnect()
        self._pool = None

    def map(self, function: Callable[[Item], Result], items: Iterable[Item], description: str = "") -> list[Result]:
        """The results, in the order of the items."""
        tasks = list(items)
        self._stage += 1
        results = self._journal.recall(self._stage) if self._journal else {}
        left = [index for index in range(len(tasks)) if index not in results]
        finished = self._finished(partial(_on_one_thread, function), [tasks[index] for index in left])
        for position, result in progress(finished, description, len(left)):
            results[left[position]] = result
            if self._journal:
                self._journal.keep(self._stage, left[position], result)
        return [results[index] for index in range(len(tasks))]

    def _finished(self, task: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[tuple[int, Result]]:
        """Each item's index and result, as soon as it is ready."""
        if self.cluster:
            return self._on_cluster(task, items)
        return enumerate(map(task, items)) if self.jobs == 1 or len(items) < 2 else self._on_cores(task, items)

    def _on_cores(self, task: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[tuple[int, Result]]:
        # Forking would copy the locks of Polars' and JAX's threads, and hang.
        self._pool = self._pool or ProcessPoolExecutor(self.jobs, multiprocessing.get_context("spawn"), _start_worker)
        futures = {self._pool.submit(task, item): index for index, item in enumerate(items)}
        try:
            for future in as_completed(futures):
                yield futures.pop(future), future.result()
        except BrokenProcessPool as error:
            raise WindfdiError("A worker process died, perhaps for want of memory. Try fewer --jobs.") from error

    def _on_cluster(self, task: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[tuple[int, Result]]:
        import distributed

        client = self._client or self._connect()
        # The scheduler keeps each task's arguments, so it can rerun the task of a worker that dies.
        futures = {
            client.submit(partial(_on_dask_worker, task, item), pure=False): index for index, item in enumerate(items)
        }
        try:
            for future in distributed.as_completed(list(futures), loop=client.loop):
                yield futures.pop(future), future.result()
                future.release()
        except (distributed.KilledWorker, distributed.CancelledError, ConnectionError) as error:
            raise WindfdiError(f"The cluster at {self.cluster} stopped working: {error}") from error
        except RuntimeError as error:
            if "deserializ" not in str(error):
                raise
            raise WindfdiError(
                f"The cluster at {self.cluster} cannot load the tasks. Its scheduler and workers need this version "
                "of windfdi, and any file that --method names, at the same path."
            ) from error

    def _connect(self) -> Any:
        distributed = import_extra("distributed", "cluster", "--cluster")
        try:
            self._client = distributed.Client(self.cluster, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise WindfdiError(
                f"No Dask scheduler answers at {self.cluster}. Start one with `dask scheduler`, and give its "
                "address, such as tcp://HOST:8786."
            ) from error
        try:
            self._client.wait_for_workers(1, timeout=_WORKER_WAIT_SECONDS)
        except TimeoutError as error:
            self._disconnect()
            raise WindfdiError(f"{self.cluster} has no workers. Start some with `dask worker ADDRESS`.") from error
        return self._client

    def _disconnect(self) -> None:
        """If the scheduler has gone, Dask logs a traceback as it stops trying to reach it, which buries our message."""
        log = logging.getLogger("distributed.client")
        was_disabled, log.disabled = log.disabled, True
        try:
            self._client.close()
        finally:
            log.disabled, self._client = was_disabled, None


def _start_worker() -> None:
    """Make a local worker leave Ctrl-C to its parent, and die with it."""
    import signal
    import threading

    def follow_parent() -> None:
        parent = multiprocessing.parent_process()
        assert parent is not None
        parent.join()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=follow_parent, daemon=True).start()


def _on_dask_worker(task: Callable[[Item], Result], item: Item) -> Result:
    # Dask starts its workers with a glibc setting under which each array is fetched from the kernel and handed back.
    # That takes a third of a run's time, so the limits go back to the highest that glibc would choose by itself.
    with suppress(AttributeError, OSError, TypeError):  # another C library
        set_option = ctypes.CDLL(None).mallopt
        set_option(_M_MMAP_THRESHOLD, 32 << 20)
        set_option(_M_TRIM_THRESHOLD, 64 << 20)
    return task(item)


def _on_one_thread(function: Callable[[Item], Result], item: Item) -> Result:
    # Threaded sums round differently, and a result must not depend on where it ran.
    with threadpool_limits(1):
        return function(item)
