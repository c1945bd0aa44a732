"""Decide which neurons can take part."""

import hashlib
from collections.abc import Collection

import numpy as np

from napari_unshuffle.errors import InputError
from napari_unshuffle.recording import Recording
from napari_unshuffle.solver.fit import MIN_FRAMES

_MOST_NAMED = 5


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
    n_infinite, rows = 0, []
    for row, trace in enumerate(recording.traces):
        finite = np.isfinite(trace)
        n_infinite += np.isinf(trace).sum()
        if finite.sum() < fewest_frames:
            if row not in emptied:
                left_out.setdefault(f"fewer than {MIN_FRAMES} frames have a value", []).append(row)
        elif finite.sum() < MIN_FRAMES:  # so few can be constant, or like another, by chance
            rows.append(row)
        elif trace[finite].min() == trace[finite].max():
            left_out.setdefault("the trace is constant", []).append(row)
        else:
            content = np.where(finite, trace, np.nan).tobytes()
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
    return np.array(sorted(rows, key=lambda row: _shape_of(recording.traces[row])), int), notes


def _shape_of(trace: np.ndarray) -> tuple[float, ...]:
    """A sort key that neither the order of the neurons nor their units can change."""
    values = trace[np.isfinite(trace)].astype(float)
    above = np.flatnonzero(values > np.sort(values)[len(values) // 2])
    ranks = float(above.sum()), float(values.argmax()), float(np.isfinite(trace).argmax())
    return *ranks, values.mean(), *values[:MIN_FRAMES]


def _named(recording: Recording, rows: list[int]) -> str:
    more = f" and {len(rows) - _MOST_NAMED} more" if len(rows) > _MOST_NAMED else ""
    return ", ".join(recording.names[row] for row in rows[:_MOST_NAMED]) + more
