"""What each neuron of a correction was put together from."""

from typing import Any

import numpy as np
import pandas as pd

from napari_unshuffle.compact.sparse import Compact
from napari_unshuffle.placement import Placement, neuron_rows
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


def neuron_table(
    recording: Recording, placed: Placement, confidence: np.ndarray | Compact
) -> pd.DataFrame:
    """Return a line per neuron, indexed by its row. The arguments are a `Correction`'s."""
    samples, n_blanked = placed.cleaned.known(), placed.stray.counts
    rows, lines = neuron_rows(placed.traces, samples), []
    all_frames, all_sources = samples.frames, placed.assignment.at(samples.keys)
    sureness = confidence[samples.rows, all_frames]
    for row in rows:
        own = slice(*samples.starts[row : row + 2])
        frames, sources = all_frames[own], all_sources[own]
        tracks = TRACK_SEPARATOR.join(recording.names[track] for track in pd.unique(sources))
        counts = np.array([len(frames), np.sum(sources != row), n_blanked[row]])
        weakest = _weakest(sureness[own], frames, sources)
        lines.append((recording.names[row], tracks, *counts / recording.n_frames, *weakest))
    return pd.DataFrame(lines, index=rows, columns=list(_COLUMNS)).astype(_COLUMNS)


def _weakest(
    values: np.ndarray, frames: np.ndarray, sources: np.ndarray
) -> tuple[float, int | None]:
    """The lowest of the confidences in `frames` and, if there is any doubt, the frame to look at.

    A piece is as doubtful as its link throughout, so that is where it meets another track's.
    """
    if len(frames) == 0:
        return np.nan, None
    changes = np.diff(sources) != 0
    is_link = (np.append(changes, False) | np.append(False, changes)) & (values < 1)
    links = np.flatnonzero(is_link & (values <= values.min() + _ALIKE))
    index = links[values[links].argmin()] if len(links) else values.argmin()
    return values.min(), int(frames[index]) if values.min() < 1 else None
