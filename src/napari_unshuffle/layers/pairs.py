"""A correction as the user reviews it: by pairs of neurons, and in a few words."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from napari_unshuffle.correction import APPLIED, Correction, Episode


@dataclass(frozen=True)
class Pair:
    """Rows `a` < `b` and all the episodes between them."""

    a: int
    b: int
    episodes: tuple[Episode, ...]

    @property
    def applied(self) -> list[Episode]:
        return [episode for episode in self.episodes if episode.status == APPLIED]

    @property
    def suggested(self) -> list[Episode]:
        return [episode for episode in self.episodes if episode.status != APPLIED]

    @property
    def confidence(self) -> float:
        """The mean over the corrected frames or, if there are none, over the suggested ones."""
        episodes = self.applied or self.suggested
        lengths = [count_frames([episode]) for episode in episodes]
        return float(np.average([episode.confidence for episode in episodes], weights=lengths))

    @property
    def example_frame(self) -> int:
        """The first frame of the longest swap, a corrected one if there is any."""
        return max(self.applied or self.suggested, key=lambda e: e.last - e.first).first


def count_frames(episodes: list[Episode]) -> int:
    return sum(episode.last - episode.first + 1 for episode in episodes)


def list_pairs(correction: Correction) -> list[Pair]:
    """Return the pairs, those with the most corrected frames first."""
    grouped = defaultdict(list)
    for episode in correction.episodes:
        grouped[episode.a, episode.b].append(episode)
    pairs = [Pair(a, b, tuple(episodes)) for (a, b), episodes in grouped.items()]
    return sorted(pairs, key=lambda pair: (-count_frames(pair.applied), -pair.confidence))


def summarise(correction: Correction) -> str:
    """Say what was found, or that nothing was."""
    pairs, recording = list_pairs(correction), correction.recording
    where = f"{recording.n_neurons} neurons × {recording.n_frames} frames"
    if not pairs:
        return f"No swaps found in {where}. The traces are unchanged."
    n_applied = sum(len(pair.applied) for pair in pairs)
    n_suggested = len(correction.episodes) - n_applied
    if n_applied:
        n_pairs = sum(bool(pair.applied) for pair in pairs)
        text = f"Corrected {_count(n_applied, 'swap')} in {_count(n_pairs, 'pair')} ({where})."
    else:
        text = f"No swap was sure enough to correct ({where})."
    if n_suggested:
        text += f" Left {_count(n_suggested, 'doubtful swap')} unchanged."
    return text


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"
