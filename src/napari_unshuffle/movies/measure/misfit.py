"""Whether ROIs lie on a movie's cells, as those of another movie do not."""

import numpy as np

from napari_unshuffle.movies.measure.balls import ball_regions
from napari_unshuffle.movies.movie import Movie, evenly_spaced, transform
from napari_unshuffle.progress import Progress, silent

# Of comparisons between a ROI and the tissue beside it. By chance half are won. On their own
# cells nearly all are, and in crowded tissue, where the side is often another cell, most.
MIN_SHARE_BRIGHTER = 0.65
_N_FRAMES = 8  # a cell that is dark in one is seldom so in all
_ASIDE = 2.0  # radii: just clear of the cell


def misfit_warning(
    movie: Movie, positions: np.ndarray, radius: float, progress: Progress = silent
) -> str:
    """Empty if the ROIs, at these positions in world units, fit in either channel."""
    share = share_brighter(movie, positions, radius, progress)
    if not share < MIN_SHARE_BRIGHTER:
        return ""
    return (
        f"The ROIs do not seem to lie on this movie's cells: they are brighter than the tissue "
        f"beside them in {share:.0%} of comparisons, where chance gives 50%. Check that they were "
        "made from this movie, and have its scale."
    )


def share_brighter(
    movie: Movie, positions: np.ndarray, radius: float, progress: Progress = silent
) -> float:
    """Each neuron is compared with each of its four sides, summed over a few frames."""
    n_neurons, n_axes = len(positions), positions.shape[-1]
    if positions.ndim == 2:
        positions = np.broadcast_to(positions[:, None], (n_neurons, movie.n_frames, n_axes))
    is_seen, to_pixels = np.isfinite(positions).all(axis=2), np.linalg.inv(movie.to_world)
    along_y_and_x = (np.eye(n_axes) * _ASIDE * radius / movie.spacing)[-2:]
    sides = [*along_y_and_x, *-along_y_and_x]
    # By how much each neuron is brighter than each of its sides, in each channel.
    total_excess = np.zeros((len(movie.channels), len(sides), n_neurons))
    is_compared = np.zeros((len(sides), n_neurons), bool)
    for frame in evenly_spaced(np.flatnonzero(is_seen.any(axis=0)), _N_FRAMES):
        progress(0, "Checking the ROIs")
        rows = np.flatnonzero(is_seen[:, frame])
        centres = transform(positions[rows, frame], to_pixels)
        images = [np.asarray(channel[frame]) for channel in movie.channels]
        balls = [ball_regions(movie, rows, centres + step, radius) for step in (0, *sides)]
        means = np.array([[each.means(image) for each in balls] for image in images])
        excess = means[:, :1] - means[:, 1:]
        total_excess[:, :, rows] += np.where(np.isfinite(excess), excess, 0)
        is_compared[:, rows] |= np.isfinite(excess).any(axis=0)
    if not is_compared.any():
        return np.nan
    # Of the better channel: from -1 if every comparison is lost to 1 if every one is won.
    balance = np.sign(total_excess[:, is_compared]).mean(axis=1).max()
    return float((balance + 1) / 2)
