"""Threads for the search: all cores at work, while the caller stays free to cancel."""

import os
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from operator import call
from queue import Empty, SimpleQueue
from threading import Event, Lock
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from napari_unshuffle.progress import Progress

Item = TypeVar("Item")
Result = TypeVar("Result")

_HEARTBEAT = 0.1  # seconds between two chances to cancel, whatever the job is doing
_CHUNK = 32  # items of about a millisecond each
_MOST_THREADS = 8  # beyond this they mostly wait for the interpreter's lock


class Workers:
    """What a job uses to spread its work and to say how far it is."""

    def __init__(self, pool: ThreadPoolExecutor, n_threads: int) -> None:
        self._pool, self._n_threads = pool, n_threads
        self.reports: SimpleQueue[tuple[float, str] | None] = SimpleQueue()
        self.cancelled = Event()
        self._start, self._stop = 0.0, 0.0

    def begin_stage(self, until: float) -> None:
        """Shares are from now on those of a stage that ends at this share of the job."""
        self._start, self._stop = self._stop, until

    def report(self, share: float, message: str) -> None:
        self.check()
        self.reports.put((self._start + share * (self._stop - self._start), message))

    def map(self, function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
        """Return the results in order, so that they do not depend on the number of threads.

        The caller works too, and free threads join it, so `function` may itself call `map`.
        """
        # Each thread takes the next item itself: waking it for every one costs as much as some do.
        waiting, results = deque(enumerate(items)), dict[int, Result]()

        def work() -> None:
            try:
                while task := _next_of(waiting):
                    self.check()
                    results[task[0]] = function(task[1])
            finally:
                waiting.clear()  # after an error, the other threads stop too

        helpers = [self._pool.submit(work) for _ in range(min(self._n_threads, len(waiting)) - 1)]
        work()
        for helper in helpers:
            if not helper.cancel():
                helper.result()
        self.check()  # a cancelled run drops helpers too
        return [results[index] for index in range(len(results))]

    def side_by_side(self, *tasks: Callable[[], Any]) -> list[Any]:
        """Run different tasks at once, and return their results. Give the longest first."""
        return self.map(call, tasks)

    def check(self) -> None:
        """Raise if the run has been cancelled."""
        if self.cancelled.is_set():
            raise CancelledError


def _next_of(waiting: deque[Item]) -> Item | None:
    try:
        return waiting.popleft()
    except IndexError:  # to ask first would race with the other threads
        return None


def chunks(n_items: int) -> list[np.ndarray]:
    """Split a range into pieces that are worth handing to a thread."""
    return np.array_split(np.arange(n_items), -(-n_items // _CHUNK))


def default_threads() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MOST_THREADS)


class _OneBlasThread:
    """The matrices are small: threads within them only slow them, and make the last bits vary.

    The limit holds for the whole process, so only the last job to end may lift it. threadpoolctl
    lets only the thread that set a limit lift it, so both are left to a thread of their own.
    """

    def __init__(self) -> None:
        self._lock, self._n_jobs, self._limit = Lock(), 0, ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if self._n_jobs == 0:
                self._keeper = ThreadPoolExecutor(1)
                self._keeper.submit(self._set_limit).result()
            self._n_jobs += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._n_jobs -= 1
            if self._n_jobs == 0:
                self._keeper.submit(self._limit.close)
                self._keeper.shutdown()

    def _set_limit(self) -> None:
        self._limit.enter_context(threadpool_limits(1))


_ONE_BLAS_THREAD = _OneBlasThread()


def run_job(job: Callable[[Workers], Result], n_threads: int, progress: Progress) -> Result:
    """Run `job` in the background, and call `progress` from this thread until it ends or raises."""
    pool = ThreadPoolExecutor(max(n_threads - 1, 1))  # the director is one of the threads
    director, workers = ThreadPoolExecutor(1), Workers(pool, n_threads)
    with _ONE_BLAS_THREAD:
        future = director.submit(job, workers)
        future.add_done_callback(lambda _: workers.reports.put(None))
        try:
            latest: tuple[float, str] | None = (0.0, "Starting")
            while latest:
                progress(*latest)
                with suppress(Empty):
                    latest = workers.reports.get(timeout=_HEARTBEAT)
            return future.result()
        finally:
            workers.cancelled.set()
            for executor in (director, pool):
                executor.shutdown(wait=False, cancel_futures=True)
