"""Two channels that alternate by row, as Fiji measures an interleaved stack."""

import warnings
from dataclasses import replace

import numpy as np

from napari_unshuffle.errors import InputError
from napari_unshuffle.io.choices import Choices
from napari_unshuffle.recording import Recording

CALCIUM_FIRST, REFERENCE_FIRST, ONE = "calcium-first", "reference-first", "one"
# In one channel, a step over two frames is at least as large as a step over one. Where it is
# less than half, over at least this many frames, noise is not the reason.
STEP_RATIO, MIN_FRAMES = 2, 20


def split_channels(recording: Recording, choices: Choices) -> Recording:
    """Offer to take alternate frames for a calcium and a reference channel."""
    question = (
        "Its rows seem to alternate between two channels. "
        "Is the first row the calcium channel or the reference, or is there only one channel?"
    )
    default = None if _alternates(recording.traces) else ONE
    answer = choices.pick("channels", question, [CALCIUM_FIRST, REFERENCE_FIRST, ONE], default)
    if answer == ONE:
        return recording
    if recording.n_frames % 2:
        raise InputError(
            f"Its {recording.n_frames} rows do not split into two equal channels. "
            "Delete the last row, which has no partner."
        )
    first = int(answer == REFERENCE_FIRST)
    note = f"Rows {first + 1}, {first + 3}, ... are the calcium channel; the others, the reference."
    return replace(
        recording,
        traces=recording.traces[:, first::2].copy(),
        reference=recording.traces[:, 1 - first :: 2].copy(),
        times=None if recording.times is None else recording.times[first::2],
        frame_rate=recording.frame_rate and recording.frame_rate / 2,
        notes=[*recording.notes, note],
    )


def _alternates(traces: np.ndarray) -> bool:
    if traces.shape[1] < MIN_FRAMES:
        return False
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # frames of NaN
        # No swap changes the mean over the neurons, so flickering swaps do not look like this.
        mean = np.nanmean(traces, axis=0)
        one, two = (np.nanmedian(np.abs(mean[lag:] - mean[:-lag])) for lag in (1, 2))
    return bool(one > STEP_RATIO * two)
