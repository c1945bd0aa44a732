"""Compile the search before it is needed, in another process, as compiling stalls a window."""

import atexit
import hashlib
import os
import subprocess
import sys
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path

import psutil
from platformdirs import user_cache_path

from napari_unshuffle.compiled import source_digest
from napari_unshuffle.io import read_recording
from napari_unshuffle.progress import silent
from napari_unshuffle.recording import Recording
from napari_unshuffle.search import pipeline
from napari_unshuffle.search.identity.stage import find_identities
from napari_unshuffle.search.workers import run_job
from napari_unshuffle.simulate.samples import sample_path

_FRAMES = 100  # enough to pass through every kernel
_LOWEST_PRIORITY = getattr(psutil, "IDLE_PRIORITY_CLASS", 19)  # the former is Windows'


@cache
def start_in_background() -> subprocess.Popen[bytes] | None:
    """Start once, unless this version has been compiled. Should it fail, the first run compiles."""
    if _marker().exists() or getattr(sys, "frozen", False):
        return None
    try:
        process = subprocess.Popen(
            [sys.executable, "-m", __spec__.name],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    except OSError:
        return None
    atexit.register(process.terminate)  # what is compiled by then is kept
    with suppress(psutil.Error):
        psutil.Process(process.pid).nice(_LOWEST_PRIORITY)
    return process


def search_traces() -> None:
    pipeline.unshuffle(read_recording(sample_path("traces.csv")), threads=1)


def follow_positions() -> None:
    table = read_recording(sample_path("trackmate_spots.csv"))
    assert table.positions is not None
    start = Recording(table.traces[:, :_FRAMES], positions=table.positions[:, :_FRAMES])
    run_job(lambda workers: find_identities(start, workers, join=True), 1, silent)


STAGES = (search_traces, follow_positions)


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
    for stage in STAGES:
        stage()
    mark_as_done()
