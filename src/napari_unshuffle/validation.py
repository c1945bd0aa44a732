"""Will it work on my data? Put known swaps into the user's own recording, and see."""

import warnings
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from napari_unshuffle.correction import APPLIED, SWAP, Correction
from napari_unshuffle.io.export.cleaned import cleaned_recording
from napari_unshuffle.progress import Progress, part_of, silent
from napari_unshuffle.recording import Recording
from napari_unshuffle.search.inspection import usable_rows
from napari_unshuffle.search.pipeline import DEFAULT_MIN_CONFIDENCE, unshuffle
from napari_unshuffle.simulate.injection import KINDS, inject

_GRADES = ((0.8, "works well"), (0.4, "works in part"), (0.0, "mostly missed"))
_HARMLESS = -0.02  # a few samples of noise, put in the wrong place


@dataclass(frozen=True, eq=False)
class Validation:
    """The result of `validate`.

    Attributes
    ----------
    table
        A row per `kind` of swap: the groups of neurons `injected` and `found`, the share of the
        squared error `repaired`, and the `false_alarms`, which are other pairs that were changed.
    summary
        The same in plain words, with any warning about the input.
    """

    table: pd.DataFrame
    summary: str


def validate(
    traces: ArrayLike | Recording,
    *,
    min_confidence: float = DEFAULT_MIN_CONFIDENCE,
    progress: Progress | None = None,
) -> Validation:
    """Inject swaps of each kind into a copy of a recording, and see how many are undone.

    Takes about seven times as long as `unshuffle`, whose arguments these are.
    """
    report, step = progress or silent, 1 / (len(KINDS) + 1)
    first = unshuffle(traces, min_confidence=min_confidence, progress=part_of(report, 0, step))
    # The mistakes that the recording already has would be counted as false alarms.
    truth = _with_fixed_positions(cleaned_recording(first))
    rows, rng, scores = _rows_to_swap(truth), np.random.default_rng(0), []
    for index, kind in enumerate(KINDS, start=1):
        injection = inject(truth, [kind], rng, rows)
        if injection.groups:
            part = part_of(report, index * step, (index + 1) * step)
            # No break is injected, and pieces that are left cannot be judged on fixed positions.
            correction = unshuffle(
                injection.observed, min_confidence=min_confidence, join=False, progress=part
            )
            scores.append((kind, *injection.score(correction)))
    report(1.0, "Done")
    table = pd.DataFrame(scores, columns=["kind", "injected", "found", "repaired", "false_alarms"])
    lines = _summary(table, first) + [f"Note: {note}" for note in first.notes]
    return Validation(table, "\n".join(lines))


def _rows_to_swap(recording: Recording) -> np.ndarray:
    """Prefer traces that cover most frames: two short pieces may have none in common."""
    rows = usable_rows(recording)[0]
    long = rows[np.isfinite(recording.traces[rows]).mean(axis=1) > 0.5]
    return long if len(long) >= 2 else rows


def _with_fixed_positions(recording: Recording) -> Recording:
    """An injected swap would leave a jump in the paths, which a tracker's own swap seldom does."""
    if recording.positions is None or recording.positions.ndim == 2:
        return recording
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # never placed
        return replace(recording, positions=np.nanmedian(recording.positions, axis=1))


def _summary(table: pd.DataFrame, first: Correction) -> list[str]:
    n_changed = len({e[:2] for e in first.episodes if e.status == APPLIED and e.kind == SWAP})
    lines = ["Known swaps were put into a copy of your recording, which was then corrected."]
    if len(first.neurons) < first.recording.n_neurons or first.stray.any():
        lines.append(
            f"The copy held the {len(first.neurons):,} cleaned traces of your "
            f"{first.recording.n_neurons:,} tracks. Joining and blanking were not tested."
        )
    for kind, injected, found, repaired, _ in table.itertuples(index=False):
        grade = next((word for bar, word in _GRADES if repaired >= bar + _HARMLESS), "does harm")
        outcome = f"{repaired:.0%} of the error repaired ({grade})"
        outcome = "they changed no value" if np.isnan(repaired) else outcome
        lines.append(f"  {kind.capitalize()}: found {found} of {injected}, {outcome}.")
    lines.append(
        f"False alarms (pairs changed that had not been swapped): {table.false_alarms.sum()} "
        f"in {len(table)} runs."
    )
    lines.append(
        f"Pairs changed in your recording as it is: {n_changed}."
        + " These are real swaps or false alarms: review them." * (n_changed > 0)
    )
    if (table.repaired < _GRADES[1][0]).any():
        lines.append(
            "Swaps are missed where neurons are silent or look alike. Raw fluorescence, positions "
            "and a calcium-blind reference channel all help."
        )
    return lines
