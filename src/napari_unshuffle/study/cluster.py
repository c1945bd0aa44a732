"""Run tasks on an existing Dask cluster."""

import logging
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any, Generic, TypeVar

from napari_unshuffle.errors import InputError

Result = TypeVar("Result")
_DISTRIBUTION = "napari-unshuffle"


class Cluster(Generic[Result]):
    """What `connect` gives."""

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address

    @property
    def n_workers(self) -> int:
        return len(self._client.nthreads())

    def run(
        self, tasks: Sequence[Callable[[], Result]], shared: Path
    ) -> Iterator[tuple[int, Result | Exception]]:
        """Yield each task's index with its result or error, as they finish.

        Dask gives the tasks of a worker that dies to another. `shared` is a path that exists
        here, and that a worker must see too.
        """
        from distributed import KilledWorker

        killed = {}
        for index, result in self._gather(dict(enumerate(tasks)), shared):
            if isinstance(result, KilledWorker):
                killed[index] = result
            else:
                yield index, result
        for index, result in killed.items():
            # Dask also blames tasks that only waited behind the fatal one, so try each alone.
            if len(killed) > 1:
                [(_, result)] = self._gather({index: tasks[index]}, shared)
            if isinstance(result, KilledWorker):
                result = InputError(
                    "Every worker that took it died, most likely for lack of memory or time. "
                    "Give the workers more, and run the command again."
                )
            yield index, result

    def _gather(
        self, tasks: dict[int, Callable[[], Result]], shared: Path
    ) -> Iterator[tuple[int, Any]]:
        from distributed import as_completed

        ours = version(_DISTRIBUTION)
        # Not pure: the same call gives another result once the files have changed.
        futures = {
            self._client.submit(unshuffle_task, task, ours, shared, pure=False): index
            for index, task in tasks.items()
        }
        for future in as_completed(futures, loop=self._client.loop):
            try:
                result = future.result()
            except CancelledError:
                raise InputError(
                    f"The Dask scheduler at {self._address} went away or cancelled the work. "
                    "Run the command again; what is finished is kept."
                ) from None
            except Exception as error:
                result = error
            yield futures.pop(future), result
            # Or Dask would run it again if the worker that holds its result died.
            future.release()


@contextmanager
def connect(address: str) -> Iterator[Cluster[Any]]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            '--scheduler needs Dask\'s "distributed" package. Run: pip install "dask[distributed]"'
        ) from None
    # Dask logs tracebacks for the failures that are explained here.
    logger = logging.getLogger("distributed")
    level = logger.level
    logger.setLevel(logging.CRITICAL + 1)
    try:
        try:
            # Not the default client, or the dask arrays of this process would be sent there too.
            client = Client(address, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise InputError(
                f"Cannot reach a Dask scheduler at {address}. {str(error).rstrip('.')}. "
                "Check that it is running, and give its address as tcp://HOST:PORT."
            ) from None
        try:
            yield Cluster(client, address)
        finally:
            client.close()
    finally:
        logger.setLevel(level)


def unshuffle_task(task: Callable[[], Result], wanted: str, shared: Path) -> Result:
    """Runs on a worker. Dask's dashboard shows this name."""
    if (found := version(_DISTRIBUTION)) != wanted:
        raise InputError(
            f"A worker has {_DISTRIBUTION} {found}, and this command {wanted}. "
            "Start the workers from the same environment."
        )
    if not shared.exists():
        raise InputError(
            f"A worker cannot see {shared}. Keep the inputs and the results on a file system "
            "that every worker has under the same path."
        )
    return task()
