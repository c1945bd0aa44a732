"""The report's part on neurons that were put together from tracks, or rid of strays."""

from collections.abc import Iterator
from html import escape

import numpy as np
import pandas as pd

from napari_unshuffle.correction import APPLIED, Correction, converted, with_arrays
from napari_unshuffle.neuron_table import TRACK_SEPARATOR
from napari_unshuffle.progress import Progress
from napari_unshuffle.recording import Recording
from napari_unshuffle.report.figure import draw_neuron
from napari_unshuffle.report.markup import image, table
from napari_unshuffle.review.summary import tally

MOST_FIGURES = 8
_MOST_NAMED = 6  # tracks of one neuron
_TITLES = ("Neuron", "Tracks", "Present", "Moved", "Blanked", "Weakest link", "At frame")


def neurons_part(correction: Correction, progress: Progress) -> Iterator[str]:
    applied = tally(correction, APPLIED)
    if not (applied.joins or applied.splits or applied.stray_samples):
        return
    changed = correction.neurons.query("moved > 0 or blanked > 0")
    changed = changed.sort_values(["weakest_link", "moved"], ascending=[True, False])
    yield "<h2>Neurons</h2><p>Those that changed, the least sure first. Shares are of all frames."
    yield "In the figures, a trace changes colour where it passes to another track, and crosses"
    yield "are the strays that were blanked. Frames count from 0.</p>"
    yield table(_TITLES, [_cells(line) for _, line in changed.iterrows()], "neurons.csv")
    for done, row in enumerate(changed.index[:MOST_FIGURES]):
        progress(done / MOST_FIGURES, "Drawing the report")
        name = correction.recording.names[row]
        figure = image(draw_neuron(_alone(correction, row), 0), f"{name}, cleaned")
        yield f"<section><h3>{escape(name)}</h3>{figure}</section>"


def _alone(correction: Correction, row: int) -> Correction:
    """One neuron as the only row of a correction, in which every track holds its whole trace."""
    placed, sources = correction.placement, correction.placement.assignment[row]
    whole = converted(placed.traces, sources, row, placed.lines)
    tracks = np.broadcast_to(whole, placed.traces.shape)
    return with_arrays(
        Correction(Recording(tracks, frame_rate=correction.recording.frame_rate), [], np.empty(0)),
        assignment=sources[None],
        cleaned=placed.cleaned[[row]],
        stray=placed.stray[[row]],
    )


def _cells(line: pd.Series) -> list[object]:
    tracks = line["tracks"].split(TRACK_SEPARATOR)
    more = f" and {len(tracks) - _MOST_NAMED} more" if len(tracks) > _MOST_NAMED else ""
    return [
        line["neuron"],
        ", ".join(tracks[:_MOST_NAMED]) + more,
        *(f"{line[share]:.1%}" for share in ("present", "moved", "blanked")),
        f"{line['weakest_link']:.2f}",
        "" if pd.isna(line["weakest_frame"]) else line["weakest_frame"],
    ]
