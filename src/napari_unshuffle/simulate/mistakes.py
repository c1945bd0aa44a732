"""A tracker's mistakes, made to order: breaks, swaps and strays."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from napari_unshuffle.errors import InputError
from napari_unshuffle.simulate.occasions import Occasion, Occasions
from napari_unshuffle.simulate.truth import NO_NEURON, NO_SAMPLE

# In the order in which they are made: those that are hardest to find room for come first.
KINDS = {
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


class Mistake(NamedTuple):
    """One of `KINDS`, with the true neurons a, b and c that it speaks of.

    `first` to `last` are the frames of the gap, or those before the track comes back. A break and
    a departure have their first changed frame in both.
    """

    kind: str
    neurons: tuple[int, ...]
    first: int
    last: int


class Spot(NamedTuple):
    """Something for a track to follow."""

    neuron: int
    path: np.ndarray  # (frames, axes)
    is_stray: bool


class Tracker:
    """Follows every neuron perfectly, until it is told to make mistakes.

    `paths` is (neurons, frames, axes), in a field of `size`. Both are in cell radii.

    Attributes
    ----------
    spots
        The neurons in their order, then the copies and the places on the background.
    followed
        (tracks, frames): an index into `spots`, or `NO_SAMPLE`.
    """

    def __init__(
        self,
        rng: np.random.Generator,
        paths: np.ndarray,
        size: np.ndarray,
        lengths: tuple[int, int],
    ) -> None:
        self.spots = [Spot(neuron, path, False) for neuron, path in enumerate(paths)]
        self.followed = np.indices(paths.shape[:2])[0]
        self._paths, self._size = paths, size
        self._occasions = Occasions(rng, paths, lengths)
        directions = rng.normal(size=(N_DIRECTIONS, 1, len(size)))
        self._directions = directions / np.linalg.norm(directions, axis=-1, keepdims=True)

    def make(self, kinds: Sequence[str]) -> list[Mistake]:
        """Make one mistake for each of `kinds`."""
        if unknown := set(kinds) - set(KINDS):
            raise InputError(f"Unknown mistakes: {sorted(unknown)}. Choose from {list(KINDS)}.")
        made = []
        for kind in sorted(kinds, key=list(KINDS).index):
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

    def _occasions_for(self, kind: str) -> Iterable[Occasion]:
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
                self.spots[b] = self.spots[b]._replace(is_stray=kind == "untracked")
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
        self.followed[track, frames] = len(self.spots)
        self.spots.append(Spot(neuron, self._in_view(path), True))

    def _way_out(self, neuron: int, frames: slice) -> tuple[np.ndarray, float]:
        """Return the path beside a neuron that stays farthest from all centres, and how far."""
        beside = self._in_view(self._paths[neuron] + BACKGROUND_OFFSET * self._directions)
        offsets = beside[:, None, frames] - self._paths[:, frames]
        room = np.linalg.norm(offsets, axis=-1).min(axis=(1, 2))
        return beside[room.argmax()], room.max()

    def _in_view(self, places: np.ndarray) -> np.ndarray:
        return np.clip(places, 0.5, self._size - 0.5)  # as the neurons are kept
