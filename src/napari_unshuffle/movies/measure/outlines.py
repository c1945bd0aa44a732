"""Traces from drawn outlines. Unlike labels they may overlap, and each keeps all its pixels."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from skimage.draw import polygon

from napari_unshuffle.movies.measure.regions import Extraction, measure_shapes
from napari_unshuffle.movies.measure.runs import Regions
from napari_unshuffle.movies.movie import Movie
from napari_unshuffle.progress import Progress, silent

# In pixels, (y, x). As in ImageJ, a pixel whose centre is on the outline counts on the right edge
# and not on the left, so that neurons that touch share no pixel.
NUDGE = (1e-9, 1e-6)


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
        runs = [np.empty((0, 3), np.int64)]
        for owner, number in enumerate(ids):
            starts = np.unique(np.concatenate(pixels[number]))
            runs.append(np.column_stack([starts, starts + 1, np.full(len(starts), owner)]))
        return Regions.of_runs(ids, np.concatenate(runs), self._frame_shape)

    def __getitem__(self, key: Any) -> np.ndarray:
        """Paint one frame, or a box in it. Fixed outlines have no axis for the frame."""
        keys = key if isinstance(key, tuple) else (key,)
        frame, *box = (0, *keys) if keys[0] is ... or isinstance(keys[0], slice) else keys
        ids, _, _, runs = self.regions(frame)
        image = np.zeros(self._frame_shape, self.dtype)
        image.flat[runs[:, 0]] = ids[runs[:, 2]]
        return image[tuple(box)]

    def _fill(self, outline: Outline) -> np.ndarray:
        *depth, height, width = self._frame_shape
        plane = (outline.plane or 0) if depth else 0
        if depth and not 0 <= plane < depth[0]:
            return np.empty(0, np.int64)
        corners = outline.vertices + NUDGE
        y, x = polygon(corners[:, 0], corners[:, 1], shape=(height, width))
        return (plane * height + y.astype(np.int64)) * width + x


def extract_outlines(
    movie: Movie, outlines: OutlineLabels, progress: Progress = silent
) -> Extraction:
    """Average the movie inside each outline. The neurons take the outlines' names."""
    frames = map(outlines.regions, range(movie.n_frames))
    recording, ids, radius = measure_shapes(
        movie, next(frames) if outlines.is_fixed else frames, "outline", progress
    )
    notes = [*recording.notes, *outlines.notes]
    if outlines.is_fixed:
        notes.append("Each outline was measured in the same place in every frame.")
    if n_missing := len(outlines.names) - len(ids):
        notes.append(f"Outlines that hold no pixel of the movie were left out: {n_missing}.")
    names = [outlines.names[number - 1] for number in ids]
    return Extraction(replace(recording, names=names, notes=notes), ids, radius)
