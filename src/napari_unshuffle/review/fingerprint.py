"""Tells whether decisions were made on this very recording."""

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


def fingerprint(recording: Recording) -> Fingerprint:
    """Single precision and one kind of NaN, so that another dtype or machine gives the same."""
    with np.errstate(over="ignore"):
        traces = recording.traces.astype("<f4", order="C")
    traces[np.isnan(traces)] = np.nan
    names = "\0".join(recording.names).encode("utf-8", "backslashreplace")
    hashes = sha256(names).hexdigest(), sha256(traces.data).hexdigest()
    return Fingerprint(recording.n_neurons, recording.n_frames, *hashes)
