"""Write down who is who as exchanges of two rows and as strays, each with its confidence."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from napari_unshuffle.correction import APPLIED, STRAY, Episode, Join, Split, Stray, status_of
from napari_unshuffle.search.confidence import CURVES, SURE_MARGIN
from napari_unshuffle.search.identity.neurons import Neurons
from napari_unshuffle.tissue.spots import NONE, Spots, commonest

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
    stays, main = row == spots.track, commonest(spots.track, neurons.neuron)[0]
    main[spots.track[stays]] = neurons.neuron[stays]
    is_main = neurons.neuron == main[spots.track]
    is_named = np.bincount(neurons.neuron, stays)[neurons.neuron] > 0
    kind = np.select([~is_named, is_main & ~stays], [_SPLIT, _JOIN], _SWAP)
    sureness = np.select(
        [row == NONE, kind == _JOIN],
        [CURVES[source].of_evidence(margin) for source in ("stray by motion", "join")],
        CURVES["hop"].of_evidence(margin),
    )
    if not join:
        row = _unjoined(spots, neurons.neuron, row, is_main)
        kind[:] = _SWAP

    order = np.argsort(neurons.piece * (row.max() + 2) + row, kind="stable")
    breaks = (np.diff(neurons.piece[order]) != 0) | (np.diff(row[order]) != 0)
    pieces = sorted(
        np.split(order, np.flatnonzero(breaks) + 1), key=lambda own: (kind[own[0]], own[0])
    )
    board, episodes, strays = _Board(spots, row), list[Episode](), list[Stray]()
    for own in pieces:
        track, frames, confidence = int(spots.track[own[0]]), spots.frame[own], sureness[own].min()
        if row[own[0]] == NONE:
            status = status_of(STRAY, confidence, {})
            strays.append(Stray(track, int(frames[0]), int(frames[-1]), float(confidence), status))
        else:
            episodes += board.move(
                track, frames, int(row[own[0]]), confidence, _KINDS[kind[own[0]]]
            )
    of_samples = np.where(row == spots.track, 1.0, sureness) * expit(neurons.spot_margin)
    return Moves(episodes, strays, np.where(row == NONE, 1 - sureness, of_samples), row)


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
    """The samples as the exchanges so far have left them. All arrays are (rows, frames)."""

    def __init__(self, spots: Spots, row: np.ndarray) -> None:
        shape = max(spots.track.max(), row.max()) + 1, spots.n_frames
        self._bound_for = np.full(shape, _EMPTY, np.int32)
        self._bound_for[spots.track, spots.frame] = row
        self._track = np.repeat(np.arange(shape[0], dtype=np.int32)[:, None], shape[1], axis=1)
        self._row = self._track.copy()  # by track
        self._rests_on: dict[int, np.ndarray] = {}  # by track: the confidence of where it now is

    def move(
        self, track: int, frames: np.ndarray, row: int, confidence: float, kind: type[Episode]
    ) -> Iterator[Episode]:
        """Bring a track's samples in `frames` to `row`, and disturb none that is in its place."""
        while len(frames := frames[self._row[track, frames] != row]):
            source, span = int(self._row[track, frames[0]]), slice(frames[0], frames[-1] + 1)
            ours, theirs = self._bound_for[[source, row], span]
            is_ours = np.zeros(len(ours), bool)
            is_ours[frames - span.start] = True
            # Across the track's gaps, samples that must move anyway go with their neighbours.
            is_free = (ours != NONE) & (ours != source) & (theirs != NONE) & (theirs != row)
            can_go = np.where(is_ours, self._row[track, span] == source, is_free)
            going = frames[frames < span.start + np.append(can_go, False).argmin()]
            first, last = int(going[0]), int(going[-1])
            if track in self._rests_on:
                confidence = min(confidence, self._rests_on[track][going].min())
            self._exchange([source, row], slice(first, last + 1), confidence)
            yield kind(min(source, row), max(source, row), first, last, float(confidence), APPLIED)

    def _exchange(self, rows: list[int], span: slice, confidence: float) -> None:
        for values in (self._bound_for, self._track):
            values[rows, span] = values[rows[::-1], span]
        for row in rows:
            tracks = self._track[row, span]
            self._row[tracks, np.arange(span.start, span.stop)] = row
            for track in np.unique(tracks).tolist():
                rests = self._rests_on.setdefault(track, np.ones(self._row.shape[1]))[span]
                np.minimum(rests, confidence, out=rests, where=tracks == track)
