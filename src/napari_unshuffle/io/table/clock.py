"""Columns that count frames or time. They are never neurons, and may give the frame rate."""

import re

import numpy as np

from napari_unshuffle.errors import InputError
from napari_unshuffle.io.table.cells import Column

_INDEX = re.compile(
    r"(frame|index|idx|slice|sample|row|volume)s?[ _.-]*(number|num|no|nr|id|idx|index|#)?\.?"
    r"|#|unnamed: ?\d+",
    re.IGNORECASE,
)
# No digits, so that "t_1" and "time cell 4" stay neurons.
_TIME = re.compile(
    r"(elapsed[ _]?)?(t|time[ _]?(stamp|point)?s?|sec(ond)?s?|ms)([\W_]\D*)?", re.IGNORECASE
)
_SECONDS_PER_UNIT = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "milliseconds"), 1e-3),
    **dict.fromkeys(("min", "minutes"), 60.0),
}
# Noise alone rises through this many frames once in 10! = 3.6 million tries.
MIN_RISE = 10
# A step half again as long as the usual one means that a frame is missing.
GAP = 1.5
# Time stamps are rounded; more digits than this in the rate would be their rounding error.
RATE_DIGITS = 6


def is_clock(name: str, values: np.ndarray) -> bool:
    """Tell by the name, or else by values that rise in every frame, as no neuron's do."""
    if _INDEX.fullmatch(name) or _TIME.fullmatch(name):
        return True
    return len(values) >= MIN_RISE and bool((values[1:] > values[:-1]).all())


def check_order(column: Column, values: np.ndarray) -> None:
    """Stop unless the rows are frames, one each and in order."""
    rows = np.flatnonzero(np.isfinite(values))
    steps = np.diff(values[rows])
    # Rounded time stamps can repeat now and then. Where most do, each frame has several rows.
    may_repeat = _TIME.fullmatch(column.name) and 2 * np.count_nonzero(steps) > len(steps)
    wrong = steps < 0 if may_repeat else steps <= 0
    if wrong.any():
        raise InputError(
            f"{column.where(rows[wrong.argmax() + 1])}, which does not follow on from the row "
            "before. Give one row per frame, in order, and a column per neuron."
        )


def frame_rate(name: str, values: np.ndarray) -> float | None:
    """Return the frames per second, if the column is a time and its name states the unit."""
    words = re.findall(r"[^\W_]+", name.lower())
    units = [_SECONDS_PER_UNIT[word] for word in words if word in _SECONDS_PER_UNIT]
    steps = _steps(values)
    if not units or len(steps) == 0 or np.median(steps) <= 0:
        return None
    # The mean undoes the rounding of the stamps; pauses are left out of it.
    interval = steps[steps <= 2 * np.median(steps)].mean()
    return float(f"{1 / (interval * units[0]):.{RATE_DIGITS}g}")


def clock_notes(column: Column, values: np.ndarray) -> list[str]:
    """Say where counting the rows from 0 differs from the file's own count."""
    notes, steps = [], _steps(values)
    if _INDEX.fullmatch(column.name) and values[0] > 0:
        notes.append(
            f"Column {column.name!r} starts at {values[0]:g}; the results count frames from 0."
        )
    if len(steps) and (gaps := np.count_nonzero(steps > GAP * np.median(steps))):
        notes.append(
            f"Column {column.name!r} jumps ahead in {gaps} of its steps. The rows were taken as "
            "consecutive frames; add a row of NaN for each frame that was dropped."
        )
    return notes


def _steps(values: np.ndarray) -> np.ndarray:
    steps = np.diff(np.where(np.isfinite(values), values, np.nan))
    return steps[np.isfinite(steps)]
