"""`unshuffle`: a whole recording in, its correction out. `_correct` is the list of stages."""

from collections.abc import Mapping
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from napari_unshuffle.compact.fields import replaced, stored
from napari_unshuffle.correction import DEFAULT_MIN_CONFIDENCE, Correction, checked_confidence
from napari_unshuffle.errors import InputError
from napari_unshuffle.progress import Progress, silent
from napari_unshuffle.recording import Recording
from napari_unshuffle.search.dense_parts import strays_by_signal, swaps_by_signal
from napari_unshuffle.search.input_checks import check_capacity, check_size, usable_rows
from napari_unshuffle.search.linking.stage import SHARE_OF_JOB, Identities, find_identities
from napari_unshuffle.search.outcome import as_correction
from napari_unshuffle.search.preprocessing import processing_warnings
from napari_unshuffle.search.workers import Workers, default_threads, run_job

METHODS = ("sssr", "published")
_SHARE_BEFORE_STRAYS = 0.95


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
    """Put a tracking right: join broken tracks, undo swaps and hops, and mark strays.

    Parameters
    ----------
    traces
        (tracks, frames), NaN where missing; or a `Recording`. Never modified.
    frame_rate
        Frames per second. It labels the result; the dynamics are learned from the traces.
    positions
        (tracks, frames, 2 or 3), the strongest evidence; or (tracks, 2 or 3) if fixed.
    reference
        (tracks, frames): a calcium-blind channel, measured in the same regions.
    method
        ``"sssr"``, or ``"published"`` to solve the pairs found with the paper's Algorithm 1.
    min_confidence
        Corrections at least this sure are applied; the others are only suggested. 0.9 by default.
    join
        Whether to join broken tracks. If false, joins are only suggested.
    blank
        Whether to mark strays and blank them in `cleaned`. If false, they are only suggested.
    threads
        How many to use; by default one per core, up to 8. The result does not depend on it.
    progress
        Called with the share done and a message. An exception raised in it cancels the run.

    Returns
    -------
    Correction
        Its `cleaned` traces are the ones to analyse. Equal input gives equal output.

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
        recording = replaced(traces, **given) if given else traces
    else:
        recording = Recording(traces, **given)  # type: ignore[arg-type]
    if method not in METHODS:
        raise InputError(f"There is no method {method!r}. Choose {' or '.join(METHODS)}.")
    min_confidence = checked_confidence(min_confidence)
    if threads is not None and not (isinstance(threads, Integral) and threads >= 1):
        raise InputError(f"threads is {threads!r}. Give 1 or more, or None to use every core.")
    threads = threads or default_threads()
    check_capacity(recording, threads)
    check_size(recording)
    settings = {"method": method, "min_confidence": min_confidence}
    settings |= {"join": bool(join), "blank": bool(blank)}
    return run_job(partial(_correct, recording, settings), threads, progress or silent)


def _correct(recording: Recording, settings: Mapping[str, Any], workers: Workers) -> Correction:
    # 1. Who is who, link by link: joins, hops and strays.
    identities = find_identities(recording, workers, join=settings["join"])
    neurons = identities.apply(recording)

    # 2. Which of the traces that this gives can be modelled.
    rows, notes = usable_rows(neurons, emptied=identities.emptied(recording, neurons))
    if len(rows) < 2 and not identities.sure:
        raise InputError(
            f"Fewer than two neurons have a usable trace. {' '.join(notes)} "
            "Check that these are the raw traces, as neurons × frames."
        )
    notes += processing_warnings(stored(neurons, "traces"), rows)

    # 3. The swaps that only the signal shows, by SSSR, pair by pair.
    method, bar = settings["method"], settings["min_confidence"]
    is_followed = identities.by_paths
    shares = SHARE_OF_JOB, _SHARE_BEFORE_STRAYS
    swaps = swaps_by_signal(neurons, rows, method, bar, workers, shares, is_followed=is_followed)
    notes += swaps.notes
    del neurons  # as large as the input

    # 4. The strays that only the signal shows, in the traces as the default settings leave them.
    so_far = as_correction(recording, identities, swaps, notes=[], settings={})
    shares = _SHARE_BEFORE_STRAYS, 1.0
    strays = strays_by_signal(so_far, rows, workers, shares, is_followed=is_followed)

    # 5. What is applied, and what is only suggested.
    correction = as_correction(recording, identities, swaps, notes, settings, strays)
    workers.report(1.0, "Done")
    return correction


def unshuffle_pair(
    recording: Recording,
    a: int,
    b: int,
    *,
    min_confidence: float = DEFAULT_MIN_CONFIDENCE,
    progress: Progress | None = None,
) -> Correction:
    """Solve the one pair of rows that a person suspects, with the others as context."""
    check_size(recording)
    rows, notes = usable_rows(recording)
    if np.isin(rows, [a, b]).sum() != 2:
        raise InputError(
            f"Choose two different neurons that have a usable trace. {' '.join(notes)}"
        )

    def solve(workers: Workers) -> Correction:
        swaps = swaps_by_signal(recording, rows, "sssr", min_confidence, workers, (0, 1), [a, b])
        settings = {"method": "sssr", "min_confidence": min_confidence}
        return as_correction(recording, Identities(), swaps, notes, settings)

    return run_job(solve, default_threads(), progress or silent)
