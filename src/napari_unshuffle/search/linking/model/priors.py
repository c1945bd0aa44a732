"""The odds of a link before any feature is seen: how neurons come and go, and the tracker."""

from typing import NamedTuple

import numpy as np

from napari_unshuffle.compiled import inner
from napari_unshuffle.search.confidence import SURE_MARGIN
from napari_unshuffle.tissue.spots import NONE, Spots, commonest, links_of, tracklets_of

_FEWEST_SPOTS = 4  # in a tracklet whose end counts as a neuron's
_NOISE_GOES_ON = 0.3  # the chance that a spot of noise is followed by another
_LONGEST_NOISE = 30  # spots; the chance of so many is nil
# Most links are so plain that any tracker has them right. Its errors fall among the others.
_CONTESTED_SHARE = 1 / 12
_HIDDEN_NOISE = 0.003  # of the spots: a tracker drops lone spots, or takes them into its tracks
_NEVER_WRONG = 1000.0  # nats, beyond all that the channels can say against a link


class LinkPriors(NamedTuple):
    """All as logarithms. The first three are indexed by a time, in frames with any spot."""

    gap: np.ndarray  # the chance that a neuron is next seen this much later
    end: np.ndarray  # that it is not seen again, with this much of the recording left
    birth: np.ndarray  # the number of neurons that are first seen this far into the recording
    brief: np.ndarray  # by a tracklet's length: how much likelier it is because it may be noise
    same_track: float  # the odds for a link within one track
    same_home: float  # and between two tracklets that are mostly in one track


def learn_priors(spots: Spots, links: np.ndarray, *, as_tracked: bool = False) -> LinkPriors:
    """Count them in the tracklets. Where those are still the tracks, an end may be a mere break."""
    n_seen_frames, tracklet = spots.seen_frame[-1] + 1, tracklets_of(links[0])
    before, lengths = np.flatnonzero(links[0] != NONE), np.bincount(tracklet)
    after, per_seen_frame = links[0, before], len(tracklet) / n_seen_frames
    gaps = _smooth_counts(
        spots.seen_frame[after] - spots.seen_frame[before] - 1, n_seen_frames, 2.0
    )
    gaps /= gaps.sum()

    # A birth is an end with time reversed, so the two are counted together.
    last, first = (links == NONE) & (lengths[tracklet] >= _FEWEST_SPOTS)
    margins = np.concatenate([n_seen_frames - 1 - spots.seen_frame[last], spots.seen_frame[first]])
    ends = _smooth_counts(margins, n_seen_frames, 1.0) / 2
    if as_tracked:
        still_unseen = gaps[::-1].cumsum()[::-1]  # the chance of a gap at least this long
        ends = np.minimum(ends, per_seen_frame * (still_unseen + _NOISE_GOES_ON / n_seen_frames))
    birth = np.log(np.minimum.accumulate(ends))
    end = np.minimum(birth - np.log(per_seen_frame), 0.0)

    # Spots of noise make short tracklets, and those of a single spot show how common they are.
    n_lone = max(np.count_nonzero(lengths == 1), _HIDDEN_NOISE * len(tracklet) * as_tracked, 1)
    noise = n_lone / n_seen_frames * _NOISE_GOES_ON ** (np.arange(_LONGEST_NOISE) - 1.0)
    brief = np.log1p(noise / np.exp(end + birth)[n_seen_frames // 2])
    return LinkPriors(
        np.log(np.roll(gaps, 1)), end, birth, brief, *_trust(spots, links[0], tracklet)
    )


def tracker_is_right(spots: Spots) -> LinkPriors:
    """For want of places: no link is cut, and a join must be sure twice over."""
    nothing = np.zeros(spots.seen_frame[-1] + 1)
    return LinkPriors(
        gap=nothing - SURE_MARGIN,
        end=nothing,
        birth=nothing,
        brief=np.zeros(1),
        same_track=_NEVER_WRONG,
        same_home=0.0,
    )


def log_prior(priors: LinkPriors, spots: Spots, links: np.ndarray) -> np.ndarray:
    """Each spot's part in the log probability of a linking, before any feature is looked at."""
    (onward, back), tracklet = links, tracklets_of(links[0])
    length = np.minimum(np.bincount(tracklet)[tracklet], len(priors.brief) - 1)
    is_tracked = spots.track == spots.track[back]
    linked = priors.gap[spots.seen_frame - spots.seen_frame[back]] + priors.same_track * is_tracked
    born = priors.birth[spots.seen_frame] + priors.brief[length]
    ends = priors.end[spots.seen_frame[-1] - spots.seen_frame]
    return np.where(back == NONE, born, linked) + ends * (onward == NONE)


def _trust(spots: Spots, onward: np.ndarray, tracklet: np.ndarray) -> tuple[float, float]:
    """Return how often the tracker keeps to a neuron, and how often it comes back to one."""
    tracked = links_of(spots.track)[0]
    n_wrong = np.count_nonzero((tracklet != tracklet[tracked]) & (tracked != NONE))
    same_track = np.log(_CONTESTED_SHARE * (np.count_nonzero(tracked != NONE) + 1) / (n_wrong + 1))

    at_home = spots.track == commonest(tracklet, spots.track)[0][tracklet]
    changes = (onward != NONE) & (spots.track != spots.track[onward])
    n_home = np.count_nonzero(changes & (at_home | at_home[onward]))
    same_home = np.log((n_home + 1) / (np.count_nonzero(changes) - n_home + 1))
    return max(float(same_track), 0.0), max(float(same_home), 0.0)


def _smooth_counts(times: np.ndarray, n_seen_frames: int, pseudo_count: float) -> np.ndarray:
    """Counts per frame, in bins that double in width: gaps of a frame and of minutes both occur."""
    edges = np.concatenate([np.arange(4), 2 ** np.arange(2, 40)])
    edges = np.append(edges[edges < n_seen_frames], n_seen_frames)
    counts = (np.histogram(times, edges)[0] + pseudo_count) / np.diff(edges)
    centres = (edges[1:] + edges[:-1] - 1) / 2
    return np.exp(np.interp(np.log1p(np.arange(n_seen_frames)), np.log1p(centres), np.log(counts)))


@inner
def link_odds(priors: LinkPriors, spots: Spots, one: int, other: int) -> float:
    """The log odds of a link between two spots, against one tracklet's end and another's birth."""
    early, late = spots.seen_frame[min(one, other)], spots.seen_frame[max(one, other)]
    odds = priors.gap[late - early] - priors.end[len(priors.end) - 1 - early] - priors.birth[late]
    return odds + priors.same_track * (spots.track[one] == spots.track[other])


@inner
def merge_odds(priors: LinkPriors, one: int, other: int) -> float:
    """What two tracklets of these lengths lose by being one, which is less likely to be noise."""
    longest, brief = len(priors.brief) - 1, priors.brief
    return brief[min(one + other, longest)] - brief[min(one, longest)] - brief[min(other, longest)]
