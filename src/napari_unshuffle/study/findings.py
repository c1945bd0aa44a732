"""What a study keeps of one recording's correction."""

from dataclasses import dataclass

from napari_unshuffle.correction import APPLIED, SUGGESTED, Correction
from napari_unshuffle.review.summary import describe, tally

SWAPS_ONLY = (
    "Made by a version that corrected only swaps, so it has no cleaned.csv. "
    "Add --overwrite to make it again."
)


@dataclass(frozen=True)
class Findings:
    """The fields with a default are absent from the records of versions that knew only swaps."""

    neurons: int
    frames: int
    swaps_applied: int
    swaps_suggested: int
    samples_moved: int
    notes: list[str]
    neurons_cleaned: int | None = None
    joins_applied: int | None = None
    joins_suggested: int | None = None
    splits_applied: int | None = None
    splits_suggested: int | None = None
    stray_samples_blanked: int | None = None
    stray_samples_suggested: int | None = None
    description: str = ""

    @property
    def is_swaps_only(self) -> bool:
        return self.neurons_cleaned is None


def findings_of(correction: Correction) -> Findings:
    recording = correction.recording
    applied, suggested = tally(correction, APPLIED), tally(correction, SUGGESTED)
    return Findings(
        neurons=recording.n_neurons,
        frames=recording.n_frames,
        swaps_applied=applied.swaps,
        swaps_suggested=suggested.swaps,
        samples_moved=int(correction.placement.n_moved.sum()),
        notes=list(dict.fromkeys([*recording.notes, *correction.notes])),
        neurons_cleaned=len(correction.neurons),
        joins_applied=applied.joins,
        joins_suggested=suggested.joins,
        splits_applied=applied.splits,
        splits_suggested=suggested.splits,
        stray_samples_blanked=applied.stray_samples,
        stray_samples_suggested=suggested.stray_samples,
        description=describe(correction),
    )
