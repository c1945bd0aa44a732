"""`unshuffle`: a whole recording in, its correction out."""

from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from napari_unshuffle.correction import Correction, compose
from napari_unshuffle.errors import InputError
from napari_unshuffle.progress import Progress, part_of, silent
from napari_unshuffle.recording import Recording
from napari_unshuffle.search.episodes import list_episodes
from napari_unshuffle.search.inspection import processing_warnings, usable_rows
from napari_unshuffle.search.rounds import Finding, Search
from napari_unshuffle.solver.events import estimate_half_life, find_events
from napari_unshuffle.solver.fit import MIN_FRAMES, exchange
from napari_unshuffle.solver.published.windows import sssr_published_windows
from napari_unshuffle.solver.trace_model import standardised

METHODS = ("sssr", "published")
DEFAULT_MIN_CONFIDENCE = 0.9


def unshuffle(
    traces: ArrayLike | Recording,
    frame_rate: float | None = None,
    positions: ArrayLike | None = None,
    reference: ArrayLike | None = None,
    *,
    method: str = "sssr",
    min_confidence: float = DEFAULT_MIN_CONFIDENCE,
    progress: Progress | None = None,
) -> Correction:
    """Find the neurons that a tracker confused, and give each its own samples back.

    Parameters
    ----------
    traces
        (neurons, frames), NaN where missing; or a `Recording`. Never modified.
    frame_rate
        Frames per second. It labels the result; the dynamics are learned from the traces.
    positions
        (neurons, frames, 2 or 3), or (neurons, 2 or 3) if fixed. Limits the search to neighbours.
    reference
        (neurons, frames): a calcium-blind channel, measured in the same regions.
    method
        ``"sssr"``, or ``"published"`` to solve the pairs found with the paper's Algorithm 1.
    min_confidence
        Episodes at least this sure are applied; the others are only suggested.
    progress
        Called with the share done and a message. An exception raised in it cancels the run.

    Raises
    ------
    InputError
        If the input cannot be used. The message names the cause and the remedy.
    """
    given: dict[str, Any] = {
        "frame_rate": frame_rate,
        "positions": positions,
        "reference": reference,
    }
    given = {name: value for name, value in given.items() if value is not None}
    if isinstance(traces, Recording):
        recording = replace(traces, **given) if given else traces
    else:
        recording = Recording(traces, **given)  # type: ignore[arg-type]
    if method not in METHODS:
        raise InputError(f"There is no method {method!r}. Choose {' or '.join(METHODS)}.")
    if not (isinstance(min_confidence, Real) and 0 <= min_confidence <= 1):
        raise InputError(f"The confidence is {min_confidence!r}. Give a number from 0 to 1.")
    return _correct(recording, None, method, min_confidence, progress or silent)


def unshuffle_pair(
    recording: Recording,
    a: int,
    b: int,
    *,
    min_confidence: float = DEFAULT_MIN_CONFIDENCE,
    progress: Progress | None = None,
) -> Correction:
    """Solve the one pair of rows that a person suspects, with the others as context."""
    return _correct(recording, [a, b], "sssr", min_confidence, progress or silent)


# The matrices are small: more threads only slow them, and make the last bits vary.
@threadpool_limits.wrap(limits=1)
def _correct(
    recording: Recording, pair: list[int] | None, method: str, bar: float, progress: Progress
) -> Correction:
    rows, notes = usable_rows(recording)
    if pair and np.isin(rows, pair).sum() != 2:
        raise InputError(
            f"Choose two different neurons that have a usable trace. {' '.join(notes)}"
        )
    notes += processing_warnings(recording.traces[rows])
    progress(0.0, "Preparing (the first run also compiles the solver)")
    search = Search(
        _channels(recording, rows), _positions(recording, rows), part_of(progress, 0, 0.9)
    )
    found = search.ask(*np.flatnonzero(np.isin(rows, pair)).tolist()) if pair else search.run()
    sure, doubtful = ([_in_input_rows(f, rows) for f in findings] for findings in found)
    traces = np.where(np.isfinite(recording.traces), recording.traces, np.nan)
    if method == "published":
        sure, doubtful = _published(traces, sure, part_of(progress, 0.9, 1)), []
    episodes, confidence, probability = list_episodes(traces, sure, doubtful, bar)

    repaired = np.take_along_axis(traces, compose(episodes, *traces.shape), axis=0)
    fitted = {}
    for row in sorted({row for pair in probability for row in pair}):
        progress(1.0, "Fitting curves")
        if np.isfinite(repaired[row]).sum() >= MIN_FRAMES:
            fitted[row] = find_events(repaired[row], estimate_half_life(repaired[row])).fitted
    progress(1.0, "Done")
    return Correction(recording, episodes, confidence, probability, fitted, notes)


def _channels(recording: Recording, rows: np.ndarray) -> list[np.ndarray]:
    """The activity, then whatever else is measured in the same regions and so swaps with it."""
    channels = [recording.traces[rows]]
    for values in (recording.reference, recording.sizes):
        # Values that never change, like the sizes of fixed regions, did not take part in a swap.
        if values is not None and (np.fmax.reduce(values, 1) > np.fmin.reduce(values, 1)).any():
            channels.append(values[rows])
    return [standardised(values).astype(np.float32) for values in channels]


def _positions(recording: Recording, rows: np.ndarray) -> np.ndarray | None:
    if recording.positions is None:
        return None
    positions = recording.positions[rows].astype(np.float32)
    return positions[:, None] if positions.ndim == 2 else positions


def _in_input_rows(finding: Finding, rows: np.ndarray) -> Finding:
    a, b = sorted(rows[list(finding.pair)].tolist())
    return finding._replace(pair=(a, b))


def _published(traces: np.ndarray, found: list[Finding], progress: Progress) -> list[Finding]:
    """Solve each pair that the search found again, with the paper's algorithm alone."""
    traces, findings = traces.astype(float), []
    pairs = list(dict.fromkeys(finding.pair for finding in found))
    for index, pair in enumerate(pairs):
        rows = list(pair)
        if np.isfinite(traces[rows]).all(axis=0).sum() >= MIN_FRAMES:
            part = part_of(progress, index / len(pairs), (index + 1) / len(pairs))
            fit = sssr_published_windows(traces[rows], part)
            findings.append(Finding(pair, fit.swapped, fit.probability))
            traces[rows] = exchange(traces[rows], findings[-1].swapped)
    return findings
