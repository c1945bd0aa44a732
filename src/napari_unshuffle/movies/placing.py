"""How tracks from a file count space and time. Trackers differ, and rarely say."""

import numpy as np

from napari_unshuffle.movies.measure.tracks import frames_of
from napari_unshuffle.movies.movie import Movie, transform

# One frame with all its neurons nearly always tells; the others guard against a dark one.
N_FRAMES = 3


def calibrated_to_pixels(movie: Movie, tracks: np.ndarray) -> np.ndarray:
    """Convert rows of ID, frame, [z,] y, x from the movie's world units."""
    return np.column_stack([tracks[:, :2], transform(tracks[:, 2:], np.linalg.inv(movie.to_world))])


def first_frame(movie: Movie, tracks: np.ndarray) -> int:
    """Return 1 if the tracks run from 1 to the number of frames, as MATLAB counts; else 0."""
    times = tracks[:, 1]
    return int(len(times) > 0 and (times.min(), times.max()) == (1, movie.n_frames))


def are_calibrated(movie: Movie, tracks: np.ndarray, first: int) -> bool:
    """Whether the points fall on brighter pixels when read in the movie's world units."""
    n_axes = len(movie.frame_shape)
    if tracks.shape[1] != n_axes + 2 or np.allclose(movie.to_world, np.eye(n_axes + 1)):
        return False
    tracks = tracks[np.isfinite(tracks).all(axis=1)]
    frames = frames_of(tracks) - first
    occupied = np.unique(frames[(frames >= 0) & (frames < movie.n_frames)])
    as_pixels = as_calibrated = 0.0
    for frame in occupied[:: max(-(-len(occupied) // N_FRAMES), 1)]:
        image, present = np.asarray(movie.calcium[int(frame)]), tracks[frames == frame]
        darkest = float(np.fmin.reduce(image, axis=None))
        as_pixels += _light(image, present, darkest)
        as_calibrated += _light(image, calibrated_to_pixels(movie, present), darkest)
    return as_calibrated > as_pixels


def _light(image: np.ndarray, tracks: np.ndarray, darkest: float) -> float:
    """Sum the light at the points. One outside the image has none."""
    pixels = np.rint(tracks[:, 2:]).astype(int)
    inside = pixels[((pixels >= 0) & (pixels < image.shape)).all(axis=1)]
    return float(np.nansum(image[tuple(inside.T)].astype(float) - darkest))
