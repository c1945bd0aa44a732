"""Two channels that alternate by row, as Fiji measures an interleaved stack."""

import warnings
from dataclasses import replace

import numpy as np

from napari_unshuffle.errors import InputError
from napari_unshuffle.io.choices import Choices
from napari_unshuffle.io.table import clock
from napari_unshuffle.io.table.cells import Parsed
from napari_unshuffle.recording import Recording

CALCIUM_FIRST, REFERENCE_FIRST, ONE = "calcium-first", "reference-first", "one"
# In one channel, a step over two frames is at least as large as a step over one. Where it is
# less than half, over at least this many frames, noise is not the reason.
STEP_RATIO, MIN_FRAMES = 2, 20


def has_channel_column(columns: Parsed) -> bool:
    """Tell whether a column such as Fiji's "Ch" runs 1, 2, 1, 2, ..."""
    return any(
        len(set(values)) == 2 and bool(np.all(values[1:] != values[:-1]))
        for column, values in columns
        if column.name.lower() in ("ch", "channel")
    )


def split_channels(recording: Recording, choices: Choices, *, is_stated: bool) -> Recording:
    """Offer to take alternate frames for a calcium and a reference channel."""
    question = (
        "Its rows seem to alternate between two channels. "
        "Is the first row the calcium channel or the reference, or is there only one channel?"
    )
    default = None if is_stated or _alternates(recording.traces) else ONE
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
    times = recording.times
    timing = {} if times is None else clock.timing(recording.time_name, times[first::2], [])
    return replace(
        recording,
        traces=recording.traces[:, first::2].copy(),
        reference=recording.traces[:, 1 - first :: 2].copy(),
        notes=[*recording.notes, note],
        **timing,
    )


def _alternates(traces: np.ndarray) -> bool:
    if traces.shape[1] < MIN_FRAMES:
        return False
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # frames of NaN
        # No swap changes the mean over the neurons, so flickering swaps do not look like this.
        mean = np.nanmean(traces, axis=0)
        one, two = (np.nanmedian(np.abs(mean[lag:] - mean[:-lag])) for lag in (1, 2))
    return bool(one > STEP_RATIO * two)
