"""Before any search: is there enough to work on, which rows can take part, and will it fit?"""

import hashlib
from collections.abc import Collection

import numpy as np

from napari_unshuffle.compact.fields import stored
from napari_unshuffle.compact.sparse import Sparse
from napari_unshuffle.errors import InputError
from napari_unshuffle.free_memory import check_memory
from napari_unshuffle.recording import Recording, has_paths
from napari_unshuffle.solver.pair_fit import MIN_FRAMES

_MOST_NAMED = 5
# Bytes per cell that the signal is searched in: ten single-precision arrays for the activity,
# four for each further channel, and a copy of the positions with their running means.
_ACTIVITY, _CHANNEL, _AXIS = 40, 16, 12
_PER_SPOT = 450  # bytes for the motion both ways, the features, the links and their margins
_PER_FRAME = 4000  # bytes in each thread that solves a pair
_COUNTED_FRAMES = 100  # which tell the share of gaps well enough
_REMEDY = (
    "Correct one plane or brain region at a time, close other programs, or use a larger machine."
)


def check_size(recording: Recording) -> None:
    if recording.n_neurons < 2:
        raise InputError(
            f"A swap takes two neurons, and the traces hold {recording.n_neurons}. "
            "Give all the tracked neurons, as neurons × frames."
        )
    if recording.n_frames < MIN_FRAMES:
        raise InputError(
            f"The traces have {recording.n_frames} frames, too few to learn a neuron's dynamics. "
            f"Give at least {MIN_FRAMES}, and check that they are neurons × frames."
        )


def usable_rows(
    recording: Recording, *, fewest_frames: int = MIN_FRAMES, emptied: Collection[int] = ()
) -> tuple[np.ndarray, list[str]]:
    """Return the rows to search, in an order that their values alone set, and notes on the rest.

    Rows that an earlier stage has `emptied` need no note.
    """
    left_out: dict[str, list[int]] = {}
    by_content: dict[bytes, list[int]] = {}
    samples, rows = Sparse.of(stored(recording, "traces")), []
    n_infinite, samples = np.isinf(samples.values).sum(), samples.finite()
    traces, keys = samples.by_row(), samples.holding(samples.keys).by_row()
    first = samples.extents()[0]
    for row, trace in enumerate(traces):
        if len(trace) < fewest_frames:
            if row not in emptied:
                left_out.setdefault(f"fewer than {MIN_FRAMES} frames have a value", []).append(row)
        elif len(trace) < MIN_FRAMES:  # so few can be constant, or like another, by chance
            rows.append(row)
        elif trace.min() == trace.max():
            left_out.setdefault("the trace is constant", []).append(row)
        else:
            content = trace.tobytes() + (keys[row] - row * recording.n_frames).tobytes()
            by_content.setdefault(hashlib.sha256(content).digest(), []).append(row)
    for copies in by_content.values():
        if len(copies) > 1:
            left_out.setdefault("the trace duplicates another", []).extend(copies)
    notes = [
        f"Left as is, because {why}: {_named(recording, rows)}." for why, rows in left_out.items()
    ]
    rows += [copies[0] for copies in by_content.values() if len(copies) == 1]
    if n_infinite:
        notes.append(f"Infinite values ({n_infinite}) were treated as missing, and kept.")
    rows.sort(key=lambda row: _shape_of(traces[row].astype(float), first[row]))
    return np.array(rows, int), notes


def _shape_of(values: np.ndarray, first_frame: int) -> tuple[float, ...]:
    """A sort key that neither the order of the neurons nor their units can change."""
    above = (values > np.sort(values)[len(values) // 2]).nonzero()[0]
    ranks = int(above.sum()), int(values.argmax()), int(first_frame)
    return *ranks, values.sum() / len(values), *values[:MIN_FRAMES].tolist()


def _named(recording: Recording, rows: list[int]) -> str:
    more = f" and {len(rows) - _MOST_NAMED} more" if len(rows) > _MOST_NAMED else ""
    return ", ".join(recording.names[row] for row in rows[:_MOST_NAMED]) + more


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
