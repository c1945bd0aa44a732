"""The pixels of each neuron in one frame, kept as runs along x so that they are quick to sum.

A pixel run is a row of three: its first pixel in the flattened frame, one past its last, and the
index of its neuron. Runs of different neurons may overlap.
"""

from typing import NamedTuple

import numpy as np

from napari_unshuffle.compiled import kernel


class Regions(NamedTuple):
    """The neurons of one frame: the ID, centre (pixels) and pixel count of each, and the runs."""

    ids: np.ndarray
    centres: np.ndarray
    counts: np.ndarray
    pixel_runs: np.ndarray

    @classmethod
    def of_pixel_runs(cls, ids: np.ndarray, runs: np.ndarray, shape: tuple[int, ...]) -> "Regions":
        """Describe the neurons by their runs, of which each must have at least one."""
        counts, centres = _moments(runs, len(ids), shape[-2], shape[-1])
        return cls(ids, centres[:, -len(shape) :], counts, runs)

    def sums(self, image: np.ndarray) -> np.ndarray:
        """Return each neuron's total and its number of pixels, as (2, neurons).

        Skips the NaN that registration leaves at the edges.
        """
        return _sums(flattened(image), self.pixel_runs, len(self.ids))

    def means(self, image: np.ndarray) -> np.ndarray:
        totals, counts = self.sums(image)
        return totals / np.where(counts > 0, counts, np.nan)


def flattened(image: np.ndarray) -> np.ndarray:
    """Return the pixels in a form that the kernels take; usually without a copy."""
    is_taken = image.dtype.isnative and image.dtype.char in "bBhHiIlLqQfd"
    return np.ascontiguousarray(image, None if is_taken else float).ravel()


def label_regions(image: np.ndarray) -> Regions:
    """Return the regions of a label image, in which 0 is the background."""
    runs = _label_runs(flattened(image), image.shape[-1])
    ids, runs[:, 2] = _numbered(image.ravel()[runs[:, 0]])
    return Regions.of_pixel_runs(ids, runs, image.shape)


def _numbered(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct values, and each value's index among them."""
    is_whole = values.dtype.kind in "iu" and values.size > 0
    # Counting is several times faster than sorting, unless the IDs are sparse.
    if not is_whole or values.min() < 0 or values.max() > len(values):
        return np.unique(values, return_inverse=True)
    is_used = np.bincount(values.astype(np.intp)) > 0
    return np.flatnonzero(is_used).astype(values.dtype), (np.cumsum(is_used) - 1)[values]


@kernel
def _label_runs(flat: np.ndarray, width: int) -> np.ndarray:
    """Return the runs of equal values other than 0, as yet without owners."""
    n_changes, earlier, later = 0, flat[:-1], flat[1:]
    for pixel in range(len(later)):
        n_changes += later[pixel] != earlier[pixel]
    runs, n_runs = np.empty((n_changes + len(flat) // width, 3), np.int64), 0
    for first in range(0, len(flat), width):
        row, x, is_used = flat[first : first + width], 0, False
        for pixel in range(width):  # this vectorises, and most rows of a volume are empty
            is_used |= row[pixel] != 0
        while is_used and x < width:
            start, value = x, row[x]
            x += 1
            while x < width and row[x] == value:
                x += 1
            if value != 0:
                runs[n_runs, 0], runs[n_runs, 1] = first + start, first + x
                n_runs += 1
    return runs[:n_runs]


@kernel
def _moments(
    runs: np.ndarray, n_neurons: int, height: int, width: int
) -> tuple[np.ndarray, np.ndarray]:
    counts, centres = np.zeros(n_neurons), np.zeros((n_neurons, 3))
    for run in range(len(runs)):
        start, length, owner = runs[run, 0], runs[run, 1] - runs[run, 0], runs[run, 2]
        row, x = divmod(start, width)
        z, y = divmod(row, height)
        counts[owner] += length
        centres[owner, 0] += length * z
        centres[owner, 1] += length * y
        centres[owner, 2] += length * (x + (length - 1) / 2)
    for owner in range(n_neurons):
        for axis in range(3):
            centres[owner, axis] /= counts[owner]
    return counts, centres


@kernel
def _sums(flat: np.ndarray, runs: np.ndarray, n_neurons: int) -> np.ndarray:
    sums = np.zeros((2, n_neurons))
    for run in range(len(runs)):
        total, count = 0.0, 0
        for pixel in range(runs[run, 0], runs[run, 1]):
            if flat[pixel] == flat[pixel]:
                total += flat[pixel]
                count += 1
        sums[0, runs[run, 2]] += total
        sums[1, runs[run, 2]] += count
    return sums
