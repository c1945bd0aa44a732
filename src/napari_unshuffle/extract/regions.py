"""Measure the neurons' regions frame by frame, so that a movie never has to fit in memory."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from napari_unshuffle.errors import InputError
from napari_unshuffle.extract.movie import Movie, transform
from napari_unshuffle.progress import Progress
from napari_unshuffle.recording import Recording


class Regions(NamedTuple):
    """The neurons of one frame.

    Attributes
    ----------
    ids, centres, counts
        Of each neuron: its ID, its centre in pixels, and its number of pixels.
    pixels, owners
        Of each pixel in a neuron: its coordinates (an array per axis), and its index in `ids`.
    """

    ids: np.ndarray
    centres: np.ndarray
    counts: np.ndarray
    pixels: tuple[np.ndarray, ...]
    owners: np.ndarray

    def means(self, image: np.ndarray) -> np.ndarray:
        """Average `image` over each neuron, skipping the NaN that registration leaves at edges."""
        values = image[self.pixels].astype(float)
        known = ~np.isnan(values)
        totals = np.bincount(self.owners[known], values[known], len(self.ids))
        counts = np.bincount(self.owners[known], minlength=len(self.ids))
        return np.divide(totals, counts, out=np.full(len(self.ids), np.nan), where=counts > 0)


class Extraction(NamedTuple):
    """A recording, the label or track ID of each row, and a typical neuron's radius (world)."""

    recording: Recording
    ids: np.ndarray
    radius: float


def measure(
    movie: Movie, frames: Iterable[Regions], kind: str, progress: Progress
) -> tuple[Recording, np.ndarray]:
    """Return the recording and each row's ID. Neurons are named ``<kind>_<ID>``."""
    ids_by_frame, tables = [], []
    for frame, regions in enumerate(frames):
        progress(frame / movie.n_frames, "Measuring the neurons")
        means = [regions.means(image) for image in movie.read(frame)]
        ids_by_frame.append(regions.ids)
        tables.append(np.column_stack([regions.counts, regions.centres, *means]))

    ids = _tracked_ids(ids_by_frame, kind)
    values = np.full((len(ids), movie.n_frames, tables[0].shape[1]), np.nan)
    for frame, (present, table) in enumerate(zip(ids_by_frame, tables, strict=True)):
        values[np.searchsorted(ids, present), frame] = table
    counts, centres, channels = np.split(values, [1, 1 + len(movie.frame_shape)], axis=-1)
    recording = Recording(
        traces=channels[..., 0].copy(),
        names=[f"{kind}_{number}" for number in ids],
        frame_rate=movie.frame_rate,
        positions=transform(centres, movie.to_world),
        reference=None if movie.reference is None else channels[..., 1].copy(),
        sizes=counts[..., 0] * abs(np.linalg.det(movie.to_world)),
    )
    return recording, ids


def _tracked_ids(ids_by_frame: Sequence[np.ndarray], kind: str) -> np.ndarray:
    """Return all IDs, ascending. An untracked segmentation would give a vast table of NaN."""
    ids, n_frames_seen = np.unique(np.concatenate(ids_by_frame), return_counts=True)
    if len(ids) == 0:
        raise InputError(f"There are no {kind}s in the layer. Choose one that marks the neurons.")
    if len(ids_by_frame) > 1 and n_frames_seen.max() == 1:
        raise InputError(
            f"Each {kind} is in only one frame. Track the neurons first, so that each keeps its "
            "number over time; for neurons that do not move, give labels without a time axis."
        )
    return ids
