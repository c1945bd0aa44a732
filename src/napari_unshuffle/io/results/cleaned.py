"""A correction without its strays, in the forms in which it is written."""

from typing import Any

import numpy as np

from napari_unshuffle.compact.fields import replaced, stored
from napari_unshuffle.compact.runs import Runs
from napari_unshuffle.compact.sparse import Sparse
from napari_unshuffle.correction import Correction, reassigned
from napari_unshuffle.placement import neuron_rows
from napari_unshuffle.recording import Recording, per_sample


def cleaned_recording(correction: Correction, whole: Recording | None = None) -> Recording:
    """Return the neurons alone, with all that was measured on a stray blanked.

    `whole` is the recording as reassigned, if that is at hand.
    """
    placed = correction.placement
    whole = whole or reassigned(correction.recording, placed.assignment)
    rows = neuron_rows(placed.traces, placed.cleaned)
    has_strays = placed.stray.counts[rows].any()
    kept: dict[str, Any] = {"traces": placed.cleaned.take(rows)}
    for name in per_sample(whole).keys() - kept.keys():
        values = Sparse.of(stored(whole, name))
        kept[name] = (placed.without_strays(values) if has_strays else values).take(rows)
    for name in {"positions", "accepted"} - kept.keys():
        kept[name] = None if (fixed := stored(whole, name)) is None else fixed[rows]
    return replaced(whole, names=[whole.names[row] for row in rows], **kept)


def cleaned_runs(correction: Correction) -> Runs:
    """Return the assignment with -1 in place of each stray, so that no neuron takes it."""
    return correction.placement.assignment.without(correction.placement.stray.keys)


def cleaned_assignment(correction: Correction) -> np.ndarray:
    return cleaned_runs(correction).dense()
