"""Compile the search before it is needed, in another process, as compiling stalls a window."""

import atexit
import hashlib
import os
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from importlib.metadata import version
from pathlib import Path

import numpy as np
import psutil
from platformdirs import user_cache_path

from napari_unshuffle.compiled import source_digest
from napari_unshuffle.io import read_recording
from napari_unshuffle.progress import Progress, silent
from napari_unshuffle.recording import Recording, has_paths
from napari_unshuffle.search import pipeline
from napari_unshuffle.search.linking.stage import find_identities
from napari_unshuffle.search.workers import run_job
from napari_unshuffle.simulate.samples import sample_path

Process = subprocess.Popen[bytes]
Stage = Callable[[], None]

_HEARTBEAT = 0.1  # seconds between two chances to cancel
_FRAMES = 100  # enough to pass through every kernel
_LOWEST_PRIORITY = getattr(psutil, "IDLE_PRIORITY_CLASS", 19)  # the former is Windows'


def search_traces() -> None:
    traces = read_recording(sample_path("traces.csv")).traces
    z_scores = (traces - np.nanmean(traces, 1)[:, None]) / np.nanstd(traces, 1)[:, None]
    for values in (traces, z_scores):
        pipeline.unshuffle(values, threads=1)


def follow_positions() -> None:
    table = read_recording(sample_path("trackmate_spots.csv"))
    assert table.positions is not None
    start = Recording(table.traces[:, :_FRAMES], positions=table.positions[:, :_FRAMES])
    run_job(lambda workers: find_identities(start, workers, join=True), 1, silent)


STAGES: tuple[Stage, ...] = (search_traces, follow_positions)


class _Compiler:
    """The processes that compile for this one. Should they fail, the first run compiles."""

    def __init__(self) -> None:
        self._background: Process | None = None
        self._done: set[Stage] = set()

    def start_in_background(self) -> None:
        """Start at low priority, unless this version is compiled or being compiled."""
        is_at_work = self._background is not None and self._background.poll() is None
        if is_at_work or _marker().exists() or getattr(sys, "frozen", False):
            return
        with suppress(OSError, psutil.Error):
            self._background = _launch()
            psutil.Process(self._background.pid).nice(_LOWEST_PRIORITY)

    def wait_until_compiled(self, recording: Recording, progress: Progress) -> None:
        """If the background has not finished, have what this recording needs compiled first."""
        needed = set(STAGES if has_paths(recording) else [search_traces]) - self._done
        if not needed or self._background is None or self._background.poll() == 0:
            return
        _end(self._background)  # a priority, once lowered, cannot be raised
        with ExitStack() as ending, suppress(OSError):
            processes = []
            for stage in needed:
                processes.append(_launch(stage.__name__))
                ending.callback(_end, processes[-1])
            while any(process.poll() is None for process in processes):
                progress(0.0, "Compiling, once only, for a minute or two")
                time.sleep(_HEARTBEAT)
        self._done |= needed
        # Not after Cancel: closing napari cancels too, and the process would outlive it.
        self.start_in_background()


_COMPILER = _Compiler()
start_in_background = _COMPILER.start_in_background
wait_until_compiled = _COMPILER.wait_until_compiled


def _launch(*stage_names: str) -> Process:
    process = subprocess.Popen(
        [sys.executable, "-m", __spec__.name, *stage_names],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )
    atexit.register(process.terminate)  # what is compiled by then is kept
    return process


def _end(process: Process) -> None:
    process.terminate()
    process.wait()


def mark_as_done() -> None:
    with suppress(OSError):
        _marker().parent.mkdir(parents=True, exist_ok=True)
        _marker().touch()


def _marker() -> Path:
    """A file whose name changes with whatever would make numba compile anew."""
    source = Path(pipeline.__file__)
    facts = source, source_digest(source), version("numba"), sys.version
    key = hashlib.sha256(repr((facts, os.environ.get("NUMBA_CACHE_DIR"))).encode()).hexdigest()
    return user_cache_path("napari-unshuffle", appauthor=False) / f"compiled-{key[:16]}"


if __name__ == "__main__":
    chosen = [stage for stage in STAGES if stage.__name__ in sys.argv[1:]]
    for stage in chosen or STAGES:
        stage()
    if not chosen:
        mark_as_done()
