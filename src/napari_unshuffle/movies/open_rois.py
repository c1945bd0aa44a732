"""Open a file that says where the neurons are, in whichever format."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from napari_unshuffle.io.choices import Choices
from napari_unshuffle.io.formats.geff import has_intensity, is_geff, store_of
from napari_unshuffle.io.tracks import PointsTable, read_points
from napari_unshuffle.movies.formats import ctc, roiset, zephir
from napari_unshuffle.movies.formats.axes import label_axes
from napari_unshuffle.movies.formats.stack import Frames, Stack
from napari_unshuffle.movies.measure.outlines import Outline
from napari_unshuffle.movies.movie import shape_text
from napari_unshuffle.movies.open_movie import holds_pixels, open_labels


class RoiFile(NamedTuple):
    """Labels, outlines, or rows of ID, frame, [z,] y, x; their files; and what to tell the user."""

    rois: Frames | list[Outline] | np.ndarray
    sources: Sequence[Path]
    notes: list[str]
    table: PointsTable | ctc.Lineage | None = None


def holds_only_rois(path: Path) -> bool:
    """Whether the format is one of those that hold neither a movie nor traces."""
    if is_geff(path):
        return not has_intensity(path)
    return roiset.is_roiset(path) or zephir.is_annotations(path) or _is_ctc(path)


def open_rois(
    path: Path, frame_shape: Sequence[int] | None = None, choices: Choices | None = None
) -> RoiFile:
    """`frame_shape` is that of the movie, if it is known. `choices` are for a table."""
    if roiset.is_roiset(path):
        rois, notes = roiset.read_roiset(path)
        said = f"Read {len(rois)} outlines from {path.name}."
        return RoiFile([Outline(*roi) for roi in rois], [path], [said, *notes])
    if holds_pixels(path) and not (holds_only_rois(path) or is_geff(path) or zephir.is_movie(path)):
        return as_labels(open_labels(path, frame_shape))
    if zephir.is_annotations(path):
        volume = None if frame_shape is None else (1, *frame_shape)[-3:]
        table, sources = zephir.read_annotations(path, volume)
    elif not is_geff(path) and (path.is_dir() or _is_ctc(path)):
        stack, lineage = ctc.with_lineage(path, ctc.open_ctc(path, ctc.LABEL_FILE))
        labels = as_labels(stack)
        return labels._replace(notes=[*labels.notes, *lineage.notes], table=lineage)
    else:
        table, sources = read_points(path, choices), [store_of(path)]
    tracks, path = np.asarray(table.tracks, float), sources[0]
    # Trackers write a z of zero for a flat movie.
    is_flat = frame_shape is None or len(frame_shape) == 2
    if is_flat and tracks.shape[1] == 5 and len(np.unique(tracks[:, 2])) == 1:
        tracks = np.delete(tracks, 2, axis=1)
    said = f"Read {len(np.unique(tracks[:, 0]))} tracks ({len(tracks)} points) from {path.name}."
    return RoiFile(tracks, sources, [said, *table.notes], table)


def as_labels(stack: Stack) -> RoiFile:
    labels = Frames(label_axes(stack))
    said = f"Read labels of {shape_text(labels.shape)} from {stack.sources[0].name}."
    return RoiFile(labels, stack.sources, [said])


def _is_ctc(path: Path) -> bool:
    return bool(ctc.numbered_files(path, ctc.LABEL_FILE))
