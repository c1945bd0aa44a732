"""A tracker's mistakes: exchanges that start and end where two neurons nearly touch."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from napari_unshuffle.correction import APPLIED, Episode
from napari_unshuffle.errors import InputError

# In cell radii between centres: the gap between the rims is under a third of a cell.
ENCOUNTER = 2.6
FAINT = "faint"  # a swap that is never undone, between the two that look most alike
_FAINT_STARTS = (0.6, 0.9)  # of the recording: in under half of the frames, yet plain to see


class _Kind(NamedTuple):
    times: int
    shortest: int
    longest: int


def _kinds(n_frames: int) -> dict[str, _Kind]:
    return {
        "flips": _Kind(times=8, shortest=1, longest=2),
        "bursts": _Kind(times=3, shortest=5, longest=30),
        # Under half of the frames, since a neuron keeps the name that it has in most.
        "long": _Kind(times=1, shortest=max(1, n_frames // 6), longest=n_frames // 3),
    }


def make_swaps(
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
    known = _kinds(positions.shape[1])
    if unknown := set(kinds) - set(names := [*known, FAINT]):
        raise InputError(f"Unknown kinds of swap: {sorted(unknown)}. Choose from {names}.")
    encounters = find_encounters(positions, ENCOUNTER * radius)
    episodes: list[Episode] = []
    for kind in kinds:
        taken = {row for episode in episodes for row in (episode.a, episode.b)}
        free = {pair: frames for pair, frames in encounters.items() if taken.isdisjoint(pair)}
        if kind == FAINT:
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


def find_encounters(positions: np.ndarray, distance: float) -> dict[tuple[int, int], list[int]]:
    """Return the frames in which each pair is close, the pair with most such frames first."""
    frames: dict[tuple[int, int], list[int]] = {}
    for frame in range(positions.shape[1]):
        for pair in scipy.spatial.KDTree(positions[:, frame]).query_pairs(distance):
            frames.setdefault(pair, []).append(frame)
    return dict(sorted(frames.items(), key=lambda item: (-len(item[1]), item[0])))


def _faintest_swap(
    encounters: dict[tuple[int, int], list[int]], looks: np.ndarray
) -> list[Episode]:
    n_frames = looks.shape[2]
    swaps = [
        (np.abs(np.log(looks[:, a, frame:] / looks[:, b, frame:])).mean(), a, b, frame)
        for (a, b), frames in encounters.items()
        for frame in frames
        if _FAINT_STARTS[0] < frame / n_frames < _FAINT_STARTS[1]
    ]
    return [
        Episode(a, b, first, n_frames - 1, 1.0, APPLIED) for _, a, b, first in sorted(swaps)[:1]
    ]


def _spans(
    rng: np.random.Generator, close: list[int], kind: _Kind, n_frames: int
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
