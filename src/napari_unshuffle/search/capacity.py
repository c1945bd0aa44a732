"""Refuse a job that would run the machine out of memory, as early as that can be known."""

import numpy as np

from napari_unshuffle.compact.fields import stored
from napari_unshuffle.compact.sparse import Sparse
from napari_unshuffle.free_memory import check_memory
from napari_unshuffle.recording import Recording, has_paths

# Bytes per cell that the signal is searched in: ten single-precision arrays for the activity,
# four for each further channel, and a copy of the positions with their running means.
_ACTIVITY, _CHANNEL, _AXIS = 40, 16, 12
_PER_SPOT = 450  # bytes for the motion both ways, the cues, the links and their margins
_PER_FRAME = 4000  # bytes in each thread that solves a pair
_COUNTED_FRAMES = 100  # which tell the share of gaps well enough
_REMEDY = (
    "Correct one plane or brain region at a time, close other programs, or use a larger machine."
)


def check_capacity(recording: Recording, n_threads: int) -> None:
    """The least that it can take: the tracks may join up to neurons without a gap."""
    needed = _per_cell(recording) * _n_samples(stored(recording, "traces"))
    work = f"Correcting {recording.n_neurons:,} neurons × {recording.n_frames:,} frames"
    check_memory(needed + _PER_FRAME * recording.n_frames * n_threads, work, _REMEDY)


def check_linking(n_spots: int) -> None:
    check_memory(_PER_SPOT * n_spots, f"Following the neurons through {n_spots:,} spots", _REMEDY)


def check_search(recording: Recording, n_rows: int, n_frames: int) -> None:
    """How many rows the joins leave is known only once they are made."""
    work = f"Searching {n_rows:,} traces × {n_frames:,} frames"
    check_memory(_per_cell(recording) * n_rows * n_frames, work, _REMEDY)


def _n_samples(traces: np.ndarray | Sparse) -> int:
    """An array is judged by some of its frames, as it may be too large to go through."""
    if isinstance(traces, Sparse):
        return len(traces.keys)
    some = traces[:, :: max(traces.shape[1] // _COUNTED_FRAMES, 1)]
    return int(traces.size * np.isfinite(some).sum(dtype=float) / max(some.size, 1))


def _per_cell(recording: Recording) -> int:
    n_channels = sum(stored(recording, name) is not None for name in ("reference", "sizes"))
    n_axes = stored(recording, "positions").shape[2] if has_paths(recording) else 0
    return _ACTIVITY + _CHANNEL * n_channels + _AXIS * n_axes
