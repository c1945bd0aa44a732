"""Will it work on my data? Put known mistakes into the user's own recording, and see."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from napari_unshuffle.correction import APPLIED, SWAP, Correction
from napari_unshuffle.io.results.cleaned import cleaned_recording
from napari_unshuffle.progress import Progress, part_of, silent
from napari_unshuffle.recording import Recording
from napari_unshuffle.search.pipeline import DEFAULT_MIN_CONFIDENCE, unshuffle
from napari_unshuffle.search.processing import GAP_FILLING, Processing, processing_noted
from napari_unshuffle.simulate.bench import BREAKS, STRAYS, Bench, has_paths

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
_COLUMNS = ["kind", "injected", "found", "repaired", "false_alarms"]
_WELL, _IN_PART = 0.8, 0.4  # shares, both of the mistakes found and of the error repaired
_HARMLESS = -0.02  # a few samples of noise, put in the wrong place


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

    Takes up to nine times as long as `unshuffle`, whose arguments these are.
    """
    report, scores = progress or silent, []
    # About the first run's share of the time.
    start = (
        1 / 3 if isinstance(traces, Recording) and has_paths(traces) else 1 / (len(MEANINGS) + 1)
    )
    first = unshuffle(traces, min_confidence=min_confidence, progress=part_of(report, 0, start))
    processing = processing_noted(first.notes)
    if processing and processing not in GAP_FILLING:
        lines = _refusal(processing)
    else:
        # The mistakes that the recording already has would be counted as false alarms.
        bench = Bench(cleaned_recording(first), processing)
        trials, n_runs = bench.plan(), 0
        for kinds, part in zip(
            trials, pairwise(np.linspace(start, 1, len(trials) + 1)), strict=True
        ):
            trial = bench.trial(kinds)
            if trial.injections:
                # Joins of the pieces that the recording still has could not be judged.
                correction = unshuffle(
                    trial.observed,
                    min_confidence=min_confidence,
                    join=BREAKS in kinds,
                    progress=part_of(report, *part),
                )
                scores += [(kind, *score) for kind, score in trial.scores(correction).items()]
                n_runs += 1
        scores.sort(key=lambda score: list(MEANINGS).index(score[0]))
        lines = _summary(scores, n_runs, first, bench)
    report(1.0, "Done")
    lines += [f"Note: {note}" for note in first.notes]
    return Validation(pd.DataFrame(scores, columns=_COLUMNS), "\n".join(lines))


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


def _summary(
    scores: list[tuple[str, int, int, float, int]], n_runs: int, first: Correction, bench: Bench
) -> list[str]:
    lines = ["Known mistakes were put into a copy of your recording, which was then corrected."]
    for kind, injected, found, repaired, _ in scores:
        outcome = verdict(injected, found, repaired)
        lines.append(f"  {kind.capitalize()}: {outcome}. {MEANINGS[kind].capitalize()}.")
    if untested := [kind for kind in MEANINGS if kind not in [score[0] for score in scores]]:
        lines.append(f"Not tested, for want of traces that are long enough: {', '.join(untested)}.")
    lines.append(
        "False alarms (pairs changed or tracks blanked without cause): "
        f"{sum(score[-1] for score in scores)} in {n_runs} run{'s' * (n_runs != 1)}."
    )
    n_changed = len({e[:2] for e in first.episodes if e.status == APPLIED and e.kind == SWAP})
    lines.append(
        f"Pairs changed in your recording as it is: {n_changed}."
        + " These are real swaps or false alarms: review them." * (n_changed > 0)
    )
    lines += _conditions(first, bench)
    if any(min(found / n, repaired) < _IN_PART for _, n, found, repaired, _ in scores):
        lines.append(
            "Mistakes are missed where neurons are silent or look alike. Raw fluorescence, "
            "positions and a calcium-blind reference channel all help."
        )
    return lines


def _conditions(first: Correction, bench: Bench) -> list[str]:
    """How the test differs from a tracker's own mistakes in the recording as it was given."""
    lines = []
    if len(first.neurons) < first.recording.n_neurons or first.stray.any():
        lines.append(
            f"The copy held the {len(first.neurons):,} cleaned traces of your "
            f"{first.recording.n_neurons:,} tracks."
        )
    if bench.normalisation:
        lines.append(
            "The traces look normalised one by one, as ΔF/F or z-scores are. So each got a "
            "made-up raw brightness, then the mistakes, and was then normalised again."
        )
    if bench.filling:
        lines.append("The filled gaps were emptied before the mistakes, and filled again after.")
    if has_paths(bench.given):
        lines.append(
            "The positions moved with the samples, between nearest neighbours. Mistakes made "
            "where two neurons touch leave less of a jump, and are harder to find."
        )
    return lines
