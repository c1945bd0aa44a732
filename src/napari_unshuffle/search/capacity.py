"""Refuse at once a job that would run the machine out of memory."""

from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

from napari_unshuffle.errors import InputError
from napari_unshuffle.recording import Recording

# Bytes per sample at the peak: five single-precision arrays for the activity, three for each
# further channel, and a copy of the positions with their running means.
_ACTIVITY, _CHANNEL, _AXIS = 24, 16, 12
# Bytes per spot, where positions move: the motion both ways, the cues, the links and their margins.
_PER_SPOT = 1000
_PER_FRAME = 4000  # bytes in each thread that solves a pair
_CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")


def check_capacity(recording: Recording, n_threads: int) -> None:
    needed, free = memory_needed(recording, n_threads), _memory_free()
    if needed > free:
        raise InputError(
            f"Correcting {recording.n_neurons:,} neurons × {recording.n_frames:,} frames needs "
            f"about {needed / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB are free. Correct "
            "one plane or brain region at a time, close other programs, or use a larger machine."
        )


def memory_needed(recording: Recording, n_threads: int) -> int:
    """In bytes, beyond the recording itself."""
    per_sample = _ACTIVITY + _CHANNEL * sum(
        x is not None for x in (recording.reference, recording.sizes)
    )
    needed = _PER_FRAME * recording.n_frames * n_threads
    if recording.positions is not None and recording.positions.ndim == 3:
        per_sample += _AXIS * recording.positions.shape[2]
        needed += _PER_SPOT * int(np.isfinite(recording.traces).sum())
    return int(needed + per_sample * recording.traces.size)


def _memory_free() -> int:
    process, free = psutil.Process(), psutil.virtual_memory().available
    used = process.memory_info()
    with suppress(OSError, ValueError):  # no container, or the limit is "max"
        free = min(free, int(_CONTAINER_LIMIT.read_text()) - used.rss)
    if hasattr(psutil, "RLIMIT_AS") and (limit := process.rlimit(psutil.RLIMIT_AS)[0]) > 0:
        free = min(free, limit - used.vms)
    return max(free, 0)
