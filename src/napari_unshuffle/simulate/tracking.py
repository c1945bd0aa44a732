"""A synthetic tracker's output, with missed spots, breaks, swaps and strays, and its truth."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from napari_unshuffle.errors import InputError
from napari_unshuffle.recording import Recording
from napari_unshuffle.simulate.activity import simulate_activity
from napari_unshuffle.simulate.imaging import (
    measure_spots,
    missed_spots,
    render_labels,
    render_movie,
    render_tracks,
)
from napari_unshuffle.simulate.motion import MARGIN, simulate_motion
from napari_unshuffle.simulate.movie import check_positive
from napari_unshuffle.simulate.tracker_mistakes import MISTAKES, Mistake, Tracker
from napari_unshuffle.simulate.truth import NO_SAMPLE, Truth

RADIUS = 4.0  # of a cell in pixels, as in `simulate_movie`
# In cell radii, by the number of axes.
ROOM_PER_NEURON = {2: 13.0, 3: 30.0}  # a little looser than random packing, so that cells meet
PROPORTIONS = {2: (1, 2), 3: (0.5, 1, 2)}  # of the tissue: a body lying along x
DETECTION_ERROR = 0.08  # a third of a pixel, as for the centroid of a noisy spot
COPY_OVERLAP = 0.8  # of two regions as far apart as a copy is from its neuron
REGION_PIXELS = 50  # a disc of `RADIUS`; in 3D too, so that the traces are as noisy


@dataclass(frozen=True, eq=False)
class SimulatedTracking:
    """What a tracker gave, and the truth.

    Attributes
    ----------
    recording
        A row per track, in the order of their first frames. Traces and reference are in photons
        per pixel and positions in pixels; all are NaN where the track has no spot.
    truth
        The true neuron of every sample; `truth.score` judges a correction.
    mistakes
        Those that were made, in true neurons.
    true_positions
        (neurons, frames, axes), in pixels.
    true_traces
        (neurons, frames): each neuron's own photons per pixel, without noise or background.
    shape
        Of the field of view, in pixels.
    photons
        Per pixel and frame in a typical resting cell.
    """

    recording: Recording
    truth: Truth
    mistakes: Sequence[Mistake]
    true_positions: np.ndarray
    true_traces: np.ndarray
    shape: tuple[int, ...]
    photons: float

    def movie(self, seed: int = 0) -> np.ndarray:
        """Render the calcium channel as (frames, [z,] y, x), with shot noise of its own."""
        scene = self.true_positions, self.true_traces / self.photons, self.shape
        return render_movie(np.random.default_rng(seed), *scene, RADIUS, self.photons)

    def tracks(self) -> np.ndarray:
        """Return rows of label, frame, [z,] y, x; a track's label is its row + 1."""
        assert self.recording.positions is not None
        return render_tracks(self.recording.positions)

    def labels(self) -> np.ndarray:
        """Return the same tracking as (frames, [z,] y, x)."""
        assert self.recording.positions is not None
        return render_labels(self.recording.positions, self.shape, RADIUS)


def simulate_tracking(
    n_neurons: int = 30,
    n_frames: int = 400,
    *,
    ndim: int = 2,
    mistakes: Sequence[str] = tuple(MISTAKES),
    lengths: tuple[int, int] = (10, 40),
    missed: float = 0.04,
    reference: bool = False,
    frame_rate: float = 5.0,
    photons: float = 25.0,
    seed: int = 0,
) -> SimulatedTracking:
    """Simulate a tracked recording without rendering a movie.

    Parameters
    ----------
    ndim
        2 or 3. The field of view grows with the number of neurons, which stay equally crowded.
    mistakes
        One of `MISTAKES` for each mistake to make. Each gets neurons of its own while there
        are some, and after that frames of its own.
    lengths
        The fewest and most frames of a gap, or of a mistake that ends.
    missed
        About what share of the spots the detector misses. A track goes on after these gaps.
    reference
        Also measure a calcium-blind channel.
    photons
        Per pixel and frame in a typical resting cell; sets the shot noise.
    seed
        The same seed gives the same tissue, whatever `mistakes`, `missed` and `reference` are.
    """
    if ndim not in PROPORTIONS:
        raise InputError(f"ndim is {ndim}. Give 2 or 3.")
    if not 0 <= missed < 1:
        raise InputError(f"missed is {missed}. Give a share from 0 to under 1.")
    check_positive(n_neurons, n_frames, frame_rate, photons, *lengths)
    moving, firing, green, red, erring, missing, locating = np.random.default_rng(seed).spawn(7)
    shape = _field_of_view(n_neurons, ndim)
    centres = simulate_motion(moving, shape, n_neurons, n_frames, frame_rate, RADIUS)
    calcium, marker = simulate_activity(firing, n_neurons, n_frames, frame_rate)

    tracker = Tracker(erring, (centres + 0.5) / RADIUS, np.array(shape) / RADIUS, lengths)
    made = tracker.make(mistakes)
    neurons, paths, is_stray = map(np.array, zip(*tracker.targets, strict=True))
    # Only a neuron can be missed: the background is there in every frame.
    unseen = missed_spots(missing, calcium, missed)[neurons.clip(0)] & (neurons >= 0)[:, None]
    followed = _as_reported(tracker.followed, unseen)
    present = followed != NO_SAMPLE

    def along_tracks(values: np.ndarray) -> np.ndarray:
        tracked = values[followed, np.arange(n_frames)]
        tracked[~present] = np.nan
        return tracked

    def measured(rng: np.random.Generator, brightness: np.ndarray) -> np.ndarray:
        counts = measure_spots(rng, brightness, neurons, COPY_OVERLAP, photons * REGION_PIXELS)
        return along_tracks(counts / REGION_PIXELS)

    places = (paths + locating.normal(0, DETECTION_ERROR, paths.shape)) * RADIUS - 0.5
    recording = Recording(
        measured(green, calcium),
        frame_rate=frame_rate,
        positions=along_tracks(places.clip(0, np.array(shape) - 1)),
        reference=measured(red, marker) if reference else None,
    )
    truth = Truth(np.where(present, neurons[followed], NO_SAMPLE), present & is_stray[followed])
    return SimulatedTracking(recording, truth, made, centres, calcium * photons, shape, photons)


def _field_of_view(n_neurons: int, ndim: int) -> tuple[int, ...]:
    sides = np.array(PROPORTIONS[ndim])
    unit = (n_neurons * ROOM_PER_NEURON[ndim] / sides.prod()) ** (1 / ndim)
    return tuple(np.ceil((unit * sides + 2 * MARGIN) * RADIUS).astype(int).tolist())


def _as_reported(followed: np.ndarray, unseen: np.ndarray) -> np.ndarray:
    """Take out the missed spots and the tracks that have none left, and number the rest."""
    followed = np.where(unseen[followed, np.arange(followed.shape[1])], NO_SAMPLE, followed)
    followed = followed[(followed != NO_SAMPLE).any(axis=1)]
    return followed[np.argsort((followed != NO_SAMPLE).argmax(axis=1), kind="stable")]
