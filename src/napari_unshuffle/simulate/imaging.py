"""What is seen of the neurons, given where and how bright they are.

`render_*` give the camera's movie and its segmentation. `missed_spots` and `measure_spots` give
what a spot detector would report, without the cost of a movie.
"""

import numpy as np
from scipy.special import expit

# Lengths are in cell radii.
EDGE_WIDTH = 0.14  # the optics blur the rim, so touching cells leak into each other's regions
REACH = 2.0  # beyond this a cell adds under a thousandth of its brightness
BACKGROUND = 0.08  # scattered light, as a share of a typical resting cell

MEAN_RUN = 3.0  # frames: what hides a spot, such as blur or a neighbour, outlasts one exposure
DIM_POWER = 2.0  # a spot half as bright is missed four times as often
DIMMEST = 0.2  # of the median brightness; a floor, so that one faint cell does not get every miss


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


def missed_spots(rng: np.random.Generator, brightness: np.ndarray, share: float) -> np.ndarray:
    """Return (neurons, frames) bool: about `share` of the spots, in runs, the dim ones likelier."""
    risk = np.maximum(brightness / np.median(brightness), DIMMEST) ** -DIM_POWER
    odds = risk / risk.mean() * share / (1 - share)
    # A chain of two states, which at these rates is in the missed one with those odds.
    found_again = 1 / (MEAN_RUN * np.maximum(odds, 1))
    draws = rng.random(brightness.shape)
    missed = np.zeros(brightness.shape, bool)
    for frame in range(1, brightness.shape[1]):
        leaving = found_again[:, frame] * np.where(missed[:, frame - 1], 1, odds[:, frame])
        missed[:, frame] = missed[:, frame - 1] ^ (draws[:, frame] < leaving)
    return missed


def measure_spots(
    rng: np.random.Generator,
    brightness: np.ndarray,
    neurons: np.ndarray,
    overlap: float,
    photons: float,
) -> np.ndarray:
    """Return the photons counted in each spot, (spots, frames); brightness 1 gives `photons`.

    The first spots are the neurons themselves. Each later one has `overlap` of its region, and
    so of its noise, in common with its entry of `neurons`, or nothing if that is negative.
    """
    own = rng.poisson((brightness + BACKGROUND) * photons)
    copied = neurons[len(own) :]
    shares = np.where(copied >= 0, overlap, 0.0)[:, None]
    common = rng.binomial(own[copied.clip(0)], shares)
    return np.vstack([own, common + rng.poisson((1 - shares) * BACKGROUND * photons, common.shape)])
