"""The light around each neuron: camera offset, autofluorescence and out-of-focus glow."""

import numpy as np

from napari_unshuffle.compiled import kernel
from napari_unshuffle.errors import InputError
from napari_unshuffle.movies.measure.regions import Regions, flattened
from napari_unshuffle.movies.movie import Movie

# In neuron radii. Most of such a box is clear of the neuron's own halo, so its median is too.
BOX_REACH = 3
NOTE = "From each neuron, the median of the pixels around it was subtracted."


def local_background(movie: Movie, regions: Regions, image: np.ndarray) -> np.ndarray:
    """Return, for each neuron, the median of the pixels around it that are in no neuron."""
    n_axes, flat = image.ndim, flattened(image)
    radii = ball_radius(regions.counts * movie.spacing.prod(), n_axes)
    reach = BOX_REACH * radii[:, None] / movie.spacing
    boxes = np.zeros((len(radii), 2, 3), np.int64)  # the (z, y, x) start and stop of each
    boxes[:, 1] = 1
    boxes[:, 0, -n_axes:] = np.maximum(np.rint(regions.centres - reach), 0)
    boxes[:, 1, -n_axes:] = np.minimum(np.rint(regions.centres + reach) + 1, image.shape)
    is_free = _outside(regions.pixel_runs, np.isfinite(flat))
    medians = _medians(flat, is_free, boxes, image.shape[-2], image.shape[-1])

    enclosed = np.isnan(medians)
    if enclosed.any() and is_free.any():
        medians[enclosed] = np.median(flat[is_free])
    elif enclosed.any() and np.isfinite(flat).any():
        raise InputError(
            "The neurons cover a whole frame, which leaves no background to subtract. "
            "Turn background subtraction off."
        )
    return medians


def ball_radius(size: np.ndarray, n_axes: int) -> np.ndarray:
    """Return the radius of the disc or ball of this area or volume."""
    unit_ball = np.pi if n_axes == 2 else 4 / 3 * np.pi
    return (size / unit_ball) ** (1 / n_axes)


@kernel
def _outside(runs: np.ndarray, is_free: np.ndarray) -> np.ndarray:
    for run in range(len(runs)):
        is_free[runs[run, 0] : runs[run, 1]] = False
    return is_free


@kernel
def _medians(
    flat: np.ndarray, is_free: np.ndarray, boxes: np.ndarray, height: int, width: int
) -> np.ndarray:
    medians = np.full(len(boxes), np.nan)
    for neuron in range(len(boxes)):
        low, high = boxes[neuron, 0], boxes[neuron, 1]
        values = np.empty((high[0] - low[0]) * (high[1] - low[1]) * (high[2] - low[2]))
        count = 0
        for z in range(low[0], high[0]):
            for y in range(low[1], high[1]):
                row = (z * height + y) * width
                for pixel in range(row + low[2], row + high[2]):
                    if is_free[pixel]:
                        values[count] = flat[pixel]
                        count += 1
        if count:
            medians[neuron] = np.median(values[:count])
    return medians
