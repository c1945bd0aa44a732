"""Write down who is who as exchanges of two rows and as strays, each with its confidence.

`list_moves` gives the sure ones. What the likeliest linking would change beyond them is suggested.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from napari_unshuffle.correction import (
    APPLIED,
    STRAY,
    SUGGESTED,
    Episode,
    Join,
    Split,
    Stray,
    status_of,
)
from napari_unshuffle.search.confidence import CURVES, DOUBTFUL_AT_BEST, SURE_MARGIN
from napari_unshuffle.search.linking.neurons import Neurons, margin_of_links
from napari_unshuffle.search.linking.sweep.there_and_back import Linking
from napari_unshuffle.tissue.spots import NONE, Spots, commonest, tracklets_of

_EMPTY = -2  # in place of a row to go to: there is no sample
# Swaps clear the way for joins, and joins free the rows that splits go to.
_KINDS = (Episode, Join, Split)
_SWAP, _JOIN, _SPLIT = range(3)


class Moves(NamedTuple):
    episodes: list[Episode]
    strays: list[Stray]
    confidence: np.ndarray  # (spots,): that each is its row's neuron's
    row: np.ndarray  # (spots,): where each is meant to be, or `NONE`


def list_moves(spots: Spots, neurons: Neurons, row: np.ndarray, *, join: bool) -> Moves:
    """`row` is where each spot belongs. Without `join`, each track keeps its main neuron."""
    margin = np.minimum(_weakest_on_the_way(spots, neurons, row), neurons.piece_margin)
    margin = np.where(row == NONE, neurons.leaving_margin, np.maximum(margin, SURE_MARGIN))

    # A track's main neuron is the one that stays in its row, or else the one that it holds most of.
    stays = row == spots.track
    main = commonest(spots.track, neurons.neuron)[0]
    main[spots.track[stays]] = neurons.neuron[stays]
    is_main = neurons.neuron == main[spots.track]
    has_own_track = np.bincount(neurons.neuron, stays)[neurons.neuron] > 0
    kind = np.select([~has_own_track, is_main & ~stays], [_SPLIT, _JOIN], _SWAP)
    sureness = np.select(
        [row == NONE, kind == _JOIN],
        [CURVES["stray by motion"].of_evidence(margin), CURVES["join"].of_evidence(margin)],
        CURVES["hop"].of_evidence(margin),
    )
    if not join:
        row = _unjoined(spots, neurons.neuron, row, is_main)
        kind[:] = _SWAP

    board, episodes, strays = _Board(spots, row), list[Episode](), list[Stray]()
    misplaced = _misplaced(spots, neurons.piece, row)
    for own in sorted(misplaced, key=lambda own: (kind[own[0]], own[0])):
        confidence, goal = float(sureness[own].min()), int(row[own[0]])
        if goal == NONE:
            first, last = spots.frame[own[[0, -1]]].tolist()
            status = status_of(STRAY, confidence, settings={})
            strays.append(Stray(int(spots.track[own[0]]), first, last, confidence, status))
        else:
            episodes += board.move(own, goal, confidence, _KINDS[kind[own[0]]])
    of_samples = np.where(row == spots.track, 1.0, sureness) * expit(neurons.spot_margin)
    return Moves(episodes, strays, np.where(row == NONE, 1 - sureness, of_samples), row)


def _misplaced(spots: Spots, piece: np.ndarray, row: np.ndarray) -> list[np.ndarray]:
    """The spots of each piece that are bound for one row, other than their own."""
    leaving = np.flatnonzero(row != spots.track)
    group = piece[leaving].astype(np.int64) * (int(row.max()) + 2) + row[leaving]
    order = np.argsort(group, kind="stable")
    return np.split(leaving[order], np.flatnonzero(np.diff(group[order])) + 1) if len(order) else []


def _weakest_on_the_way(spots: Spots, neurons: Neurons, row: np.ndarray) -> np.ndarray:
    """For each spot, the least margin between it and the nearest spot that names its neuron."""
    weakest, order = np.empty(len(row)), np.argsort(neurons.neuron, kind="stable")
    for own in np.split(order, np.flatnonzero(np.diff(neurons.neuron[order])) + 1):
        margins, named = neurons.link_margin[own], np.flatnonzero(row[own] == spots.track[own])
        if len(named) == 0:
            weakest[own] = np.minimum(margins.min(), neurons.leaving_margin[own])
            continue
        weakest[own[named]] = np.inf
        edges = np.concatenate([[-1], named, [len(own)]])
        for index in np.flatnonzero(np.diff(edges) > 1):
            left, right = edges[index : index + 2]
            sides = []
            if left >= 0:
                sides.append(np.minimum.accumulate(margins[left + 1 : right]))
            if right < len(own):
                sides.append(np.minimum.accumulate(margins[right : left + 1 : -1])[::-1])
            weakest[own[left + 1 : right]] = np.max(sides, axis=0)
    return weakest


def _unjoined(spots: Spots, neuron: np.ndarray, row: np.ndarray, is_main: np.ndarray) -> np.ndarray:
    """Send each spot to the track that holds its neuron at the nearest time, as its main one."""
    result, order = np.full(len(row), NONE), np.argsort(neuron, kind="stable")
    for own in np.split(order, np.flatnonzero(np.diff(neuron[order])) + 1):
        held = np.flatnonzero(is_main[own])
        if len(held) and row[own[0]] != NONE:
            nearest = np.searchsorted((held[1:] + held[:-1]) / 2, np.arange(len(own)))
            result[own] = spots.track[own[held[nearest]]]
    return result


class _Board:
    """The spots as the exchanges so far have left them.

    A row has cells only from the first to the last frame in which it holds or awaits a spot.
    """

    def __init__(self, spots: Spots, row: np.ndarray) -> None:
        n_rows, frame = max(spots.track.max(), row.max()) + 1, spots.frame
        first, last = np.full(n_rows, spots.n_frames, frame.dtype), np.zeros(n_rows, frame.dtype)
        for rows in (spots.track, np.where(row == NONE, spots.track, row)):
            np.minimum.at(first, rows, frame)
            np.maximum.at(last, rows, frame)
        lengths = np.maximum(last + 1 - first, 0)
        self._frame_zero = np.cumsum(lengths, dtype=np.int64) - lengths - first
        # The spot `NONE` of an empty cell finds the spare last entry of each array below.
        self._spot = np.full(lengths.sum(dtype=np.int64), NONE, np.int32)
        self._spot[self._frame_zero[spots.track] + frame] = np.arange(len(row))
        self._frame, self._bound_for = frame, np.append(row, _EMPTY)
        self._row = np.append(spots.track, NONE)
        self._rests_on = np.ones(len(row) + 1)  # the confidence of where each now is

    def move(
        self, own: np.ndarray, row: int, confidence: float, kind: type[Episode]
    ) -> Iterator[Episode]:
        """Bring some spots of a track to `row`, and disturb none that is in its place."""
        while len(own := own[self._row[own] != row]):
            source = int(self._row[own[0]])
            going = self._at_once(own, source, row)
            first, last = int(self._frame[going[0]]), int(self._frame[going[-1]])
            confidence = min(confidence, float(self._rests_on[going].min()))
            ours, theirs = self._cells(source, first, last), self._cells(row, first, last)
            ours[:], theirs[:] = theirs, ours.copy()
            for place, moved in ((source, ours), (row, theirs)):
                self._row[moved] = place
                self._rests_on[moved] = np.minimum(self._rests_on[moved], confidence)
            yield kind(min(source, row), max(source, row), first, last, confidence, APPLIED)

    def _at_once(self, own: np.ndarray, source: int, row: int) -> np.ndarray:
        """The first of these spots, as many as one exchange can move."""
        own = own[: _n_leading(self._row[own] == source)]
        frames = self._frame[own]
        first, last = frames[0], frames[-1]
        if last - first < len(own):
            return own
        ours, theirs = (self._bound_for[self._cells(each, first, last)] for each in (source, row))
        # Across the track's gaps, samples that must move anyway go with their neighbours.
        can_go = (ours != NONE) & (ours != source) & (theirs != NONE) & (theirs != row)
        can_go[frames - first] = True
        return own[frames < first + _n_leading(can_go)]

    def _cells(self, row: int, first: int, last: int) -> np.ndarray:
        zero = self._frame_zero[row]
        return self._spot[zero + first : zero + last + 1]


def _n_leading(flags: np.ndarray) -> int:
    first_false = int(flags.argmin())
    return len(flags) if flags[first_false] else first_false


def suggest_exchanges(
    spots: Spots, likeliest: Linking, row: np.ndarray, *, join: bool
) -> list[Episode]:
    """An exchange wherever a likely tracklet passes from one row to another, the latest first.

    In that order any of them can be applied, as an earlier one takes along what a later one moved.
    """
    placed, margins = np.flatnonzero(row != NONE), margin_of_links(likeliest)
    first = np.full(row.max() + 1, spots.n_frames, spots.frame.dtype)  # of each row
    last = np.zeros_like(first)
    np.minimum.at(first, row[placed], spots.frame[placed])
    np.maximum.at(last, row[placed], spots.frame[placed])
    tracklet = tracklets_of(likeliest.links[0])
    placed = placed[np.argsort(tracklet[placed], kind="stable")]
    changes = (np.diff(tracklet[placed]) != 0) | (np.diff(row[placed]) != 0)
    runs = np.split(placed, np.flatnonzero(changes) + 1)

    found: dict[tuple[int, int], list[Episode]] = {}
    is_back = False  # whether the tracklet returns to its row after this run
    for before, run, after in zip(runs, runs[1:], [*runs[2:], None], strict=False):
        if is_back or tracklet[before[0]] != tracklet[run[0]]:
            is_back = False
            continue
        a, b, margin = int(row[before[0]]), int(row[run[0]]), margins[run[0]]
        start, stop = int(spots.frame[run[0]]), spots.n_frames - 1
        is_back = (
            after is not None and tracklet[after[0]] == tracklet[run[0]] and row[after[0]] == a
        )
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
        Stray(
            track=int(spots.track[spot]),
            first=int(spots.frame[spot]),
            last=int(spots.frame[spot]),
            confidence=_in_doubt("stray by motion", float(likeliest.spot_margin[spot])),
            status=SUGGESTED,
        )
        for spot in np.flatnonzero(is_alone & (row != NONE))
    ]


def _in_doubt(source: str, margin: float) -> float:
    """What has been left undone must not reach the default bar."""
    return min(float(CURVES[source].of_evidence(margin)), DOUBTFUL_AT_BEST)
