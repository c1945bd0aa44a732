"""Strips of crops around the ends of a correction, each of which keeps one cell in its middle.

The middle follows the tissue, and neither the track nor the correction. So whichever of the two has
its outline leave the middle is wrong.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from napari_unshuffle.movies.crops import Crop, Window, in_colour
from napari_unshuffle.movies.pipeline import MeasuredMovie
from napari_unshuffle.progress import Progress, silent
from napari_unshuffle.review.display.selection import Seam, Selection
from napari_unshuffle.tissue.flow import carried_place

EACH_SIDE = 2  # crops on either side of a seam
# Half a crop's width, in radii: it has the next cells at least, and a cell is still not a dot.
_LEAST_REACH, _MOST_REACH = 4.0, 10.0
_DASH = 4  # in pixels, of the outline of a blanked sample


class Strip(NamedTuple):
    """One neuron of a selection at one seam. Pictures are (frames, size, size, 3) bytes."""

    neuron: int
    seam: Seam
    frames: list[int]
    as_tracked: np.ndarray
    as_corrected: np.ndarray


class _Framing(NamedTuple):
    """Where the crops of one strip are taken."""

    neuron: int
    seam: Seam
    frames: list[int]
    centres: np.ndarray
    offsets: np.ndarray  # from there to the neuron's own ROIs, as tracked and as corrected


def strips_of(
    footage: MeasuredMovie,
    assignment: np.ndarray,
    selection: Selection,
    colours: Sequence[str],
    size: int,
    progress: Progress = silent,
) -> list[Strip]:
    """`colours` are like ``#56B4E9``, one for each neuron. Safe on any thread."""
    positions, radius = footage.recording.positions, footage.radius
    assert positions is not None
    if positions.ndim == 2:
        positions = np.broadcast_to(positions[:, None], (*assignment.shape, positions.shape[1]))
    framings = [
        framing
        for seam in selection.seams
        for neuron in range(len(selection.rows))
        if (framing := _framing(positions, assignment, selection, neuron, seam))
    ]
    strips = []
    for done, framing in enumerate(framings):
        farthest = np.fmax.reduce(np.abs(framing.offsets), axis=(0, 1), initial=0)
        reach = np.minimum(farthest + radius, _MOST_REACH * radius)
        reach[-2:] = np.clip(reach[-2:].max() + radius, _LEAST_REACH * radius, _MOST_REACH * radius)
        crops = []
        for frame, centre in zip(framing.frames, framing.centres, strict=True):
            progress(done / len(framings), "Reading close-ups")
            crops.append(Crop(footage, Window(frame, centre, reach), size))
        pictures = in_colour(crops)
        both = (
            _outlined(pictures, crops, framing.frames, selection, colours, as_tracked=as_tracked)
            for as_tracked in (True, False)
        )
        strips.append(Strip(framing.neuron, framing.seam, framing.frames, *both))
    return strips


def _framing(
    positions: np.ndarray, assignment: np.ndarray, selection: Selection, neuron: int, seam: Seam
) -> _Framing | None:
    every = np.arange(assignment.shape[1])
    # (corrected and tracked, neurons, frames, axes)
    places = positions[np.array([selection.after, selection.before]), every]
    is_seen = np.isfinite(places).all(axis=3).any(axis=0)

    def nearest(flags: np.ndarray) -> list[np.ndarray]:
        """The frames before the seam and from it on, each with the nearest first."""
        frames = np.flatnonzero(flags)
        return [frames[frames < seam.frame][::-1], frames[frames >= seam.frame]]

    own, anyone = nearest(is_seen[neuron]), nearest(is_seen.any(axis=0))
    # The cell is the one that the track has outside the correction, where nobody doubts it.
    anchors = np.concatenate(own if seam.is_inside_later else own[::-1])
    if not len(anchors):
        return None
    anchor = anchors[0]
    place = next(each for each in places[:, neuron, anchor] if np.isfinite(each).all())
    sides = (mine if len(mine) else other for mine, other in zip(own, anyone, strict=True))
    frames = sorted(frame for side in sides for frame in side[:EACH_SIDE].tolist())
    others = np.delete(assignment[:, [anchor, *frames]], selection.rows, axis=0)
    start, *ends = positions[others, [anchor, *frames]].swapaxes(0, 1)
    centres = np.array([carried_place(place, start, end) for end in ends])
    return _Framing(neuron, seam, frames, centres, places[:, neuron, frames] - centres)


def _outlined(
    pictures: np.ndarray,
    crops: Sequence[Crop],
    frames: Sequence[int],
    selection: Selection,
    colours: Sequence[str],
    *,
    as_tracked: bool,
) -> np.ndarray:
    pictures, sources = pictures.copy(), selection.sources(as_tracked=as_tracked)
    is_dash = (np.indices(pictures.shape[1:3]) // _DASH).sum(axis=0) % 2 == 0
    for picture, crop, frame in zip(pictures, crops, frames, strict=True):
        for neuron, colour in reversed(list(enumerate(colours))):
            outline = crop.outline(sources[neuron, frame])
            if selection.blanked[neuron, frame] and not as_tracked:
                picture[outline] = 255 * is_dash[outline, None]
            else:
                picture[outline] = list(bytes.fromhex(colour.removeprefix("#")))
    return pictures
