"""A correction without its strays, in the forms in which it is written."""

from dataclasses import replace
from typing import Any

import numpy as np

from napari_unshuffle.correction import Correction, reassigned
from napari_unshuffle.neuron_table import neuron_rows
from napari_unshuffle.recording import Recording


def cleaned_recording(correction: Correction, whole: Recording | None = None) -> Recording:
    """Return the neurons alone, with all that was measured on a stray blanked.

    `whole` is the recording as reassigned, if that is at hand.
    """
    whole = whole or reassigned(correction.recording, correction.assignment)
    rows = neuron_rows(correction.recording.traces, correction.cleaned)
    stray = correction.stray[rows]
    is_moving = whole.positions is not None and whole.positions.ndim == 3

    def kept(values: np.ndarray | None, is_per_frame: bool = True) -> Any:
        if values is None:
            return None
        values = values[rows]
        if is_per_frame and stray.any():
            values = values.astype(np.result_type(values.dtype, np.float32))
            values[stray] = np.nan
        return values

    return replace(
        whole,
        traces=correction.cleaned[rows],
        names=[whole.names[row] for row in rows],
        positions=kept(whole.positions, is_per_frame=is_moving),
        reference=kept(whole.reference),
        sizes=kept(whole.sizes),
        accepted=kept(whole.accepted, is_per_frame=False),
    )


def cleaned_assignment(correction: Correction) -> np.ndarray:
    """Return the assignment with -1 in place of each stray, so that no neuron takes it."""
    return np.where(correction.stray, -1, correction.assignment)
