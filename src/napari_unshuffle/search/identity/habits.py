"""What speaks for a link before any cue is looked at: how neurons come and go, and the tracker."""

from typing import NamedTuple

import numpy as np

from napari_unshuffle.compiled import inner
from napari_unshuffle.search.confidence import SURE_MARGIN
from napari_unshuffle.tissue.spots import NONE, Spots, chains_of, commonest, links_of

_FEWEST_SPOTS = 4  # in a chain whose end counts as a neuron's
_NOISE_GOES_ON = 0.3  # the chance that a spot of noise is followed by another
_LONGEST_NOISE = 30
# Most links are so plain that any tracker has them right. Its errors fall among the others.
_CONTESTED_SHARE = 1 / 12
_HIDDEN_NOISE = 0.003  # of the spots: a tracker drops lone spots, or takes them into its tracks
_NEVER_WRONG = 1000.0  # nats, beyond all that the channels can say against a link


class Habits(NamedTuple):
    """All as logarithms. Times are in shots, and the first three are indexed by them."""

    gap: np.ndarray  # the chance that a neuron is next seen this much later
    end: np.ndarray  # that it is not seen again, with this much of the recording left
    birth: np.ndarray  # the number of neurons that are first seen this far into the recording
    brief: np.ndarray  # by a chain's length: how much likelier it is because it may be noise
    same_track: float  # the odds for a link within one track
    same_home: float  # and between two chains that are mostly in one track


def learn_habits(spots: Spots, links: np.ndarray, *, as_tracked: bool = False) -> Habits:
    """Count them in the chains. Where those are still the tracks, an end may be a mere break."""
    n_shots, chain = spots.shot[-1] + 1, chains_of(links[0])
    before, lengths = np.flatnonzero(links[0] != NONE), np.bincount(chain)
    after, per_shot = links[0, before], len(chain) / n_shots
    gaps = _smooth_counts(spots.shot[after] - spots.shot[before] - 1, n_shots, 2.0)
    gaps /= gaps.sum()

    # A birth is an end with time reversed, so the two are counted together.
    last, first = (links == NONE) & (lengths[chain] >= _FEWEST_SPOTS)
    margins = np.concatenate([n_shots - 1 - spots.shot[last], spots.shot[first]])
    ends = _smooth_counts(margins, n_shots, 1.0) / 2
    if as_tracked:
        ends = np.minimum(ends, per_shot * (gaps[::-1].cumsum()[::-1] + _NOISE_GOES_ON / n_shots))
    birth = np.log(np.minimum.accumulate(ends))
    end = np.minimum(birth - np.log(per_shot), 0.0)

    lone = max(np.count_nonzero(lengths == 1), _HIDDEN_NOISE * len(chain) * as_tracked, 1) / n_shots
    noise = lone * _NOISE_GOES_ON ** (np.arange(_LONGEST_NOISE) - 1.0)
    brief = np.log1p(noise / np.exp(end + birth)[n_shots // 2])
    return Habits(np.log(np.roll(gaps, 1)), end, birth, brief, *_trust(spots, links[0], chain))


def tracker_is_right(spots: Spots) -> Habits:
    """For want of places: no link is cut, and a join must be sure twice over."""
    nothing = np.zeros(spots.shot[-1] + 1)
    return Habits(nothing - SURE_MARGIN, nothing, nothing, np.zeros(1), _NEVER_WRONG, 0.0)


def log_prior(habits: Habits, spots: Spots, links: np.ndarray) -> np.ndarray:
    """Each spot's part in the log probability of a linking, before any cue is looked at."""
    (onward, back), chain = links, chains_of(links[0])
    length = np.minimum(np.bincount(chain)[chain], len(habits.brief) - 1)
    is_tracked = spots.track == spots.track[back]
    linked = habits.gap[spots.shot - spots.shot[back]] + habits.same_track * is_tracked
    born = habits.birth[spots.shot] + habits.brief[length]
    ends = habits.end[spots.shot[-1] - spots.shot]
    return np.where(back == NONE, born, linked) + ends * (onward == NONE)


def _trust(spots: Spots, onward: np.ndarray, chain: np.ndarray) -> tuple[float, float]:
    """Return how often the tracker keeps to a neuron, and how often it comes back to one."""
    tracked = links_of(spots.track)[0]
    n_wrong = np.count_nonzero((chain != chain[tracked]) & (tracked != NONE))
    same_track = np.log(_CONTESTED_SHARE * (np.count_nonzero(tracked != NONE) + 1) / (n_wrong + 1))

    at_home = spots.track == commonest(chain, spots.track)[0][chain]
    changes = (onward != NONE) & (spots.track != spots.track[onward])
    n_home = np.count_nonzero(changes & (at_home | at_home[onward]))
    same_home = np.log((n_home + 1) / (np.count_nonzero(changes) - n_home + 1))
    return max(float(same_track), 0.0), max(float(same_home), 0.0)


def _smooth_counts(times: np.ndarray, n_shots: int, pseudo_count: float) -> np.ndarray:
    """Counts per shot, in bins that double in width: gaps of a frame and of minutes both occur."""
    edges = np.concatenate([np.arange(4), 2 ** np.arange(2, 40)])
    edges = np.append(edges[edges < n_shots], n_shots)
    counts = (np.histogram(times, edges)[0] + pseudo_count) / np.diff(edges)
    centres = (edges[1:] + edges[:-1] - 1) / 2
    return np.exp(np.interp(np.log1p(np.arange(n_shots)), np.log1p(centres), np.log(counts)))


@inner
def link_odds(habits: Habits, spots: Spots, one: int, other: int) -> float:
    """The log odds of a link between two spots, against one chain's end and another's birth."""
    early, late = spots.shot[min(one, other)], spots.shot[max(one, other)]
    odds = habits.gap[late - early] - habits.end[len(habits.end) - 1 - early] - habits.birth[late]
    return odds + habits.same_track * (spots.track[one] == spots.track[other])


@inner
def merge_odds(habits: Habits, one: int, other: int) -> float:
    """What two chains of these lengths lose by being one, which is less likely to be noise."""
    longest, brief = len(habits.brief) - 1, habits.brief
    return brief[min(one + other, longest)] - brief[min(one, longest)] - brief[min(other, longest)]
