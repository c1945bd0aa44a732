"""The stage as a whole: tracks in; joins, swaps, splits and strays out."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from napari_unshuffle.correction import APPLIED, Episode, Stray, compose, reassigned
from napari_unshuffle.recording import Recording
from napari_unshuffle.search.channels import prepare_channels
from napari_unshuffle.search.identity.cues import channel_cue, crowding, place_cue
from napari_unshuffle.search.identity.moves import list_moves
from napari_unshuffle.search.identity.neurons import doubt_strays, settle
from napari_unshuffle.search.identity.rounds import Linkings, link_by_all_cues, link_loose_ends
from napari_unshuffle.search.identity.rows import assign_rows
from napari_unshuffle.search.identity.scene import SceneLearner
from napari_unshuffle.search.identity.suggestions import suggest_exchanges, suggest_strays
from napari_unshuffle.search.inspection import usable_rows
from napari_unshuffle.search.workers import Workers
from napari_unshuffle.tissue.spots import NONE, Spots, links_of

_SHARE_OF_JOB = 0.7


class Identities(NamedTuple):
    """What the stage found, in the rows of the input. Statuses are those of the default bar."""

    sure: Sequence[Episode] = ()
    suggested: Sequence[Episode] = ()  # in the rows as the sure ones leave them
    strays: Sequence[Stray] = ()
    confidence: np.ndarray | None = None  # (tracks, frames), as tracked
    by_paths: bool = False  # whether positions that move had a say

    def apply(self, recording: Recording) -> Recording:
        """Return the recording with a row per neuron, and all of a stray's values missing."""
        strays = [stray for stray in self.strays if stray.status == APPLIED]
        if not (self.sure or strays):
            return recording
        is_stray = np.zeros(recording.traces.shape, bool)
        for track, first, last, _, _ in strays:
            is_stray[track, first : last + 1] = True
        assignment = compose(self.sure, recording.n_neurons, recording.n_frames)
        neurons, blanked = reassigned(recording, assignment), {}
        is_stray = np.take_along_axis(is_stray, assignment, axis=0)
        for name in ("traces", "reference", "sizes", "positions"):
            values = getattr(neurons, name)  # a copy of the input's
            if values is not None and (name != "positions" or values.ndim == 3):
                blanked[name] = values.astype(np.result_type(values, np.float32), copy=False)
                blanked[name][is_stray] = np.nan
        return replace(neurons, **blanked)

    def emptied(self, recording: Recording, neurons: Recording) -> set[int]:
        """The rows that had samples in `recording`, and have none in what `apply` made of it."""
        if neurons is recording:
            return set()
        before, after = (np.isfinite(r.traces).any(axis=1) for r in (recording, neurons))
        return set(np.flatnonzero(before & ~after).tolist())


def find_identities(recording: Recording, workers: Workers, *, join: bool) -> Identities:
    """With positions that move, every link is reconsidered; without, only loose ends are."""
    has_paths = recording.positions is not None and recording.positions.ndim == 3
    if not (has_paths or _has_loose_ends(recording.traces)):
        return Identities()
    rows = usable_rows(recording, fewest_frames=1)[0]
    spots, places = _spots_of(recording, rows)
    has_paths = places is not None and _any_moves(spots, places)
    if places is not None and has_paths:  # A track that is never placed cannot be followed.
        rows = rows[np.unique(spots.track[~np.isnan(places[:, 0])])]
        spots, places = _spots_of(recording, rows)
    if len(rows) < 2 or not (has_paths or _has_loose_ends(recording.traces[rows])):
        return Identities()

    workers.begin_stage(until=_SHARE_OF_JOB)
    workers.report(0.0, "Measuring the tissue's motion (the first run also compiles)")
    at = spots.track, spots.frame
    channels = [values[at].astype(float) for values in prepare_channels(recording, rows)]
    linkings = _link(spots, channels, places, has_paths, workers)
    if linkings is None:
        return Identities()

    workers.report(1.0, "Giving each neuron a row")
    rows = np.concatenate([rows, np.flatnonzero(np.isnan(recording.traces).all(axis=1))])
    neurons = settle(spots, linkings)
    row = assign_rows(spots, neurons, len(rows))
    neurons = doubt_strays(spots, neurons, linkings.likeliest, row)
    moves = list_moves(spots, neurons, row, join=join)
    suggested = suggest_exchanges(spots, linkings.likeliest, moves.row, join=join)
    doubts = suggest_strays(spots, linkings.likeliest, moves.row)
    confidence = np.ones(recording.traces.shape, np.float32)
    confidence[rows[spots.track], spots.frame] = moves.confidence
    strays = [stray._replace(track=int(rows[stray.track])) for stray in moves.strays + doubts]
    return Identities(
        _in_rows(moves.episodes, rows), _in_rows(suggested, rows), strays, confidence, has_paths
    )


def _spots_of(recording: Recording, rows: np.ndarray) -> tuple[Spots, np.ndarray | None]:
    """Return the samples of `rows`, and the (spots, axes) place of each, NaN where unknown."""
    spots, positions = Spots.where(np.isfinite(recording.traces)[rows]), recording.positions
    if positions is None:
        return spots, None
    at = (rows[spots.track], spots.frame)[: positions.ndim - 1]
    places = positions[at].astype(float)
    places[~np.isfinite(places).all(axis=1)] = np.nan
    return spots, places


def _any_moves(spots: Spots, places: np.ndarray) -> bool:
    """Fixed regions have the same place in every frame, whichever neuron is in them."""
    return bool(np.any(np.abs(places - _some_place(spots, places)) > 0))


def _some_place(spots: Spots, places: np.ndarray) -> np.ndarray:
    """For each spot, one and the same known place of its track."""
    of_track, is_known = np.full(places.shape, np.nan), ~np.isnan(places[:, 0])
    of_track[spots.track[is_known]] = places[is_known]
    return of_track[spots.track]


def _link(
    spots: Spots,
    channels: list[np.ndarray],
    places: np.ndarray | None,
    has_paths: bool,
    workers: Workers,
) -> Linkings | None:
    """`channels` and `places` have an entry per spot. None if nothing tells tracks apart."""
    onward = links_of(spots.track)[0]
    usable = [cue for values in channels if (cue := channel_cue(spots, values, onward))]
    if places is not None and has_paths:
        learner = SceneLearner(spots, place_cue(spots, places, onward, workers.map), usable)
        return link_by_all_cues(learner, workers)
    if not usable:
        return None
    linkings = link_loose_ends(SceneLearner(spots, None, usable), workers)
    if places is not None:
        _part_the_distant(spots, _some_place(spots, places), linkings.likeliest.links)
    return linkings


def _part_the_distant(spots: Spots, places: np.ndarray, links: np.ndarray) -> None:
    """Fixed positions prove no join, but forbid one between tracks that lie a neuron apart."""
    distance = np.linalg.norm(places[links[0]] - places, axis=1)
    spacing = crowding(spots, np.nan_to_num(places))[0]
    before = np.flatnonzero((links[0] != NONE) & (distance > spacing / 2))
    links[1, links[0, before]], links[0, before] = NONE, NONE


def _has_loose_ends(traces: np.ndarray) -> bool:
    """Whether some track ends before another starts."""
    present = np.isfinite(traces)
    start, from_end = present.argmax(axis=1), present[:, ::-1].argmax(axis=1)
    return bool(start.max(initial=0) + from_end.max(initial=0) >= traces.shape[1])


def _in_rows(episodes: list[Episode], rows: np.ndarray) -> list[Episode]:
    pairs = (sorted(rows[[e.a, e.b]].tolist()) for e in episodes)
    return [e._replace(a=a, b=b) for e, (a, b) in zip(episodes, pairs, strict=True)]
