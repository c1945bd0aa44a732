"""A paragraph for the methods section of a paper."""

from collections.abc import Iterator
from importlib.metadata import version

import numpy as np

from napari_unshuffle.compact.fields import stored
from napari_unshuffle.compact.sparse import n_known
from napari_unshuffle.correction import APPLIED, PERSON, Correction, SpotCheck
from napari_unshuffle.review.spot_check import share_text
from napari_unshuffle.review.summary import counted, gains_text, tally

CITATION = (
    "Koka, Tsakiris, Muma and Béjar Haro (2024). Shuffled Multi-Channel Sparse Signal Recovery. "
    "Signal Processing 224, 109579."
)


def methods_paragraph(correction: Correction) -> str:
    """State only what the correction itself records."""
    return " ".join([*_how(correction), *_what(correction), *_spot_check(correction.spot_check)])


def _how(correction: Correction) -> Iterator[str]:
    settings = correction.settings
    how = "applies" if settings.get("method") == "published" else "builds on"
    has_positions = stored(correction.recording, "positions") is not None
    places = " and the neurons' positions" if has_positions else ""
    yield (
        f"Tracking errors were sought in the calcium traces{places} with "
        f"napari-unshuffle {version('napari-unshuffle')}, which {how} shuffled sparse signal "
        "recovery (Koka et al., 2024)."
    )
    if "min_confidence" in settings:
        yield (
            f"Corrections with a confidence of at least {settings['min_confidence']:g} were "
            "applied automatically."
        )
    if not settings.get("join", True):
        yield "Automatic joining of broken tracks was switched off."
    if not settings.get("blank", True):
        yield "Automatic removal of stray samples was switched off."
    if n_decided := list(correction.decided_by).count(PERSON):
        yield (
            f"For {n_decided:,} of {counted(len(correction.episodes), 'candidate exchange')} "
            "between tracks, the decision was made or confirmed by hand."
        )
    if n_decided := list(correction.strays_decided_by).count(PERSON):
        yield (
            f"For {n_decided:,} of {counted(len(correction.stray_runs), 'candidate removal')} of "
            "samples, the decision was made or confirmed by hand."
        )


def _what(correction: Correction) -> Iterator[str]:
    applied, placed = tally(correction, APPLIED), correction.placement
    moved, n_samples = placed.n_moved, len(placed.corrected.keys)

    def share(number: int) -> str:
        return f"{number:,} of {n_samples:,} samples ({number / max(n_samples, 1):.2%})"

    steps = [f"undoing {counted(applied.swaps, 'identity swap')}"]
    if applied.joins:
        steps.append(f"joining {counted(applied.joins, 'broken track')}")
    if applied.splits:
        steps.append(f"making {counted(applied.splits, 'split')} where a track changed neuron")
    yield f"{' and '.join(steps).capitalize()} moved {share(moved.sum())} to another trace."
    if applied.stray_samples:
        yield f"As strays from their neuron, {share(applied.stray_samples)} were removed."
    if dropped := np.sum((placed.stray.counts > 0) & (n_known(placed.cleaned, 1) == 0)):
        yield f"These include all of {counted(int(dropped), 'trace')}."
    yield (
        f"The {counted(correction.recording.n_neurons, 'track')} gave "
        f"{counted(len(correction.neurons), 'trace')}."
    )
    if not (lines := correction.lines):
        yield "Samples were only moved within a frame; no value was altered or filled in."
    else:
        yield (
            "Samples were only moved within a frame, and no gap was filled in. As the traces "
            "appeared to have been normalised one by one, the samples moved into "
            f"{counted(len({row for row, _ in lines}), 'trace')} were converted to the units of "
            f"their new trace by a gain and an offset ({gains_text(lines.values())}), fitted to "
            "the levels at which a neuron passed from one track to another."
        )


def _spot_check(check: SpotCheck | None) -> Iterator[str]:
    if check is None or not check.judged:
        return
    seen = "all" if check.judged == check.drawn else f"{check.judged:,}"
    yield (
        f"Of the {counted(check.population, 'correction')} applied at a confidence of "
        f"{check.min_confidence:g}, {check.drawn:,} were drawn at random and {seen} of those "
        f"inspected: {check.right:,} were judged right ({share_text(check)}, Clopper–Pearson)."
    )
    if check.right < check.judged:
        yield "The others were taken back."
