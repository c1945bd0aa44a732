"""Will it work on my data? Put known mistakes into the user's own recording, and see."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from napari_unshuffle.correction import APPLIED, SWAP, Correction
from napari_unshuffle.io.results.cleaned import cleaned_recording
from napari_unshuffle.progress import Progress, part_of, silent
from napari_unshuffle.recording import Recording, has_paths
from napari_unshuffle.search.pipeline import DEFAULT_MIN_CONFIDENCE, unshuffle
from napari_unshuffle.search.preprocessing import GAP_FILLING, Processing, processing_noted
from napari_unshuffle.simulate.injected.trials import BREAKS, STRAYS, Injector

MEANINGS = {
    "rare flips": "two tracks swap in 1 frame of 200",
    "flicker": "two tracks swap in 1 frame of 20",
    "a third of the frames": "two tracks swap, at random",
    "bursts": "two tracks swap for 5 to 30 frames",
    "one long swap": "for up to 40% of the frames",
    "three neurons": "three tracks swap in turn",
    BREAKS: "a neuron goes on in a new track",
    STRAYS: "a track leaves its neuron for a while",
}
_WELL, _IN_PART = 0.8, 0.4  # shares, both of the mistakes found and of the error repaired
_HARMLESS = -0.02  # a few samples of noise, put in the wrong place


class _Row(NamedTuple):
    """Of `Validation.table`."""

    kind: str
    injected: int
    found: int
    repaired: float
    false_alarms: int


@dataclass(frozen=True, eq=False)
class Validation:
    """The result of `validate`.

    Attributes
    ----------
    table
        A row per `kind` of mistake: how many were `injected` and `found`, the share of the error
        `repaired` (below 0 is harm), and the `false_alarms`, which are other pairs that were
        changed and other tracks that were blanked. Kinds that share a run have its false alarms
        in one of their rows. The table is empty if no fair test can be made.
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
    """Inject swaps, breaks and strays into a copy of a recording, and see how many are undone.

    The recording is corrected first, and the copy holds its cleaned traces. This takes up to nine
    times as long as `unshuffle`.

    Parameters
    ----------
    traces
        (tracks, frames), NaN where missing; or a `Recording`, which can also have positions and a
        reference channel. Never modified.
    min_confidence
        Corrections at least this sure are applied; 0.9 by default.
    progress
        Called with the share done and a message. An exception raised in it cancels the test.

    Returns
    -------
    Validation
        A `table` and a `summary`.

    Raises
    ------
    InputError
        If the input cannot be used.
    """
    report = progress or silent
    # About the first run's share of the time. With paths, the kinds share some two more runs.
    is_moving = isinstance(traces, Recording) and has_paths(traces)
    start = 1 / 3 if is_moving else 1 / (len(MEANINGS) + 1)
    first = unshuffle(traces, min_confidence=min_confidence, progress=part_of(report, 0, start))
    processing = processing_noted(first.notes)
    rows: list[_Row] = []
    if processing and processing not in GAP_FILLING:
        lines = _refusal(processing)
    else:
        # The mistakes that the recording already has would be counted as false alarms.
        injector = Injector(cleaned_recording(first), processing)
        rows, n_runs = _run_trials(injector, min_confidence, part_of(report, start, 1))
        lines = _summary(rows, n_runs, first, injector)
    report(1.0, "Done")
    lines += [f"Note: {note}" for note in first.notes]
    return Validation(pd.DataFrame(rows, columns=list(_Row._fields)), "\n".join(lines))


def _run_trials(
    injector: Injector, min_confidence: float, progress: Progress
) -> tuple[list[_Row], int]:
    """Return the table's rows, and the number of runs that they took."""
    trials, scores, n_runs = injector.plan(), {}, 0
    for done, kinds in enumerate(trials):
        trial = injector.trial(kinds)
        if trial.injections:
            # Joins of the pieces that the recording still has could not be judged.
            correction = unshuffle(
                trial.observed,
                min_confidence=min_confidence,
                join=BREAKS in kinds,
                progress=part_of(progress, done / len(trials), (done + 1) / len(trials)),
            )
            scores.update(trial.scores(correction))
            n_runs += 1
    return [_Row(kind, *scores[kind]) for kind in MEANINGS if kind in scores], n_runs


def _refusal(processing: Processing) -> list[str]:
    return [
        f"This recording cannot be tested, because its traces look {processing.looks}.",
        "A tracker's mistakes came before that step, and little of them can be found after it. "
        "Mistakes put in now would be far easier to find, so the test would flatter.",
    ]


def verdict(injected: int, found: int, repaired: float) -> str:
    """Grade one kind by the worse of two shares: a few large mistakes can hold all the error."""
    count = f"found {found} of {injected}"
    if np.isnan(repaired):
        return f"{count}, they changed no value"
    if repaired < _HARMLESS:
        return f"{count}, but left more error than there was (does harm)"
    share = min(found / injected, repaired)
    grade = "works well" if share >= _WELL else "works in part"
    grade = "mostly missed" if share < _IN_PART else grade
    return f"{count}, {max(0.0, repaired):.0%} of the error repaired ({grade})"


def _summary(rows: list[_Row], n_runs: int, first: Correction, injector: Injector) -> list[str]:
    lines = ["Known mistakes were put into a copy of your recording, which was then corrected."]
    for row in rows:
        outcome = verdict(row.injected, row.found, row.repaired)
        lines.append(f"  {row.kind.capitalize()}: {outcome}. {MEANINGS[row.kind].capitalize()}.")
    tested = {row.kind for row in rows}
    if untested := [kind for kind in MEANINGS if kind not in tested]:
        lines.append(f"Not tested, for want of traces that are long enough: {', '.join(untested)}.")
    lines.append(
        "False alarms (pairs changed or tracks blanked without cause): "
        f"{sum(row.false_alarms for row in rows)} in {n_runs} {'run' if n_runs == 1 else 'runs'}."
    )
    changed = {(e.a, e.b) for e in first.episodes if e.status == APPLIED and e.kind == SWAP}
    advice = " These are real swaps or false alarms: review them." if changed else ""
    lines.append(f"Pairs changed in your recording as it is: {len(changed)}.{advice}")
    lines += _conditions(first, injector)
    if any(min(row.found / row.injected, row.repaired) < _IN_PART for row in rows):
        lines.append(
            "Mistakes are missed where neurons are silent or look alike. Raw fluorescence, "
            "positions and a calcium-blind reference channel all help."
        )
    return lines


def _conditions(first: Correction, injector: Injector) -> list[str]:
    """How the test differs from a tracker's own mistakes in the recording as it was given."""
    lines = []
    if len(first.neurons) < first.recording.n_neurons or first.stray.any():
        lines.append(
            f"The copy held the {len(first.neurons):,} cleaned traces of your "
            f"{first.recording.n_neurons:,} tracks."
        )
    if injector.normalisation:
        lines.append(
            "The traces look normalised one by one, as ΔF/F or z-scores are. So each got a "
            "made-up raw brightness, then the mistakes, and was then normalised again."
        )
    if injector.filling:
        lines.append("The filled gaps were emptied before the mistakes, and filled again after.")
    if has_paths(injector.given):
        lines.append(
            "The positions moved with the samples, between nearest neighbours. Mistakes made "
            "where two neurons touch leave less of a jump, and are harder to find."
        )
    return lines
