"""The page's section that shows cases in the movie."""

from collections.abc import Iterator
from io import BytesIO

import numpy as np
from PIL import Image

from napari_unshuffle.colours import neuron_colours
from napari_unshuffle.correction import Correction
from napari_unshuffle.movies import MeasuredMovie
from napari_unshuffle.progress import Progress, part_of
from napari_unshuffle.report.markup import coloured, image
from napari_unshuffle.review.display.closeups import Strip, strips_of
from napari_unshuffle.review.display.queue import ALL, ORDERS, Cases, Group, state_of
from napari_unshuffle.review.display.selection import selection_of
from napari_unshuffle.review.entries import entries_in
from napari_unshuffle.review.state import ReviewState
from napari_unshuffle.review.summary import frames_text

_MOST_CASES = 12  # each costs reading frames of the movie
_SIZE, _GAP = 80, 3  # in pixels: two strips and their names fill the page's width


def closeups_section(
    correction: Correction, footage: MeasuredMovie, progress: Progress
) -> Iterator[str]:
    state = ReviewState(correction, entries_in(correction))
    groups = sorted(Cases(state).groups.values(), key=ORDERS["Priority"])
    if not (shown := groups[:_MOST_CASES]):
        return
    yield f"<h2>Close-ups</h2><p>The first {len(shown)} of {len(groups):,} cases, in the order of"
    yield "their priority for review. Each strip follows the tissue, so one cell stays in its"
    yield "middle; the wide gap is where the correction starts or ends. An outline that leaves the"
    yield "middle has left its cell. A dashed one is blanked."
    if footage.movie.reference is not None:
        yield "Calcium is green, and the reference channel magenta."
    if len(footage.movie.frame_shape) == 3:
        yield "Each crop is a maximum projection of the planes around its neurons."
    yield "</p>"
    for done, group in enumerate(shown):
        share = part_of(progress, done / len(shown), (done + 1) / len(shown))
        yield _case(state, group, footage, share)


def _case(state: ReviewState, group: Group, footage: MeasuredMovie, progress: Progress) -> str:
    key, names = group.example(ALL), state.run.recording.names
    entry = group.entries[key]
    selection = selection_of(state, key, group.stretch_of(key), group.case.rows)
    colours = neuron_colours("dark", len(selection.rows))
    named = [names[row] for row in selection.named]
    labels = list(map(coloured, named, neuron_colours("light", len(colours))))
    lines = [
        f"<tr><td>{labels[strip.neuron]}, {strip.seam.name}<br>"
        f"<small>{', '.join(map(str, strip.frames))}</small></td>"
        f"<td>{_picture(strip, strip.as_tracked, 'as tracked')}</td>"
        f"<td>{_picture(strip, strip.as_corrected, 'as corrected')}</td></tr>"
        for strip in strips_of(footage, state.assignment, selection, colours, _SIZE, progress)
    ]
    return (
        f"<section><h3>{entry.kind.capitalize()} of {' and '.join(labels)}, "
        f"{frames_text(entry.first, entry.last)}: {state_of([entry], group.is_on)}</h3>"
        f"<table><tr><th>Neuron and frames</th><th>As tracked</th>"
        f"<th>{'If accepted' if selection.is_preview else 'As corrected'}</th></tr>"
        f"{''.join(lines)}</table></section>"
    )


def _picture(strip: Strip, crops: np.ndarray, description: str) -> str:
    pieces = []
    for frame, following, crop in zip(strip.frames, [*strip.frames[1:], -1], crops, strict=True):
        gap = _GAP * (3 if frame < strip.seam.frame <= following else 1)
        pieces += [crop, np.full((_SIZE, gap, 3), 255, np.uint8)]
    png = BytesIO()
    Image.fromarray(np.hstack(pieces[:-1])).save(png, "PNG")
    return image(png.getvalue(), f"Close-ups {description}")
