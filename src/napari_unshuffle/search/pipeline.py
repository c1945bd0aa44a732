"""`unshuffle`: a whole recording in, its correction out."""

from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from napari_unshuffle.correction import DEFAULT_MIN_CONFIDENCE, Correction, checked_confidence
from napari_unshuffle.errors import InputError
from napari_unshuffle.progress import Progress, silent
from napari_unshuffle.recording import Recording
from napari_unshuffle.search.capacity import check_capacity
from napari_unshuffle.search.channels import prepare_channels
from napari_unshuffle.search.curves import Curves
from napari_unshuffle.search.episodes import list_episodes
from napari_unshuffle.search.inspection import processing_warnings, usable_rows
from napari_unshuffle.search.swaps.ledger import Finding, Findings
from napari_unshuffle.search.swaps.rounds import Search
from napari_unshuffle.search.workers import Workers, default_threads, run_job
from napari_unshuffle.solver.fit import MIN_FRAMES, exchange
from napari_unshuffle.solver.published.windows import sssr_published_windows

METHODS = ("sssr", "published")


def unshuffle(
    traces: ArrayLike | Recording,
    frame_rate: float | None = None,
    positions: ArrayLike | None = None,
    reference: ArrayLike | None = None,
    *,
    method: str = "sssr",
    min_confidence: float = DEFAULT_MIN_CONFIDENCE,
    join: bool = True,
    blank: bool = True,
    threads: int | None = None,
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
    join
        Whether to join broken tracks. If false, joins are only suggested.
    blank
        Whether to mark strays and blank them in `cleaned`. If false, they are only suggested.
    threads
        How many to use; by default one per core. The result does not depend on it.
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
    min_confidence = checked_confidence(min_confidence)
    if threads is not None and not (isinstance(threads, Integral) and threads >= 1):
        raise InputError(f"threads is {threads!r}. Give 1 or more, or None to use every core.")
    threads = threads or default_threads()
    check_capacity(recording, threads)
    job = partial(_correct, recording, None, method, min_confidence)
    result = run_job(job, threads, progress or silent)
    return replace(result, settings={**result.settings, "join": bool(join), "blank": bool(blank)})


def unshuffle_pair(
    recording: Recording,
    a: int,
    b: int,
    *,
    min_confidence: float = DEFAULT_MIN_CONFIDENCE,
    progress: Progress | None = None,
) -> Correction:
    """Solve the one pair of rows that a person suspects, with the others as context."""
    job = partial(_correct, recording, [a, b], "sssr", min_confidence)
    return run_job(job, default_threads(), progress or silent)


def _correct(
    recording: Recording, pair: list[int] | None, method: str, bar: float, workers: Workers
) -> Correction:
    rows, notes = usable_rows(recording)
    if pair and np.isin(rows, pair).sum() != 2:
        raise InputError(
            f"Choose two different neurons that have a usable trace. {' '.join(notes)}"
        )
    notes += processing_warnings(recording.traces, rows)
    sure, doubtful = _search(recording, rows, pair, workers)
    traces = np.where(np.isfinite(recording.traces), recording.traces, np.float32(np.nan))
    if method == "published":
        sure, doubtful = _published(traces, sure, workers), []
    episodes, confidence, probability = list_episodes(traces, sure, doubtful, bar)
    fitted = Curves(recording, episodes, sorted({row for pair in probability for row in pair}))
    workers.report(1.0, "Done")
    settings = {"method": method, "min_confidence": bar}
    return Correction(recording, episodes, confidence, probability, fitted, notes, settings)


def _search(
    recording: Recording, rows: np.ndarray, pair: list[int] | None, workers: Workers
) -> Findings:
    search = Search(prepare_channels(recording, rows), _positions(recording, rows), workers)
    found = search.ask(*np.flatnonzero(np.isin(rows, pair)).tolist()) if pair else search.run()
    return Findings(*([_in_input_rows(f, rows) for f in findings] for findings in found))


def _positions(recording: Recording, rows: np.ndarray) -> np.ndarray | None:
    if recording.positions is None:
        return None
    positions = recording.positions[rows].astype(np.float32)
    positions[np.isinf(positions)] = np.nan
    if positions.ndim == 2:
        return positions[:, None]
    # Fixed regions have the same place in every frame, whichever neuron is in them.
    lowest, highest = np.fmin.reduce(positions, axis=1), np.fmax.reduce(positions, axis=1)
    return positions if (highest > lowest).any() else lowest[:, None]


def _in_input_rows(finding: Finding, rows: np.ndarray) -> Finding:
    a, b = sorted(rows[list(finding.pair)].tolist())
    return finding._replace(pair=(a, b))


def _published(traces: np.ndarray, found: list[Finding], workers: Workers) -> list[Finding]:
    """Solve each pair that the search found again, with the paper's algorithm alone."""
    traces, findings = traces.astype(float), []
    pairs = list(dict.fromkeys(finding.pair for finding in found))
    for pair in pairs:
        rows = list(pair)
        if np.isfinite(traces[rows]).all(axis=0).sum() >= MIN_FRAMES:
            fit = sssr_published_windows(traces[rows], lambda _, doing: workers.report(0.99, doing))
            findings.append(Finding(pair, fit.swapped, fit.probability))
            traces[rows] = exchange(traces[rows], findings[-1].swapped)
    return findings
