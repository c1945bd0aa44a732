"""Where ROIs lie on a movie, in space and in time. Files and layers both go by these rules."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy

from napari_unshuffle.errors import InputError
from napari_unshuffle.movies.measure.labels import Outline, OutlineLabels
from napari_unshuffle.movies.measure.tracks import frames_of
from napari_unshuffle.movies.movie import LazyArray, Movie, evenly_spaced, shape_text, transform
from napari_unshuffle.movies.stacks.stack import Frames, Interleaving

# One frame with all its neurons nearly always tells; the others guard against a dark one.
N_FRAMES = 3
# Of an outline's width. Two whose centres are nearer overlap, as those of two cells do not.
SAME_PLACE = 0.75
# People who outline a cell through a stack may skip a plane or two.
MAX_PLANE_STEP = 3
# Of the frames of a name. A tracker seldom loses a neuron, while cells that were drawn on any
# frame come to differing numbers in each.
MIN_STEADY = 0.9


class PlacedTracks(NamedTuple):
    """Rows of ID, frame, [z,] y, x: as they were given, and in the movie's frames and pixels."""

    given: np.ndarray
    in_pixels: np.ndarray
    notes: Sequence[str] = ()


# Labels are matched to the movie pixel for pixel, and so need no placing.
Placed = LazyArray | OutlineLabels | PlacedTracks


class TrackUnits(NamedTuple):
    """How tracks from a file count: their first frame, and a pixel's length in their unit."""

    first: int
    pixel: np.ndarray

    @property
    def to_pixels(self) -> np.ndarray:
        affine = np.diag([1, *1 / self.pixel, 1])
        affine[0, -1] = -self.first
        return affine

    def notes(self, unit: str = "") -> list[str]:
        notes = []
        if any(self.pixel != 1):
            notes.append(f"The tracks are in {unit or 'calibrated units'}, not pixels.")
        if self.first:
            notes.append("The tracks count frames from 1.")
        return notes


def place(movie: Movie, rois: LazyArray | list[Outline] | np.ndarray, unit: str = "") -> Placed:
    """Place what a file holds: lazy labels, outlines, or an array of tracks."""
    if isinstance(rois, list):
        return place_outlines(movie, rois)
    if not isinstance(rois, np.ndarray):
        return rois
    units = guess_units(movie, rois)
    return place_tracks(rois, units.to_pixels, units.notes(unit))


def place_tracks(
    tracks: np.ndarray, to_pixels: np.ndarray, notes: Sequence[str] = ()
) -> PlacedTracks:
    """`to_pixels` is the homogeneous matrix from the tracks' time and space to the movie's."""
    given, in_pixels = np.array(tracks, float), np.array(tracks, float)
    if len(to_pixels) == given.shape[1]:  # otherwise measuring explains what is wrong
        # A point that lacks a coordinate keeps its frame.
        in_pixels[:, 1:] = transform(np.nan_to_num(given[:, 1:]), to_pixels)
        in_pixels[~np.isfinite(given)] = np.nan
    return PlacedTracks(given, in_pixels, notes)


def without_single_frame(movie: Movie, points: np.ndarray) -> np.ndarray:
    """Points that were all marked on one frame hold for every frame, and so lose their time."""
    has_time = points.shape[1] > len(movie.frame_shape)
    return points[:, 1:] if has_time and np.ptp(points[:, 0]) == 0 else points


def in_every_frame(movie: Movie, points: np.ndarray) -> np.ndarray:
    """Return the tracks of neurons that do not move, from rows of ID, [z,] y, x."""
    frames = np.tile(np.arange(movie.n_frames), len(points))
    return np.insert(np.repeat(points, movie.n_frames, axis=0), 1, frames, axis=1)


def guess_units(movie: Movie, tracks: np.ndarray, voxel: np.ndarray | None = None) -> TrackUnits:
    """Trackers differ, and rarely say. The unit is the one that puts the points on most light.

    `voxel` is the size of a pixel that the tracker was told, if the movie was stretched since.
    """
    times, ones = tracks[:, 1], np.ones(len(movie.frame_shape))
    # From 1 to the number of frames is how MATLAB counts.
    first = int(len(times) > 0 and (times.min(), times.max()) == (1, movie.n_frames))
    sizes = [each for each in (voxel, movie.spacing) if each is not None]
    pixels = [ones, *(each for each in sizes if not np.allclose(each, 1))]
    if tracks.shape[1] != len(ones) + 2 or len(pixels) == 1:
        return TrackUnits(first, ones)
    tracks = tracks[np.isfinite(tracks).all(axis=1)]
    frames = frames_of(tracks) - first
    occupied = np.unique(frames[(frames >= 0) & (frames < movie.n_frames)])
    light = np.zeros(len(pixels))
    for frame in evenly_spaced(occupied, N_FRAMES):
        image, points = np.asarray(movie.calcium[frame]), tracks[frames == frame, 2:]
        darkest = float(np.fmin.reduce(image, axis=None))
        light += [_light(image, points / pixel, darkest) for pixel in pixels]
    return TrackUnits(first, pixels[light.argmax()])


def _light(image: np.ndarray, points: np.ndarray, darkest: float) -> float:
    """Sum the light at the points. One outside the image has none."""
    pixels = np.rint(points).astype(int)
    inside = pixels[((pixels >= 0) & (pixels < image.shape)).all(axis=1)]
    return float(np.nansum(image[tuple(inside.T)].astype(float) - darkest))


def place_outlines(movie: Movie, outlines: Sequence[Outline]) -> OutlineLabels:
    """Give each outline its plane, its frame if it is part of a tracking, and its own neuron."""
    outlines = _on_axes(movie, outlines)
    notes = []
    if not _is_tracking(outlines, movie.n_frames):
        outlines = [outline._replace(frame=None) for outline in outlines]
    elif n_late := sum((each.frame or 0) >= movie.n_frames for each in outlines):
        notes.append(f"Outlines in frames that the movie does not have were left out: {n_late}.")
    distinct = _told_apart(outlines)
    if n_new := len({each.name for each in distinct}) - len({each.name for each in outlines}):
        notes.append(
            f"Outlines that share a name but not a place were taken as further neurons: {n_new}."
        )
    return OutlineLabels(distinct, movie.calcium.shape, notes)


def names_recur(outlines: Sequence[Outline]) -> bool:
    """Whether most names are in several frames. A fixed ROI too has the frame it was drawn on."""
    places = {(each.name, each.frame, each.page) for each in outlines}
    n_frames = Counter(name for name, *_ in places)
    return 2 * sum(count > 1 for count in n_frames.values()) > len(n_frames)


def _on_axes(movie: Movie, outlines: Sequence[Outline]) -> list[Outline]:
    """ImageJ numbers an outline by the sliders of its window, whatever they stand for."""
    depth = movie.frame_shape[:-2]
    stack = movie.calcium.stack if isinstance(movie.calcium, Frames) else None
    interleaving = (stack and stack.interleaving) or Interleaving()
    last = max(each.page or 0 for each in outlines)
    # Drawn on the row of pages that the movie was divided from, not on a divided copy.
    n_divided = depth[0] if depth else movie.n_frames
    is_row = interleaving.period > 1 and last >= n_divided

    def on_axes(outline: Outline) -> Outline:
        frame, plane = outline.frame, outline.plane
        if outline.page is not None and is_row:
            frame, within = divmod(outline.page, interleaving.period)
            place = np.unravel_index(within, (interleaving.period, *interleaving.sizes))[1:]
            plane = (
                int(place[interleaving.axes.index("Z")])
                if depth and "Z" in interleaving.axes
                else None
            )
        elif outline.page is not None:
            frame, plane = (frame, outline.page) if depth else (outline.page, plane)
        return Outline(outline.name, outline.vertices, frame, plane)

    placed = list(map(on_axes, outlines))
    if not depth and len({each.frame for each in placed}) == 1:  # its slices are the frames
        return [each._replace(frame=each.plane, plane=None) for each in placed]
    is_off = [
        new.plane is None or (old.page is not None and new.plane >= depth[0])
        for old, new in zip(outlines, placed, strict=True)
        if depth
    ]
    if any(is_off):
        raise InputError(
            f"The movie is 3D ({shape_text(movie.calcium.shape)}) but some outlines lie in no "
            "plane. Draw them on the stack, or give the neurons as labels."
        )
    return placed


def _is_tracking(outlines: Sequence[Outline], n_frames: int) -> bool:
    """Whether the outlines of a name follow one neuron, rather than merely share the name."""
    if not names_recur(outlines):
        return False
    by_name: dict[str, dict[int, list[Outline]]] = defaultdict(lambda: defaultdict(list))
    for each in outlines:
        by_name[each.name][each.frame or 0].append(each)
    stays = [
        _share_in_place(frames[before], frames[after])
        for frames in by_name.values()
        for before, after in pairwise(sorted(frames))
    ]
    if not stays or np.mean(stays) > 0.5:
        return True
    # A neuron may move further than its width. Then it is outlined about as often in each frame,
    # and either in most frames or in the same ones as the others.
    counts = [[len(each) for each in frames.values()] for frames in by_name.values()]
    n_usual = sum(Counter(each).most_common(1)[0][1] for each in counts)
    n_names = Counter(frame for frames in by_name.values() for frame in frames)
    is_shared = 2 * sum(count for count in n_names.values() if count > 1) > n_names.total()
    is_steady = n_usual > MIN_STEADY * n_names.total()
    return is_steady and (is_shared or 2 * len(n_names) > n_frames)


def _share_in_place(before: Sequence[Outline], after: Sequence[Outline]) -> float:
    """The share of the later outlines that lie on an earlier one."""
    earlier = scipy.spatial.KDTree([_centre(each) for each in before])
    distances, _ = earlier.query([_centre(each) for each in after])
    widths = np.array([_width(each) for each in after])
    return float(np.mean(distances < SAME_PLACE * widths))


def _told_apart(outlines: Sequence[Outline]) -> list[Outline]:
    """In a frame, outlines of one name are one neuron only if they lie over each other in z."""
    neurons: dict[tuple[str, int | None], list[list[Outline]]] = defaultdict(list)
    taken, distinct = {each.name for each in outlines}, list(outlines)
    for index in sorted(range(len(outlines)), key=lambda index: outlines[index].plane or 0):
        each = outlines[index]
        known = neurons[each.name, each.frame]
        number = next((n for n, own in enumerate(known) if _goes_on(own[-1], each)), len(known))
        if number == len(known):
            known.append([])
        known[number].append(each)
        name = f"{each.name} ({number + 1})"
        while name in taken:
            name += "'"
        distinct[index] = each._replace(name=name) if number else each
    return distinct


def _goes_on(below: Outline, above: Outline) -> bool:
    if not 0 < (above.plane or 0) - (below.plane or 0) <= MAX_PLANE_STEP:
        return False
    distance = np.linalg.norm(_centre(above) - _centre(below))
    return bool(distance < SAME_PLACE * max(_width(above), _width(below)))


def _centre(outline: Outline) -> np.ndarray:
    return (outline.vertices.min(axis=0) + outline.vertices.max(axis=0)) / 2


def _width(outline: Outline) -> float:
    return float(np.ptp(outline.vertices, axis=0).mean())
