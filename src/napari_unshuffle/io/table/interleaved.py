"""Rows that take turns, between two channels as Fiji measures an interleaved stack, or neurons."""

import re
import warnings
from collections.abc import Sequence

import numpy as np

from napari_unshuffle.compact.fields import replaced
from napari_unshuffle.errors import InputError
from napari_unshuffle.io.choices import Choices
from napari_unshuffle.io.heuristics import clock, naming
from napari_unshuffle.io.table.columns import Column, n_distinct
from napari_unshuffle.recording import Recording

CALCIUM_FIRST, REFERENCE_FIRST, ONE = "calcium-first", "reference-first", "one"
NEURONS = "neurons"
# In one channel, a step over two frames is at least as large as a step over one. Where it is
# less than half, over at least this many frames, noise is not the reason.
STEP_RATIO, MIN_FRAMES = 2, 20
# A period is believed once it has come round this often.
MIN_TURNS = 10
CHANNEL = re.compile(r"ch|chan|channel([\W_]?(id|name))?", re.IGNORECASE)


def has_channel_column(columns: Sequence[Column]) -> bool:
    """Tell whether a column such as Fiji's "Ch" runs 1, 2, 1, 2, ..."""
    return any(
        len(set(values)) == 2 and bool(np.all(values[1:] != values[:-1]))
        for column in columns
        if (values := column.values) is not None and column.name.lower() in ("ch", "channel")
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
    return replaced(
        recording,
        traces=recording.traces[:, first::2].copy(),
        reference=recording.traces[:, 1 - first :: 2].copy(),
        notes=[*recording.notes, note],
        **timing,
    )


def period(columns: np.ndarray) -> int:
    """Return after how many rows the values come round again, or 1 if they follow on instead."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # rows of NaN
        mean = np.nanmean(np.where(np.isfinite(columns), columns, np.nan), axis=0)
        if len(mean) < 2 * MIN_TURNS:
            return 1
        # The lag with the highest autocorrelation, by way of the power spectrum.
        power = np.abs(np.fft.rfft(np.nan_to_num(mean - np.nanmean(mean)), 2 * len(mean))) ** 2
        best = 2 + int(np.fft.irfft(power)[2 : len(mean) // MIN_TURNS + 1].argmax())
        one, turn = (np.nanmedian(np.abs(mean[lag:] - mean[:-lag])) for lag in (1, best))
        # A response to a periodic stimulus comes round too, but smoothly.
        is_rough = STEP_RATIO * one > np.nanmedian(np.abs(mean - np.nanmedian(mean)))
    # Measured values never recur exactly.
    return best if is_rough and 0 < STEP_RATIO * turn < one else 1


def _alternates(traces: np.ndarray) -> bool:
    if traces.shape[1] < MIN_FRAMES:
        return False
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # frames of NaN
        # No swap changes the mean over the neurons, so flickering swaps do not look like this.
        mean = np.nanmean(traces, axis=0)
        one, two = (np.nanmedian(np.abs(mean[lag:] - mean[:-lag])) for lag in (1, 2))
    return bool(one > STEP_RATIO * two)


def refuse_channel_rows(columns: Sequence[Column]) -> None:
    """Stop at a column that says which channel or measurement each row is of."""
    for column in columns:
        kinds = set(column.cells) if column.values is None else set()
        are_measured = len(kinds) > 1 and all(map(naming.is_measurement, kinds))
        if are_measured or (CHANNEL.fullmatch(column.name) and n_distinct(column) > 1):
            raise InputError(
                f"It has a row for each {column.name!r}. Give one row per neuron and frame: keep "
                "only the rows of the calcium channel, or give each channel a column."
            )
