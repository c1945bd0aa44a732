"""Columns that count frames or time. They are never neurons, and may give the frame rate."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

_NUMBER_OF = r"[ _.-]*(number|num|no|nr|n°|id|idx|index|#)?\.?"
_INDEX = re.compile(
    rf"(frame|index|idx|slice|sample|row|volume)s?{_NUMBER_OF}|#|unnamed: ?\d+", re.IGNORECASE
)
_FRAME = re.compile(rf"frames?{_NUMBER_OF}|t_idx", re.IGNORECASE)
# No digits, so that "t_1" and "time cell 4" stay neurons.
_TIME = re.compile(
    r"((elapsed|frame|rel|relative|position)[ _]?)?"
    r"(t|time[ _]?(stamp|point)?s?|sec(ond)?s?|ms)([\W_]\D*)?",
    re.IGNORECASE,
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
# Frames per second in calcium imaging. Times that give another rate are not in seconds.
USUAL_RATES = (0.2, 100.0)


def is_index(name: str) -> bool:
    return _INDEX.fullmatch(name) is not None


def is_time(name: str) -> bool:
    return _TIME.fullmatch(name) is not None


def is_frame(name: str) -> bool:
    return _FRAME.fullmatch(name) is not None


def is_index_or_time(name: str) -> bool:
    return is_index(name) or is_time(name)


def is_frame_or_time(name: str) -> bool:
    return is_frame(name) or is_time(name)


def is_clock(name: str, values: np.ndarray) -> bool:
    """Tell by the name, or else by values that rise in every frame, as no neuron's do."""
    if is_index_or_time(name):
        return True
    return len(values) >= MIN_RISE and bool((values[1:] > values[:-1]).all())


def elapsed_seconds(cells: Sequence[str]) -> np.ndarray | None:
    """Return the seconds that 2024-05-01T10:00:00, 0:01:30 or 1:30.5 give, if all are such."""
    if all(re.fullmatch(r"(\d+:){1,2}\d+(\.\d+)?", cell) for cell in cells):
        seconds = np.array([np.polyval(list(map(float, cell.split(":"))), 60) for cell in cells])
    else:
        stamps = pd.to_datetime(list(cells), format="ISO8601", errors="coerce", utc=True)
        seconds = (stamps - stamps[0]).total_seconds().to_numpy()
    # Stamps that are too coarse to tell the frames apart give no rate.
    return seconds if np.all(np.diff(seconds) > 0) else None


def seconds_per_unit(name: str) -> float | None:
    """Return the length of the unit that a column's name states."""
    words = re.findall(r"[^\W_]+", name.lower())
    return next((_SECONDS_PER_UNIT[word] for word in words if word in _SECONDS_PER_UNIT), None)


def frame_rate(name: str, values: np.ndarray) -> float | None:
    """Return the frames per second, if the column is a time and its name states the unit."""
    unit, steps = seconds_per_unit(name), _steps(values)
    if unit is None or len(steps) == 0 or np.median(steps) <= 0:
        return None
    # The mean undoes the rounding of the stamps; pauses and restarts are left out of it.
    interval = steps[(steps >= 0) & (steps <= 2 * np.median(steps))].mean()
    return float(f"{1 / (interval * unit):.{RATE_DIGITS}g}")


def timing(name: str, values: np.ndarray, notes: list[str]) -> dict[str, Any]:
    """Return a recording's fields for a time column, and note any guess at its unit."""
    rate = frame_rate(name, values)
    if seconds_per_unit(name) is None and np.any(_steps(values) % 1):
        guess = frame_rate("s", values)
        if guess and USUAL_RATES[0] <= guess <= USUAL_RATES[1]:
            rate = guess
            notes.append(f"{name!r} states no unit and was taken for seconds.")
    return {"times": values, "time_name": name, "frame_rate": rate}


def clock_notes(name: str, values: np.ndarray) -> list[str]:
    """Say where counting the rows from 0 differs from the file's own count."""
    notes, steps = [], _steps(values)
    if is_index(name) and values[0] > 0:
        notes.append(f"Column {name!r} starts at {values[0]:g}; the results count frames from 0.")
    if len(steps) and (gaps := np.count_nonzero(steps > GAP * np.median(steps))):
        notes.append(
            f"Column {name!r} jumps ahead in {gaps} of its steps. The rows were taken as "
            "consecutive frames; add a row of NaN for each frame that was dropped."
        )
    return notes


def _steps(values: np.ndarray) -> np.ndarray:
    steps = np.diff(np.where(np.isfinite(values), values, np.nan))
    return steps[np.isfinite(steps)]
