"""A synthetic calcium movie of moving tissue, and a tracking of it that has swaps."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from napari_unshuffle.correction import Episode, compose
from napari_unshuffle.errors import InputError
from napari_unshuffle.simulate.activity import simulate_activity
from napari_unshuffle.simulate.motion import simulate_motion
from napari_unshuffle.simulate.render import render_labels, render_movie, render_tracks
from napari_unshuffle.simulate.swaps import as_tracked, make_swaps


@dataclass(frozen=True, eq=False)
class SimulatedMovie:
    """A movie, how it was tracked, and the truth.

    Attributes
    ----------
    movie, reference
        (frames, [z,] y, x) photon counts: the calcium channel, and the calcium-blind one or None.
    true_positions
        (neurons, frames, axes), in pixels.
    true_traces
        (neurons, frames): each neuron's own photons per pixel, without noise or background.
    episodes
        The swaps that the tracking holds.
    frame_rate
        Frames per second.
    radius
        Of a cell, in pixels.
    """

    movie: np.ndarray
    reference: np.ndarray | None
    true_positions: np.ndarray
    true_traces: np.ndarray
    episodes: Sequence[Episode]
    frame_rate: float
    radius: float

    @cached_property
    def assignment(self) -> np.ndarray:
        """(neurons, frames): the `Correction.assignment` that undoes every swap."""
        return compose(self.episodes, *self.true_traces.shape)

    @cached_property
    def positions(self) -> np.ndarray:
        """(neurons, frames, axes), as tracked."""
        return as_tracked(self.true_positions, self.assignment)

    @cached_property
    def labels(self) -> np.ndarray:
        """(frames, [z,] y, x), as tracked; a neuron's label is its row + 1."""
        return render_labels(self.positions, self.movie.shape[1:], self.radius)

    @cached_property
    def tracks(self) -> np.ndarray:
        """Rows of label, frame, [z,] y, x, as tracked: the data of a napari Tracks layer."""
        return render_tracks(self.positions)


def simulate_movie(
    shape: tuple[int, ...] = (80, 128),
    n_neurons: int = 20,
    n_frames: int = 600,
    *,
    frame_rate: float = 5.0,
    radius: float = 4.0,
    photons: float = 25.0,
    reference: bool = False,
    swaps: Sequence[str] = ("long", "bursts", "bursts", "flips"),
    seed: int = 0,
) -> SimulatedMovie:
    """Simulate a recording.

    Parameters
    ----------
    shape
        Of one frame: (y, x) or (z, y, x).
    radius
        Of a cell, in pixels. The motion scales with it.
    photons
        Per pixel and frame in a typical resting cell; sets the shot noise.
    reference
        Also render a calcium-blind channel.
    swaps
        One of "flips", "bursts", "long" and "faint" for each pair that is to be swapped.
    seed
        The same seed gives the same tissue and movie, whatever `reference` and `swaps` are.
    """
    if len(shape) not in (2, 3):
        raise InputError(f"The shape is {shape}. Give (y, x) or (z, y, x).")
    check_positive(*shape, n_neurons, n_frames, frame_rate, radius, photons)
    moving, firing, green, red, tracking = np.random.default_rng(seed).spawn(5)
    positions = simulate_motion(moving, shape, n_neurons, n_frames, frame_rate, radius)
    calcium, marker = simulate_activity(firing, n_neurons, n_frames, frame_rate)
    looks = np.array([calcium, marker] if reference else [calcium])
    episodes = make_swaps(tracking, positions, looks, radius, swaps)
    camera = (shape, radius, photons)
    return SimulatedMovie(
        movie=render_movie(green, positions, calcium, *camera),
        reference=render_movie(red, positions, marker, *camera) if reference else None,
        true_positions=positions,
        true_traces=calcium * photons,
        episodes=episodes,
        frame_rate=frame_rate,
        radius=radius,
    )


def check_positive(*settings: float) -> None:
    if not all(value > 0 for value in settings):
        raise InputError("Sizes, counts, the frame rate and the photons must all be above 0.")
