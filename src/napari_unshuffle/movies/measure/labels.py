"""Traces from ROIs that have an area: a label image, a label movie, or drawn outlines.

Unlike labels, outlines may overlap, and each keeps all its pixels.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from skimage.draw import polygon

from napari_unshuffle.errors import InputError
from napari_unshuffle.movies.measure.regions import Regions, label_regions
from napari_unshuffle.movies.measure.traces import Measurement, measure_areas
from napari_unshuffle.movies.movie import LazyArray, Movie, shape_text, stream
from napari_unshuffle.progress import Progress, silent

# In pixels, (y, x). As in ImageJ, a pixel whose centre is on the outline counts on the right edge
# and not on the left, so that neurons that touch share no pixel.
NUDGE = (1e-9, 1e-6)


def measure_labels(movie: Movie, labels: LazyArray, progress: Progress = silent) -> Measurement:
    """Average the movie under each label. `labels` has the shape of the movie or of one frame."""
    if labels.shape == movie.frame_shape:
        return measure_areas(movie, _regions(labels[...]), "label", progress)
    if labels.shape == movie.calcium.shape:
        return measure_areas(movie, map(_regions, stream(labels)), "label", progress)
    raise InputError(
        f"The labels are {shape_text(labels.shape)} but the movie is "
        f"{shape_text(movie.calcium.shape)}. Choose labels of the movie's shape, or of "
        f"{shape_text(movie.frame_shape)} if the neurons do not move."
    )


def _regions(image: LazyArray) -> Regions:
    regions = label_regions(np.asarray(image))
    if regions.ids.dtype.kind in "iu":
        return regions
    # ImageJ keeps labels above 65,535 as floats.
    if not np.all(np.isfinite(regions.ids) & (regions.ids == np.rint(regions.ids))):
        raise InputError(
            "The labels are not whole numbers. Give an image in which each neuron is filled "
            "with its own number, and the background with 0."
        )
    return regions._replace(ids=regions.ids.astype(np.int64))


class Outline(NamedTuple):
    """A polygon of (y, x) in pixels, with the frame and the plane it was drawn on, if known.

    `page` is its place in a stack with one slider, which may stand for either.
    """

    name: str
    vertices: np.ndarray
    frame: int | None = None
    plane: int | None = None
    page: int | None = None


class OutlineLabels:
    """Outlines as a label movie that is painted a frame at a time.

    Outlines of one name are one neuron, numbered from 1 in order of appearance. One without a
    frame holds for the whole movie.
    """

    dtype = np.dtype(np.int32)

    def __init__(
        self, outlines: Sequence[Outline], movie_shape: tuple[int, ...], notes: Sequence[str] = ()
    ):
        self.is_fixed, self.notes = all(each.frame is None for each in outlines), notes
        self.names = list(dict.fromkeys(outline.name for outline in outlines))
        self._frame_shape = tuple(movie_shape[1:])
        self.shape = self._frame_shape if self.is_fixed else tuple(movie_shape)
        numbers = {name: number for number, name in enumerate(self.names, 1)}
        self._by_frame: dict[int | None, list[tuple[int, Outline]]] = defaultdict(list)
        for each in outlines:
            self._by_frame[each.frame].append((numbers[each.name], each))

    def regions(self, frame: int) -> Regions:
        pixels = defaultdict(list)
        for number, outline in [*self._by_frame.get(None, []), *self._by_frame.get(frame, [])]:
            if len(inside := self._fill(outline)):
                pixels[number].append(inside)
        ids = np.array(sorted(pixels), np.int64)
        pixel_runs = [np.empty((0, 3), np.int64)]
        for owner, number in enumerate(ids):
            starts = np.unique(np.concatenate(pixels[number]))
            pixel_runs.append(np.column_stack([starts, starts + 1, np.full(len(starts), owner)]))
        return Regions.of_pixel_runs(ids, np.concatenate(pixel_runs), self._frame_shape)

    def __getitem__(self, key: Any) -> np.ndarray:
        """Paint one frame, or a box in it. Fixed outlines have no axis for the frame."""
        keys = key if isinstance(key, tuple) else (key,)
        names_frame = keys[0] is not ... and not isinstance(keys[0], slice)
        frame, *box = keys if names_frame else (0, *keys)
        ids, _, _, pixel_runs = self.regions(frame)
        image = np.zeros(self._frame_shape, self.dtype)
        image.flat[pixel_runs[:, 0]] = ids[pixel_runs[:, 2]]
        return image[tuple(box)]

    def _fill(self, outline: Outline) -> np.ndarray:
        *depth, height, width = self._frame_shape
        plane = (outline.plane or 0) if depth else 0
        if depth and not 0 <= plane < depth[0]:
            return np.empty(0, np.int64)
        corners = outline.vertices + NUDGE
        y, x = polygon(corners[:, 0], corners[:, 1], shape=(height, width))
        return (plane * height + y.astype(np.int64)) * width + x


def measure_outlines(
    movie: Movie, outlines: OutlineLabels, progress: Progress = silent
) -> Measurement:
    """Average the movie inside each outline. The neurons take the outlines' names."""
    by_frame = map(outlines.regions, range(movie.n_frames))
    regions = next(by_frame) if outlines.is_fixed else by_frame
    recording, ids, radius = measure_areas(movie, regions, "outline", progress)
    notes = [*recording.notes, *outlines.notes]
    if outlines.is_fixed:
        notes.append("Each outline was measured in the same place in every frame.")
    if n_missing := len(outlines.names) - len(ids):
        notes.append(f"Outlines that hold no pixel of the movie were left out: {n_missing}.")
    names = [outlines.names[number - 1] for number in ids]
    return Measurement(replace(recording, names=names, notes=notes), ids, radius)
