"""The synthetic samples that are installed with the package."""

from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd

from napari_unshuffle.lazy_imports import tifffile
from napari_unshuffle.simulate.movie import SimulatedMovie, simulate_movie
from napari_unshuffle.simulate.tracking import SimulatedTracking, simulate_tracking


@dataclass(frozen=True, eq=False)
class MovieSample:
    """A 2D movie with a tracking that has swaps.

    Attributes
    ----------
    movie
        (frames, y, x) photon counts.
    labels
        (frames, y, x), as tracked; a neuron's label is its row + 1.
    tracks
        Rows of label, frame, y, x, as tracked.
    assignment
        (neurons, frames): the `Correction.assignment` that undoes every swap.
    frame_rate
        Frames per second.
    """

    movie: np.ndarray
    labels: np.ndarray
    tracks: np.ndarray
    assignment: np.ndarray
    frame_rate: float


@dataclass(frozen=True, eq=False)
class PairSample:
    """The paper's example: `observed` is (2, frames), `swapped` the true (frames,) flags."""

    observed: np.ndarray
    swapped: np.ndarray

    @property
    def assignment(self) -> np.ndarray:
        return np.array([self.swapped, ~self.swapped], np.int32)


def sample_path(name: str) -> Path:
    """Return the installed copy of a file in ``sample_data/``."""
    return Path(str(files("napari_unshuffle_data") / "sample_data")) / name


def load_movie_sample() -> MovieSample:
    """Read the 2D movie, its tracking and the truth."""
    with tifffile.TiffFile(sample_path("movie.tif")) as file:
        movie, metadata = file.asarray(), file.imagej_metadata or {}
    truth = pd.read_csv(sample_path("true_assignment.csv"), index_col="frame")
    return MovieSample(
        movie=movie,
        labels=tifffile.imread(sample_path("labels.tif")),
        tracks=pd.read_csv(sample_path("tracks.csv")).to_numpy(float, copy=True),
        assignment=truth.to_numpy(np.int32).T.copy(),
        frame_rate=1 / metadata["finterval"],
    )


def simulate_worm_sample() -> SimulatedMovie:
    """A long, thin volume in two channels, at a worm microscope's pace. Too large to ship."""
    return simulate_movie(
        (14, 32, 100),
        n_neurons=20,
        n_frames=300,
        frame_rate=3.0,
        radius=2.5,
        photons=20.0,
        reference=True,
        swaps=("long", "bursts", "flips", "faint"),
        seed=4,
    )


def simulate_broken_sample() -> SimulatedTracking:
    """A 2D tracking with missed spots, and breaks, swaps and strays. Its seed is the default."""
    # Breaks are what a frame-to-frame linker makes most.
    breaks = ("gap",) * 9 + ("break",) * 3
    swaps, strays = ("swap", "hop", "takeover", "chain"), ("background", "untracked", "copy")
    return simulate_tracking(n_neurons=30, n_frames=400, mistakes=breaks + swaps + strays)


def load_pair_sample() -> PairSample:
    """Read the paper's two-trace example."""
    with np.load(sample_path("pair.npz")) as file:
        return PairSample(observed=file["traces"], swapped=file["swapped"])
