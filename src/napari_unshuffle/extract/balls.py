"""Regions for neurons of which only the centres are known."""

from collections.abc import Sequence

import numpy as np

from napari_unshuffle.errors import InputError
from napari_unshuffle.extract.movie import Movie
from napari_unshuffle.extract.regions import Regions
from napari_unshuffle.progress import Progress

# In the finest pixels. Whole-animal imaging gives cell bodies a radius of 2 to 10.
MAX_RADIUS = 16
# With all the neurons of this many frames, the mean profile is smooth.
N_PROFILE_FRAMES = 8


def ball_regions(movie: Movie, ids: np.ndarray, centres: np.ndarray, radius: float) -> Regions:
    """Give each pixel within `radius` (world units) of a centre (pixels) to the nearest one."""
    pixels, owners, _ = _nearest(movie, centres, radius)
    return Regions(ids, centres, np.bincount(owners, minlength=len(ids)), pixels, owners)


def estimate_radius(
    movie: Movie, centres_by_frame: Sequence[np.ndarray], progress: Progress
) -> float:
    """Return the distance, in world units, at which the mean neuron is half as bright."""
    step = movie.spacing.min()
    totals, counts = np.zeros((2, MAX_RADIUS + 1))
    occupied = np.flatnonzero([len(centres) for centres in centres_by_frame])
    for frame in occupied[:: -(-len(occupied) // N_PROFILE_FRAMES)]:
        progress(0, "Estimating the size of the neurons")
        pixels, _, distances = _nearest(movie, centres_by_frame[frame], MAX_RADIUS * step)
        values = np.asarray(movie.calcium[int(frame)])[pixels].astype(float)
        known = np.isfinite(values)
        rings = np.rint(distances[known] / step).astype(int)
        totals += np.bincount(rings, values[known], len(totals))
        counts += np.bincount(rings, minlength=len(counts))

    rings = np.flatnonzero(counts)
    profile = totals[rings] / counts[rings]
    if len(rings):
        # An indicator that stays out of the nucleus is brightest away from the centre.
        peak = profile.argmax()
        dim = profile[peak:] < (profile[peak] + profile.min()) / 2
        if dim.any():
            # The edge lies between the last bright ring and the first dim one.
            return float(max(rings[peak + dim.argmax()] - 0.5, 1) * step)
    raise InputError(
        "The movie is no brighter at the tracks than around them. Choose the tracks that were "
        "made from this movie, or give the neurons as a Labels layer."
    )


def _nearest(
    movie: Movie, centres: np.ndarray, radius: float
) -> tuple[tuple[np.ndarray, ...], np.ndarray, np.ndarray]:
    """Return the pixels near any centre, the nearest centre of each, and the distance to it."""
    shape, spacing = movie.frame_shape, movie.spacing
    reach = np.minimum(np.ceil(radius / spacing), shape).astype(int)
    offsets = np.indices(2 * reach + 1).reshape(len(shape), -1).T - reach
    pixels = np.rint(centres).astype(int)[:, None] + offsets
    distances = np.linalg.norm((pixels - centres[:, None]) * spacing, axis=-1)
    # The centre's own pixel always counts, as planes can be further apart than a cell is wide.
    near = (distances <= radius) | ~offsets.any(axis=1)
    near &= ((pixels >= 0) & (pixels < shape)).all(axis=-1)
    owners, pixels, distances = np.nonzero(near)[0], pixels[near], distances[near]

    by_distance = np.argsort(distances, kind="stable")
    flat = np.ravel_multi_index(tuple(pixels[by_distance].T), shape)
    kept = by_distance[np.unique(flat, return_index=True)[1]]
    return tuple(pixels[kept].T), owners[kept], np.minimum(distances[kept], radius)
