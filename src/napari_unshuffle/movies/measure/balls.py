"""Regions for neurons of which only the centres are known."""

from collections.abc import Sequence

import numpy as np

from napari_unshuffle.compiled import kernel
from napari_unshuffle.errors import InputError
from napari_unshuffle.movies.measure.regions import Regions
from napari_unshuffle.movies.movie import Movie, evenly_spaced
from napari_unshuffle.progress import Progress

# In the finest pixels. Whole-animal imaging gives cell bodies a radius of 2 to 10.
MAX_RADIUS = 16
# With all the neurons of this many frames, the mean profile is smooth.
N_PROFILE_FRAMES = 8
# In squared pixels. Settles who gets a pixel on a boundary, which rounding would leave to chance.
TIE = 1e-9


def ball_regions(movie: Movie, ids: np.ndarray, centres: np.ndarray, radius: float) -> Regions:
    """Give each pixel within `radius` (world units) of a centre (pixels) to the nearest one."""
    n_axes, step = centres.shape[1], movie.spacing.min()
    # The kernel works in 3D, so a flat movie is a volume of one plane.
    points, shape, spacing = np.zeros((len(centres), 3)), np.ones(3), np.ones(3)
    points[:, -n_axes:] = centres
    shape[-n_axes:], spacing[-n_axes:] = movie.frame_shape, movie.spacing / step
    by_y = np.argsort(points[:, 1], kind="stable")
    runs, counts = _ball_runs(points, by_y, shape.astype(np.int64), spacing, radius / step)
    return Regions(ids, centres, counts, runs)


def estimate_radius(
    movie: Movie, centres_by_frame: Sequence[np.ndarray], progress: Progress
) -> float:
    """Return the distance, in world units, at which the mean neuron is half as bright."""
    step = movie.spacing.min()
    within = np.zeros((2, MAX_RADIUS + 1))  # the light and the pixels within each radius
    occupied = np.flatnonzero([len(centres) for centres in centres_by_frame])
    for frame in evenly_spaced(occupied, N_PROFILE_FRAMES):
        image, centres = np.asarray(movie.calcium[frame]), centres_by_frame[frame]
        if image.dtype.kind == "f":
            image = np.where(np.isinf(image), np.nan, image)
        for ring in range(MAX_RADIUS + 1):
            progress(0, "Estimating the size of the neurons")
            balls = ball_regions(movie, np.arange(len(centres)), centres, (ring + 0.5) * step)
            within[:, ring] += balls.sums(image).sum(axis=1)

    totals, counts = np.diff(within, prepend=0)
    rings = np.flatnonzero(counts > 0)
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
        "made from this movie, or give the neurons as labels."
    )


@kernel
def _ball_runs(
    points: np.ndarray, by_y: np.ndarray, shape: np.ndarray, spacing: np.ndarray, radius: float
) -> tuple[np.ndarray, np.ndarray]:
    """A ball, cut at the planes halfway to its neighbours, meets each row in a single run."""
    reach_z = min(int(radius / spacing[0] + 0.5), shape[0] - 1)
    reach_y = int(radius / spacing[1] + 0.5)
    runs = np.empty((len(points) * (2 * reach_z + 1) * (2 * reach_y + 1), 3), np.int64)
    counts, cuts, n_runs = np.zeros(len(points)), np.empty((len(points), 4)), 0
    for rank in range(len(points)):
        owner, n_cuts = by_y[rank], _find_cuts(points, by_y, rank, spacing, radius, cuts)
        centre = points[owner]
        own_z, own_y, own_x = round(centre[0]), round(centre[1]), round(centre[2])
        for z in range(max(own_z - reach_z, 0), min(own_z + reach_z + 1, shape[0])):
            for y in range(max(own_y - reach_y, 0), min(own_y + reach_y + 1, shape[1])):
                dz, dy = (z - centre[0]) * spacing[0], (y - centre[1]) * spacing[1]
                rest = radius * radius - dz * dz - dy * dy + TIE
                half = np.sqrt(rest) / spacing[2] if rest > 0 else -1.0
                low, high = centre[2] - half, centre[2] + half
                # Its own pixel always counts: planes can be further apart than a cell is wide.
                if z == own_z and y == own_y:
                    low, high = min(low, own_x), max(high, own_x)
                for cut in range(n_cuts):
                    room = cuts[cut, 3] - cuts[cut, 0] * dz - cuts[cut, 1] * dy
                    slope = cuts[cut, 2] * spacing[2]
                    if slope > 0:
                        high = min(high, centre[2] + room / slope)
                    elif slope < 0:
                        low = max(low, centre[2] + room / slope)
                    elif room < 0:
                        high = -1.0
                start, stop = max(np.ceil(low), 0), min(np.floor(high) + 1, shape[2])
                if start < stop:
                    row = (z * shape[1] + y) * shape[2]
                    runs[n_runs, 0], runs[n_runs, 1] = row + int(start), row + int(stop)
                    runs[n_runs, 2] = owner
                    counts[owner] += stop - start
                    n_runs += 1
    return runs[:n_runs], counts


@kernel
def _find_cuts(
    points: np.ndarray,
    by_y: np.ndarray,
    rank: int,
    spacing: np.ndarray,
    radius: float,
    cuts: np.ndarray,
) -> int:
    """Fill `cuts` with the planes halfway to the balls that touch this one, and count them.

    A row is the (z, y, x) step to the other centre, and the most that its product with a pixel's
    offset may be.
    """
    owner, n_cuts = by_y[rank], 0
    for direction in (-1, 1):
        for other_rank in range(rank + direction, len(points) if direction > 0 else -1, direction):
            other, squared = by_y[other_rank], 0.0
            for axis in range(3):
                cuts[n_cuts, axis] = (points[other, axis] - points[owner, axis]) * spacing[axis]
                squared += cuts[n_cuts, axis] ** 2
            if abs(cuts[n_cuts, 1]) > 2 * radius:
                break
            if squared <= 4 * radius * radius:
                cuts[n_cuts, 3] = squared / 2 + (TIE if owner < other else -TIE)
                n_cuts += 1
    return n_cuts
