"""What the camera and the segmentation see, given where and how bright the neurons are."""

import numpy as np
from scipy.special import expit

# Lengths are in cell radii.
EDGE_WIDTH = 0.14  # the optics blur the rim, so touching cells leak into each other's regions
REACH = 2.0  # beyond this a cell adds under a thousandth of its brightness
BACKGROUND = 0.08  # scattered light, as a share of a typical resting cell


def render_movie(
    rng: np.random.Generator,
    positions: np.ndarray,
    brightness: np.ndarray,
    shape: tuple[int, ...],
    radius: float,
    photons: float,
) -> np.ndarray:
    """Return photon counts, (frames, *shape). Brightness 1 gives `photons` in a cell's middle."""
    movie = np.empty((positions.shape[1], *shape), np.uint16)
    for frame in range(len(movie)):
        light = np.full(shape, BACKGROUND)
        for centre, level in zip(positions[:, frame], brightness[:, frame], strict=True):
            box, distances = _surroundings(centre, REACH * radius, shape)
            light[box] += level * expit((1 - distances / radius) / EDGE_WIDTH)
        movie[frame] = np.minimum(rng.poisson(light * photons), np.iinfo(movie.dtype).max)
    return movie


def render_labels(positions: np.ndarray, shape: tuple[int, ...], radius: float) -> np.ndarray:
    """Return (frames, *shape), with row + 1 at the pixels in `radius` that are nearest to it.

    A row has no pixels where its position is NaN.
    """
    labels = np.zeros((positions.shape[1], *shape), np.min_scalar_type(len(positions)))
    for frame, image in enumerate(labels):
        nearest = np.full(shape, float(radius))
        for row in np.flatnonzero(~np.isnan(positions[:, frame, 0])):
            box, distances = _surroundings(positions[row, frame], radius, shape)
            image[box][distances < nearest[box]] = row + 1
            nearest[box] = np.minimum(nearest[box], distances)
    return labels


def render_tracks(positions: np.ndarray) -> np.ndarray:
    """Return a napari Tracks layer's data: row + 1, frame, [z,] y, x for each known position."""
    rows, frames = np.nonzero(~np.isnan(positions[..., 0]))
    return np.column_stack([rows + 1, frames, positions[rows, frames]])


def _surroundings(
    centre: np.ndarray, reach: float, shape: tuple[int, ...]
) -> tuple[tuple[slice, ...], np.ndarray]:
    """Return the box within `reach` of the centre, and each of its pixels' distance to it."""
    starts = np.clip(np.ceil(centre - reach), 0, shape).astype(int)
    stops = np.clip(np.floor(centre + reach) + 1, 0, shape).astype(int)
    box = tuple(map(slice, starts, stops))
    squares = sum((grid - middle) ** 2 for grid, middle in zip(np.ogrid[box], centre, strict=True))
    return box, np.sqrt(squares)
