"""What the likeliest linking would change beyond the sure corrections, offered for review."""

import numpy as np

from napari_unshuffle.correction import SUGGESTED, Episode, Join, Stray
from napari_unshuffle.search.confidence import CURVES, DOUBTFUL_AT_BEST
from napari_unshuffle.search.identity.neurons import margin_of_links
from napari_unshuffle.search.identity.sweep import Linking
from napari_unshuffle.tissue.spots import NONE, Spots, chains_of


def suggest_exchanges(
    spots: Spots, likeliest: Linking, row: np.ndarray, *, join: bool
) -> list[Episode]:
    """An exchange wherever a likely chain passes from one row to another, the latest first.

    In that order any of them can be applied, as an earlier one takes along what a later one moved.
    """
    placed, margins = np.flatnonzero(row != NONE), margin_of_links(likeliest)
    first, last = (np.full(row.max() + 1, x, spots.frame.dtype) for x in (spots.n_frames, 0))
    np.minimum.at(first, row[placed], spots.frame[placed])
    np.maximum.at(last, row[placed], spots.frame[placed])
    chain = chains_of(likeliest.links[0])
    placed = placed[np.argsort(chain[placed], kind="stable")]
    changes = (np.diff(chain[placed]) != 0) | (np.diff(row[placed]) != 0)
    runs = np.split(placed, np.flatnonzero(changes) + 1)

    found: dict[tuple[int, int], list[Episode]] = {}
    is_back = False
    for before, run, after in zip(runs, runs[1:], [*runs[2:], None], strict=False):
        if is_back or chain[before[0]] != chain[run[0]]:
            is_back = False
            continue
        a, b, margin = int(row[before[0]]), int(row[run[0]]), margins[run[0]]
        start, stop = int(spots.frame[run[0]]), spots.n_frames - 1
        is_back = after is not None and chain[after[0]] == chain[run[0]] and row[after[0]] == a
        is_join = not is_back and last[a] < start <= first[b]
        if is_back:
            stop, margin = int(spots.frame[run[-1]]), min(margin, likeliest.spot_margin[run].sum())
        confidence = _in_doubt("join" if is_join else "hop", margin)
        if is_join and not join:
            confidence = float(CURVES["join"].of_evidence(margin))
        pair = min(a, b), max(a, b)
        # The other neuron of a swap says the same.
        if not any(e.first <= stop and start <= e.last for e in found.setdefault(pair, [])):
            kind = Join if is_join else Episode
            found[pair].append(kind(*pair, start, stop, confidence, SUGGESTED))
    episodes = [episode for of_pair in found.values() for episode in of_pair]
    return sorted(episodes, key=lambda e: (e.last == spots.n_frames - 1, -e.first))


def suggest_strays(spots: Spots, likeliest: Linking, row: np.ndarray) -> list[Stray]:
    """The spots that were left in their rows, though they are likelier to be of no neuron."""
    is_alone = (likeliest.links == NONE).all(axis=0) & (np.bincount(spots.track)[spots.track] > 1)
    return [
        Stray(track, frame, frame, _in_doubt("stray by motion", margin), SUGGESTED)
        for track, frame, margin in zip(
            *(
                x[is_alone & (row != NONE)].tolist()
                for x in (spots.track, spots.frame, likeliest.spot_margin)
            ),
            strict=True,
        )
    ]


def _in_doubt(source: str, margin: float) -> float:
    """What has been left undone must not reach the default bar."""
    return min(float(CURVES[source].of_evidence(margin)), DOUBTFUL_AT_BEST)
