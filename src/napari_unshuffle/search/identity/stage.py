"""The stage as a whole: tracks in; joins, swaps, splits and strays out."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from napari_unshuffle.correction import APPLIED, Episode, Stray, compose, reassigned
from napari_unshuffle.recording import Recording
from napari_unshuffle.search.channels import prepare_channels, prepare_positions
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
        blanked = {}
        for name in ("traces", "reference", "sizes", "positions"):
            values = getattr(recording, name)
            if values is not None and (name != "positions" or values.ndim == 3):
                blanked[name] = values.astype(np.result_type(values, np.float32))
                blanked[name][is_stray] = np.nan
        return reassigned(
            replace(recording, **blanked),
            compose(self.sure, recording.n_neurons, recording.n_frames),
        )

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
    positions = prepare_positions(recording, rows, np.float64)
    has_paths = positions is not None and positions.shape[1] > 1
    if positions is not None and has_paths:  # A track that is never placed cannot be followed.
        is_placed = (np.isfinite(positions[..., 0]) & np.isfinite(recording.traces[rows])).any(1)
        rows, positions = rows[is_placed], positions[is_placed]
    if len(rows) < 2 or not (has_paths or _has_loose_ends(recording.traces[rows])):
        return Identities()

    workers.begin_stage(until=_SHARE_OF_JOB)
    workers.report(0.0, "Measuring the tissue's motion (the first run also compiles)")
    spots = Spots.where(np.isfinite(recording.traces[rows]))
    linkings = _link(spots, prepare_channels(recording, rows), positions, workers)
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


def _link(
    spots: Spots, channels: list[np.ndarray], positions: np.ndarray | None, workers: Workers
) -> Linkings | None:
    """`channels` and `positions` have a row per track. None if nothing tells tracks apart."""
    at, onward = (spots.track, spots.frame), links_of(spots.track)[0]
    cues = [channel_cue(spots, values[at].astype(float), onward) for values in channels]
    usable = [cue for cue in cues if cue]
    if positions is not None and positions.shape[1] > 1:
        places = place_cue(spots, positions[at], onward)
        return link_by_all_cues(SceneLearner(spots, places, usable), workers)
    if not usable:
        return None
    linkings = link_loose_ends(SceneLearner(spots, None, usable), workers)
    if positions is not None:
        _part_the_distant(spots, positions[spots.track, 0], linkings.likeliest.links)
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
