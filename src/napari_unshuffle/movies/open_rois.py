"""Open a file that says where the neurons are, in whichever format."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from napari_unshuffle.io.choices import Choices
from napari_unshuffle.io.formats.geff import has_intensity, is_geff, store_of
from napari_unshuffle.io.tracks import PointsTable, read_points
from napari_unshuffle.movies.formats import ctc, roiset, zephir
from napari_unshuffle.movies.measure.labels import Outline
from napari_unshuffle.movies.movie import shape_text
from napari_unshuffle.movies.open_movie import holds_pixels, open_labels
from napari_unshuffle.movies.stacks.axes import label_axes
from napari_unshuffle.movies.stacks.stack import Frames, Stack

# In labels most pixels of a neuron equal the next one. With shot noise far fewer do.
MIN_FLAT_SHARE = 0.5
N_SAMPLED_PLANES = 8  # some planes of a volume are empty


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
        return RoiFile(rois, [path], [said, *notes])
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


def looks_like_labels(stack: Stack) -> bool:
    """Whether the image is flat patches of whole numbers on a background of zero."""
    # A lone axis of channels is how tifffile names any stack that it saves for ImageJ.
    has_channels = 1 < stack.size("C") < np.prod(stack.sizes)
    if has_channels or stack.dtype.kind == "f":
        return False
    places = np.linspace(0, np.prod(stack.sizes) - 1, N_SAMPLED_PLANES).astype(int)
    flags, values, n_empty = [], [], 0
    for place in np.unique(places):
        plane = stack.read_plane([int(index) for index in np.unravel_index(place, stack.sizes)])
        is_flat = np.pad(plane[:, 1:] == plane[:, :-1], ((0, 0), (0, 1)))
        flags.append(is_flat[plane != 0])
        values.append(plane[plane != 0])
        n_empty += plane.size - len(values[-1])
    is_flat = np.concatenate(flags)
    if not (n_empty and len(is_flat) and is_flat.mean() > MIN_FLAT_SHARE):
        return False
    # A dark or compressed movie is mostly flat too, but only in its few lowest values.
    _, value_index = np.unique(np.concatenate(values), return_inverse=True)
    flat_share_by_value = np.bincount(value_index, is_flat) / np.bincount(value_index)
    return bool(flat_share_by_value.mean() > MIN_FLAT_SHARE / 2)
