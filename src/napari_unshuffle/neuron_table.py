"""Which rows of a correction are neurons, and what each was put together from."""

from typing import Any

import numpy as np
import pandas as pd

from napari_unshuffle.recording import Recording

TRACK_SEPARATOR = "; "
_ALIKE = 0.01  # confidences are shown to two places
_COLUMNS: dict[str, Any] = {
    "neuron": str,
    "tracks": str,
    "present": float,
    "moved": float,
    "blanked": float,
    "weakest_link": float,
    "weakest_frame": "Int64",
}


def neuron_rows(traces: np.ndarray, cleaned: np.ndarray) -> np.ndarray:
    """Return all rows but those that the correction emptied, by joining or by blanking them.

    A row that came in empty stays, so that a clean recording keeps its shape.
    """
    return np.flatnonzero(np.isnan(traces).all(axis=1) | ~np.isnan(cleaned).all(axis=1))


def neuron_table(
    recording: Recording,
    assignment: np.ndarray,
    cleaned: np.ndarray,
    stray: np.ndarray,
    confidence: np.ndarray,
) -> pd.DataFrame:
    """Return a line per neuron, indexed by its row. The arrays are a `Correction`'s."""
    rows, lines = neuron_rows(recording.traces, cleaned), []
    for row in rows:
        frames = np.flatnonzero(~np.isnan(cleaned[row]))
        sources = assignment[row, frames]
        tracks = TRACK_SEPARATOR.join(recording.names[track] for track in pd.unique(sources))
        counts = np.array([len(frames), np.sum(sources != row), stray[row].sum()])
        weakest = _weakest(confidence[row], frames, sources)
        lines.append((recording.names[row], tracks, *counts / recording.n_frames, *weakest))
    return pd.DataFrame(lines, index=rows, columns=list(_COLUMNS)).astype(_COLUMNS)


def _weakest(
    confidence: np.ndarray, frames: np.ndarray, sources: np.ndarray
) -> tuple[float, int | None]:
    """The lowest confidence among `frames` and, if there is any doubt, the frame to look at.

    A piece is as doubtful as its link throughout, so that is where it meets another track's.
    """
    if len(frames) == 0:
        return np.nan, None
    values, changes = confidence[frames], np.diff(sources) != 0
    is_link = (np.append(changes, False) | np.append(False, changes)) & (values < 1)
    links = np.flatnonzero(is_link & (values <= values.min() + _ALIKE))
    index = links[values[links].argmin()] if len(links) else values.argmin()
    return values.min(), int(frames[index]) if values.min() < 1 else None
