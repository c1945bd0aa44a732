"""Whether ROIs lie on a movie's cells, as those of another movie do not."""

import numpy as np

from napari_unshuffle.movies.measure.balls import ball_regions
from napari_unshuffle.movies.movie import Movie, transform
from napari_unshuffle.progress import Progress, silent

# Of comparisons between a ROI and the tissue beside it. By chance half are won. On their own
# cells nearly all are, and in crowded tissue, where the side is often another cell, most.
MIN_SHARE_BRIGHTER = 0.65
_N_FRAMES = 8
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
    if positions.ndim == 2:
        positions = np.broadcast_to(
            positions[:, None], (len(positions), movie.n_frames, positions.shape[1])
        )
    is_seen, to_pixels = np.isfinite(positions).all(axis=2), np.linalg.inv(movie.to_world)
    occupied = np.flatnonzero(is_seen.any(axis=0))
    steps = (np.eye(positions.shape[2]) * _ASIDE * radius / movie.spacing)[-2:]
    channels = [each for each in (movie.calcium, movie.reference) if each is not None]
    lead, is_compared = (
        np.zeros((len(channels), 4, len(positions))),
        np.zeros((4, len(positions)), bool),
    )
    for frame in occupied[:: -(-len(occupied) // _N_FRAMES) or 1].tolist():
        progress(0, "Checking the ROIs")
        rows = np.flatnonzero(is_seen[:, frame])
        centres = transform(positions[rows, frame], to_pixels)
        images = [np.asarray(channel[frame]) for channel in channels]
        balls = [ball_regions(movie, rows, centres + step, radius) for step in (0, *steps, *-steps)]
        means = np.array([[each.means(image) for each in balls] for image in images])
        leads = means[:, :1] - means[:, 1:]
        lead[:, :, rows] += np.where(np.isfinite(leads), leads, 0)
        is_compared[:, rows] |= np.isfinite(leads).any(axis=0)
    if not is_compared.any():
        return np.nan
    return float((np.sign(lead[:, is_compared]).mean(axis=1).max() + 1) / 2)
