"""Tells whether decisions were made on this very recording."""

from collections.abc import Sequence
from hashlib import sha256
from typing import NamedTuple

import numpy as np

from napari_unshuffle.recording import Recording


class Fingerprint(NamedTuple):
    neurons: int
    frames: int
    names: str
    traces: str

    @property
    def digest(self) -> str:
        return sha256(repr(tuple(self)).encode()).hexdigest()


def lasting_names(recording: Recording) -> Sequence[str]:
    """Tracks that were named in the tracker are known by their IDs, which a renaming leaves."""
    return recording.earlier.numbered if recording.earlier else recording.names


def as_read_earlier(recording: Recording, n_frames: int) -> Recording | None:
    """Return the rows that earlier versions made of the same file, if they were others."""
    earlier = recording.earlier
    if earlier is None or earlier.rows is None or earlier.rows.shape != recording.traces.shape:
        return None
    traces = np.full((len(earlier.names), recording.n_frames), np.nan)
    were = earlier.rows[:]
    rows, frames = np.nonzero(were >= 0)
    traces[were[rows, frames], frames] = recording.traces[rows, frames]
    # A table's last frames may have had only rows that were left out.
    return Recording(traces[:, : max(frames.max() + 1, n_frames)], earlier.names)


def fingerprint(recording: Recording) -> Fingerprint:
    """Single precision and one kind of NaN, so that another dtype or machine gives the same."""
    with np.errstate(over="ignore"):
        traces = recording.traces.astype("<f4", order="C")
    traces[np.isnan(traces)] = np.nan
    names = "\0".join(lasting_names(recording)).encode("utf-8", "backslashreplace")
    hashes = sha256(names).hexdigest(), sha256(traces.data).hexdigest()
    return Fingerprint(recording.n_neurons, recording.n_frames, *hashes)
