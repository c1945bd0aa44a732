"""When and with which neurons a tracker can make its next mistake."""

from collections.abc import Iterator, Sequence

import numpy as np

from napari_unshuffle.simulate.swaps import ENCOUNTER, find_encounters

STARTS = (0.15, 0.8)  # of the recording: a mistake has frames on both sides to be told from
MARGIN = 3  # frames between two mistakes of one neuron, so that they stay two

Occasion = tuple[tuple[int, ...], int, int]  # neurons, first frame, last frame


class Occasions:
    """Offers occasions in random order, those of the least troubled neurons first.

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

    def alone(self) -> Iterator[Occasion]:
        frames = np.arange(len(self._taken[0]) - MARGIN)
        for neurons in self._in_turn([(neuron,) for neuron in range(len(self._taken))]):
            yield from self._span(neurons, frames, frames)

    def pairs(self) -> Iterator[Occasion]:
        """Two neurons that nearly touch in the first frame and in the last."""
        for a, b in self._in_turn(list(self._meetings)):
            yield from self._span((a, b), self._meetings[a, b], self._meetings[a, b])

    def untroubled_pairs(self) -> Iterator[Occasion]:
        return (each for each in self.pairs() if not self._taken[list(each[0])].any())

    def triples(self) -> Iterator[Occasion]:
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
    ) -> Iterator[Occasion]:
        """Yield one free span from a frame of `firsts` to one of `lasts`, if there is any."""
        taken = np.logical_or.reduce(self._taken[list(neurons)])
        earliest, latest = np.multiply(STARTS, len(taken))
        for first in self._rng.permutation(firsts[(firsts > earliest) & (firsts < latest)]):
            lengths = lasts - first + 1
            ends = lasts[(lengths >= self._lengths[0]) & (lengths <= self._lengths[1])]
            if len(ends):
                last = self._rng.choice(ends)
                if not taken[max(first - MARGIN, 0) : last + MARGIN + 1].any():
                    yield neurons, int(first), int(last)
                    return
