"""A review's entries, with enough of their recording to know it again after a change."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from napari_unshuffle.correction import Correction, SpotCheck
from napari_unshuffle.errors import OtherData
from napari_unshuffle.recording import Recording
from napari_unshuffle.review.entry import Entry
from napari_unshuffle.review.fingerprint import Fingerprint, as_read_earlier, fingerprint
from napari_unshuffle.review.likeness import Comparison, Samples


class Work(NamedTuple):
    """Files of version 1 have no `samples`, so only their names and shape can be compared."""

    fingerprint: Fingerprint
    samples: Samples | None
    entries: Sequence[Entry]
    spot_check: SpotCheck | None
    settings: Mapping[str, Any]

    @classmethod
    def of(cls, run: Correction, entries: Sequence[Entry]) -> "Work":
        known = fingerprint(run.recording), Samples.of(run.recording)
        return cls(*known, entries, run.spot_check, run.settings)

    @property
    def n_decisions(self) -> int:
        return sum(entry.is_decided for entry in self.entries)

    def with_samples(self, recording: Recording) -> "Work":
        """Get back the samples that a file lacks, if only the reading of its input has changed."""
        earlier = None if self.samples else as_read_earlier(recording, self.fingerprint.frames)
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
            return fingerprint(recording)._replace(traces="") == self.fingerprint._replace(
                traces=""
            )
        return self.is_about(recording) or self.compared(recording).is_same_movie

    def check_same_input(self, recording: Recording, subject: str) -> None:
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
        raise OtherData(subject, difference, self.could_carry_to(recording))
