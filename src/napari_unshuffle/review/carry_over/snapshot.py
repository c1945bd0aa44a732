"""A review's entries, with enough of their recording to know it again, even after a change."""

from collections.abc import Mapping, Sequence
from hashlib import sha256
from typing import Any, NamedTuple

import numpy as np

from napari_unshuffle.correction import Correction, SpotCheck
from napari_unshuffle.errors import OtherData
from napari_unshuffle.recording import Recording
from napari_unshuffle.review.carry_over.comparison import Comparison, Samples, lasting_names
from napari_unshuffle.review.entries import Entry


class Fingerprint(NamedTuple):
    """Tells this very recording from any other: its shape, and two SHA-256 hashes."""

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
    names = "\0".join(lasting_names(recording)).encode("utf-8", "backslashreplace")
    hashes = sha256(names).hexdigest(), sha256(traces.data).hexdigest()
    return Fingerprint(recording.n_neurons, recording.n_frames, *hashes)


class Snapshot(NamedTuple):
    """Files of version 1 have no `samples`, so only their names and shape can be compared."""

    fingerprint: Fingerprint
    samples: Samples | None
    entries: Sequence[Entry]
    spot_check: SpotCheck | None
    settings: Mapping[str, Any]

    @classmethod
    def of(cls, run: Correction, entries: Sequence[Entry]) -> "Snapshot":
        known, samples = fingerprint(run.recording), Samples.of(run.recording)
        return cls(known, samples, entries, run.spot_check, run.settings)

    @property
    def n_decisions(self) -> int:
        return sum(entry.is_decided for entry in self.entries)

    def with_samples(self, recording: Recording) -> "Snapshot":
        """Get back the samples that a file lacks, if only the reading of its input has changed."""
        earlier = None if self.samples else _as_read_earlier(recording, self.fingerprint.frames)
        # Not `is_about`: in a movie, points that were left out change their neighbours' pixels.
        if earlier is None or not self.could_carry_to(earlier):
            return self
        return self._replace(samples=Samples.of(earlier))

    def compared(self, recording: Recording) -> Comparison:
        new = Samples.of(recording)
        return Comparison(self.samples or new, new)

    def is_about(self, recording: Recording) -> bool:
        return fingerprint(recording) == self.fingerprint

    def could_carry_to(self, recording: Recording) -> bool:
        if self.samples is None:
            but_for_values = fingerprint(recording)._replace(traces=self.fingerprint.traces)
            return but_for_values == self.fingerprint
        return self.is_about(recording) or self.compared(recording).is_same_movie

    def check_same_input(self, recording: Recording, title: str) -> None:
        """Raise `OtherData`, which calls the review `title`, unless it is of this recording."""
        known, actual = self.fingerprint, fingerprint(recording)
        if known == actual:
            return
        if self.samples is not None:
            difference = self.compared(recording).difference
        elif (known.neurons, known.frames) != (actual.neurons, actual.frames):
            difference = (
                f"it has {known.neurons} neurons × {known.frames} frames, and this recording has "
                f"{actual.neurons} × {actual.frames}"
            )
            if any(note.startswith("Columns left out") for note in recording.notes):
                difference += " (to read a column that was left out, give it the role trace)"
        elif known.names != actual.names:
            difference = "the neurons have other names or another order"
        else:
            difference = (
                "the values of the traces differ, and a file of its age cannot tell whether they "
                "are of the same movie"
            )
        raise OtherData(title, difference, self.could_carry_to(recording))


def _as_read_earlier(recording: Recording, n_frames: int) -> Recording | None:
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
