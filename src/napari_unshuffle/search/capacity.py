"""Refuse a job that would run the machine out of memory, as early as that can be known."""

import numpy as np

from napari_unshuffle.compact import n_known, stored
from napari_unshuffle.memory import check_memory
from napari_unshuffle.recording import Recording, has_paths

# Bytes per cell that the signal is searched in: the input and five single-precision arrays for the
# activity, three for each further channel, and copies of the positions with their running means.
_ACTIVITY, _CHANNEL, _AXIS = 40, 32, 16
_PER_SAMPLE = 40  # bytes for the keys and values of the samples as moved
# Bytes per spot, where positions move: 450 for the motion both ways, the cues, the links and their
# margins, and the rest for the spots themselves.
_PER_SPOT = 550
_PER_FRAME = 4000  # bytes in each thread that solves a pair
_REMEDY = (
    "Correct one plane or brain region at a time, close other programs, or use a larger machine."
)


def check_capacity(recording: Recording, n_threads: int) -> None:
    work = f"Correcting {recording.n_neurons:,} neurons × {recording.n_frames:,} frames"
    check_memory(memory_needed(recording, n_threads), work, _REMEDY)


def check_search(recording: Recording, n_rows: int, n_frames: int) -> None:
    """How many rows the joins leave is known only once they are made."""
    work = f"Searching {n_rows:,} traces × {n_frames:,} frames"
    check_memory(_per_cell(recording) * n_rows * n_frames, work, _REMEDY)


def memory_needed(recording: Recording, n_threads: int) -> int:
    """In bytes, beyond the recording itself, if the tracks join up to neurons with few gaps."""
    n_samples = int(np.sum(n_known(stored(recording, "traces"), 1)))
    per_sample = max(_per_cell(recording) + _PER_SAMPLE, _PER_SPOT * has_paths(recording))
    return per_sample * n_samples + _PER_FRAME * recording.n_frames * n_threads


def _per_cell(recording: Recording) -> int:
    n_channels = sum(stored(recording, name) is not None for name in ("reference", "sizes"))
    n_axes = stored(recording, "positions").shape[2] if has_paths(recording) else 0
    return _ACTIVITY + _CHANNEL * n_channels + _AXIS * n_axes
