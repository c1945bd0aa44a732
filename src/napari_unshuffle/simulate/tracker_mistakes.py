"""A tracker's breaks, swaps and strays, made to order, each where it could happen."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from napari_unshuffle.errors import InputError
from napari_unshuffle.simulate.motion import ENCOUNTER, find_encounters
from napari_unshuffle.simulate.truth import NO_NEURON, NO_SAMPLE

# In the order in which they are made: those that are hardest to find room for come first.
MISTAKES = {
    "untracked": "stray: a's track is on b, which has no track, and comes back",
    "departure": "stray: a's track goes on with b, which had no track, and a is lost",
    "chain": "swap: a's track exchanges with b's for good, and in the last frame with c's",
    "swap": "swap: the tracks of a and b exchange neurons, and exchange them back",
    "hop": "swap: a's track is on b while b's has a gap, and comes back",
    "takeover": "swap: a's track goes on with b, whose track ends; a gets a new ID after a gap",
    "copy": "stray: a's track is on b together with b's own, and comes back",
    "background": "stray: a's track is on the background, and comes back",
    "gap": "break: a gets a new ID after a gap",
    "break": "break: a gets a new ID from one frame to the next",
}

# Lengths are in cell radii.
COPY_OFFSET = 0.3  # a cell that is detected twice gives two spots well inside it
BACKGROUND_OFFSET = 2.0  # the nearest that a region lies wholly off its cell
CLEARANCE = 1.6  # from every centre: two regions that far apart share a tenth of their area
N_DIRECTIONS = 32  # enough to find a way out between the neighbours, also in 3D

_STARTS = (0.15, 0.8)  # of the recording: a mistake has frames on both sides to be told from
_APART = 3  # frames between two mistakes of one neuron, so that they stay two

_Occasion = tuple[tuple[int, ...], int, int]  # neurons, first frame, last frame


class Mistake(NamedTuple):
    """One of `MISTAKES`, with the true neurons a, b and c that it speaks of.

    `first` to `last` are the frames of the gap, or those before the track comes back. A break and
    a departure have their first changed frame in both.
    """

    kind: str
    neurons: tuple[int, ...]
    first: int
    last: int


class Target(NamedTuple):
    """Something for a track to follow."""

    neuron: int
    path: np.ndarray  # (frames, axes)
    is_stray: bool


class Tracker:
    """Follows every neuron perfectly, until it is told to make mistakes.

    `paths` is (neurons, frames, axes), in a field of `size`. Both are in cell radii.

    Attributes
    ----------
    targets
        The neurons in their order, then the copies and the places on the background.
    followed
        (tracks, frames): an index into `targets`, or `NO_SAMPLE`.
    """

    def __init__(
        self,
        rng: np.random.Generator,
        paths: np.ndarray,
        size: np.ndarray,
        lengths: tuple[int, int],
    ) -> None:
        self.targets = [Target(neuron, path, False) for neuron, path in enumerate(paths)]
        self.followed = np.indices(paths.shape[:2])[0]
        self._paths, self._size = paths, size
        self._occasions = _Occasions(rng, paths, lengths)
        directions = rng.normal(size=(N_DIRECTIONS, 1, len(size)))
        self._directions = directions / np.linalg.norm(directions, axis=-1, keepdims=True)

    def make(self, kinds: Sequence[str]) -> list[Mistake]:
        """Make one mistake for each of `kinds`."""
        if unknown := set(kinds) - set(MISTAKES):
            raise InputError(f"Unknown mistakes: {sorted(unknown)}. Choose from {list(MISTAKES)}.")
        made = []
        for kind in sorted(kinds, key=list(MISTAKES).index):
            occasion = next(iter(self._occasions_for(kind)), None)
            if occasion is None:
                raise InputError(
                    f"There is no room for a mistake of the kind {kind!r}. Ask for fewer or "
                    "shorter mistakes, or for more neurons or frames."
                )
            neurons, first, last = occasion
            last = first if kind in ("break", "departure") else last
            made.append(Mistake(kind, neurons, first, last))
            self._make(*made[-1])
        return made

    def _occasions_for(self, kind: str) -> Iterable[_Occasion]:
        match kind:
            case "untracked" | "departure":
                return self._occasions.untroubled_pairs()
            case "chain":
                return self._occasions.triples()
            case "background":
                return (
                    ((a,), first, last)
                    for (a,), first, last in self._occasions.alone()
                    if self._way_out(a, slice(first, last + 1))[1] >= CLEARANCE
                )
            case "gap" | "break":
                return self._occasions.alone()
        return self._occasions.pairs()

    def _make(self, kind: str, neurons: tuple[int, ...], first: int, last: int) -> None:
        span, rest, always = slice(first, last + 1), slice(first, None), slice(None)
        a, b = neurons[0], neurons[-1]
        own, other = self._track_of(a, first), self._track_of(b, first)
        self._occasions.take(neurons, span)
        match kind:
            case "untracked" | "departure":
                self._exchange(own, other, span if kind == "untracked" else rest)
                self.followed[other] = NO_SAMPLE
                self.targets[b] = self.targets[b]._replace(is_stray=kind == "untracked")
                self._occasions.take([b] if kind == "untracked" else neurons, always)
            case "chain":
                self._exchange(own, self._track_of(neurons[1], first), rest)
                self._exchange(own, other, slice(last, None))
            case "swap":
                self._exchange(own, other, span)
            case "hop":
                self.followed[own, span], self.followed[other, span] = b, NO_SAMPLE
            case "takeover":
                self._exchange(own, other, rest)
                self._break(other, first, last + 1)
            case "copy":
                self._stray(own, span, b, self._paths[b] + COPY_OFFSET * self._directions[0])
            case "background":
                self._stray(own, span, NO_NEURON, self._way_out(a, span)[0])
            case "gap" | "break":
                self._break(own, first, last + 1 if kind == "gap" else first)

    def _track_of(self, neuron: int, frame: int) -> int:
        return int(np.argmax(self.followed[:, frame] == neuron))

    def _exchange(self, one: int, other: int, frames: slice) -> None:
        self.followed[[one, other], frames] = self.followed[[other, one], frames]

    def _break(self, track: int, lost: int, found: int) -> None:
        self.followed = np.vstack([self.followed, self.followed[track]])
        self.followed[track, lost:] = self.followed[-1, :found] = NO_SAMPLE

    def _stray(self, track: int, frames: slice, neuron: int, path: np.ndarray) -> None:
        self.followed[track, frames] = len(self.targets)
        self.targets.append(Target(neuron, self._in_view(path), True))

    def _way_out(self, neuron: int, frames: slice) -> tuple[np.ndarray, float]:
        """Return the path beside a neuron that stays farthest from all centres, and how far."""
        beside = self._in_view(self._paths[neuron] + BACKGROUND_OFFSET * self._directions)
        offsets = beside[:, None, frames] - self._paths[:, frames]
        room = np.linalg.norm(offsets, axis=-1).min(axis=(1, 2))
        return beside[room.argmax()], room.max()

    def _in_view(self, places: np.ndarray) -> np.ndarray:
        return np.clip(places, 0.5, self._size - 0.5)  # as the neurons are kept


class _Occasions:
    """When and with which neurons the next mistake can be made: at random, the untroubled first.

    `paths` is (neurons, frames, axes) in cell radii, and `lengths` the fewest and most frames.
    """

    def __init__(
        self, rng: np.random.Generator, paths: np.ndarray, lengths: tuple[int, int]
    ) -> None:
        self._rng, self._lengths = rng, lengths
        self._taken = np.zeros(paths.shape[:2], bool)
        self._meetings = {
            pair: np.array(frames)
            for (a, b), frames in find_encounters(paths, ENCOUNTER).items()
            for pair in ((a, b), (b, a))
        }

    def take(self, neurons: Sequence[int], frames: slice) -> None:
        """Keep later mistakes away from these neurons in these frames."""
        self._taken[list(neurons), frames] = True

    def alone(self) -> Iterator[_Occasion]:
        frames = np.arange(len(self._taken[0]) - _APART)
        for neurons in self._in_turn([(neuron,) for neuron in range(len(self._taken))]):
            yield from self._span(neurons, frames, frames)

    def pairs(self) -> Iterator[_Occasion]:
        """Two neurons that nearly touch in the first frame and in the last."""
        for a, b in self._in_turn(list(self._meetings)):
            yield from self._span((a, b), self._meetings[a, b], self._meetings[a, b])

    def untroubled_pairs(self) -> Iterator[_Occasion]:
        return (each for each in self.pairs() if not self._taken[list(each[0])].any())

    def triples(self) -> Iterator[_Occasion]:
        """The second neuron meets the first in the first frame, and the third in the last."""
        pairs = self._meetings
        triples = [(a, b, c) for a, b in pairs for met, c in pairs if met == b and c != a]
        for a, b, c in self._in_turn(triples):
            yield from self._span((a, b, c), pairs[a, b], pairs[b, c])

    def _in_turn(self, groups: Sequence[tuple[int, ...]]) -> list[tuple[int, ...]]:
        trouble = self._taken.sum(axis=1)
        shuffled = (groups[index] for index in self._rng.permutation(len(groups)))
        return sorted(shuffled, key=lambda group: trouble[list(group)].sum())

    def _span(
        self, neurons: tuple[int, ...], firsts: np.ndarray, lasts: np.ndarray
    ) -> Iterator[_Occasion]:
        """Yield one free span from a frame of `firsts` to one of `lasts`, if there is any."""
        taken = np.logical_or.reduce(self._taken[list(neurons)])
        earliest, latest = np.multiply(_STARTS, len(taken))
        for first in self._rng.permutation(firsts[(firsts > earliest) & (firsts < latest)]):
            lengths = lasts - first + 1
            ends = lasts[(lengths >= self._lengths[0]) & (lengths <= self._lengths[1])]
            if len(ends):
                last = self._rng.choice(ends)
                if not taken[max(first - _APART, 0) : last + _APART + 1].any():
                    yield neurons, int(first), int(last)
                    return
