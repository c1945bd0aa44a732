"""A synthetic calcium movie of moving tissue, and a tracking of it that has swaps.

Each swap starts and ends where its two neurons nearly touch.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from napari_unshuffle.correction import APPLIED, Episode, compose
from napari_unshuffle.errors import InputError
from napari_unshuffle.simulate.activity import simulate_activity
from napari_unshuffle.simulate.imaging import render_labels, render_movie, render_tracks
from napari_unshuffle.simulate.motion import ENCOUNTER, find_encounters, simulate_motion

_FAINT = "faint"  # a swap that is never undone, between the two that look most alike
_FAINT_STARTS = (0.6, 0.9)  # of the recording: in under half of the frames, yet plain to see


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
    episodes = _make_swaps(tracking, positions, looks, radius, swaps)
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


class _Pattern(NamedTuple):
    times: int
    shortest: int
    longest: int


def _patterns(n_frames: int) -> dict[str, _Pattern]:
    return {
        "flips": _Pattern(times=8, shortest=1, longest=2),
        "bursts": _Pattern(times=3, shortest=5, longest=30),
        # Under half of the frames, since a neuron keeps the name that it has in most.
        "long": _Pattern(times=1, shortest=max(1, n_frames // 6), longest=n_frames // 3),
    }


def _make_swaps(
    rng: np.random.Generator,
    positions: np.ndarray,
    looks: np.ndarray,
    radius: float,
    kinds: Sequence[str],
) -> list[Episode]:
    """Give each of `kinds` to a pair of its own, the pairs that meet most often first.

    `looks` is the brightness, (channels, neurons, frames). There are fewer swaps than asked for
    where the neurons do not meet often enough.
    """
    known = _patterns(positions.shape[1])
    names = [*known, _FAINT]
    if unknown := set(kinds) - set(names):
        raise InputError(f"Unknown kinds of swap: {sorted(unknown)}. Choose from {names}.")
    encounters = find_encounters(positions, ENCOUNTER * radius)
    episodes: list[Episode] = []
    for kind in kinds:
        taken = {row for episode in episodes for row in (episode.a, episode.b)}
        free = {pair: frames for pair, frames in encounters.items() if taken.isdisjoint(pair)}
        if kind == _FAINT:
            episodes += _faintest_swap(free, looks)
            continue
        for (a, b), frames in free.items():
            if spans := _spans(rng, frames, known[kind], positions.shape[1]):
                episodes += [Episode(a, b, first, last, 1.0, APPLIED) for first, last in spans]
                break
    return episodes


def as_tracked(values: np.ndarray, assignment: np.ndarray) -> np.ndarray:
    """Shuffle true (neurons, frames, ...) values so that `assignment` puts them right."""
    tracked = np.empty_like(values)
    tracked[assignment, np.arange(values.shape[1])] = values
    return tracked


def _faintest_swap(
    encounters: dict[tuple[int, int], list[int]], looks: np.ndarray
) -> list[Episode]:
    n_frames = looks.shape[2]
    swaps = []
    for (a, b), frames in encounters.items():
        for first in frames:
            if _FAINT_STARTS[0] < first / n_frames < _FAINT_STARTS[1]:
                contrast = np.abs(np.log(looks[:, a, first:] / looks[:, b, first:])).mean()
                swaps.append((contrast, a, b, first))
    if not swaps:
        return []
    _, a, b, first = min(swaps)
    return [Episode(a, b, first, n_frames - 1, 1.0, APPLIED)]


def _spans(
    rng: np.random.Generator, close: list[int], kind: _Pattern, n_frames: int
) -> list[tuple[int, int]]:
    """Return first and last frames, both among the close ones, that do not touch each other."""
    frames = np.array(close)
    swapped = np.zeros(n_frames, bool)
    spans: list[tuple[int, int]] = []
    for first in rng.permutation(frames[frames > 0]):  # frame 0 is what names the tracks
        lengths = frames - first + 1
        ends = frames[(lengths >= kind.shortest) & (lengths <= kind.longest)]
        if len(ends) == 0:
            continue
        last = rng.choice(ends)
        is_minority = 2 * (swapped.sum() + last - first + 1) < n_frames
        if is_minority and not swapped[first - 1 : last + 2].any():
            swapped[first : last + 1] = True
            spans.append((int(first), int(last)))
            if len(spans) == kind.times:
                break
    return sorted(spans)
