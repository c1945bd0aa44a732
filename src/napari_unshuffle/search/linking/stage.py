"""The stage as a whole: tracks in; joins, swaps, splits and strays out."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from napari_unshuffle.compact.fields import replaced, stored
from napari_unshuffle.compact.runs import compose_runs
from napari_unshuffle.compact.sparse import Sparse, n_known
from napari_unshuffle.correction import APPLIED, Episode, Stray, reassigned
from napari_unshuffle.placement import stretches
from napari_unshuffle.recording import Recording, per_sample
from napari_unshuffle.recording import has_paths as is_placed_per_frame
from napari_unshuffle.search.channels import channels_of
from napari_unshuffle.search.input_checks import check_linking, usable_rows
from napari_unshuffle.search.linking.corrections import (
    list_moves,
    suggest_exchanges,
    suggest_strays,
)
from napari_unshuffle.search.linking.model.features import (
    Places,
    channel_feature,
    crowding,
    place_feature,
)
from napari_unshuffle.search.linking.model.scene import SceneLearner
from napari_unshuffle.search.linking.neurons import settle
from napari_unshuffle.search.linking.rounds import Linkings, link_by_all_features, link_loose_ends
from napari_unshuffle.search.linking.rows import assign_rows, doubt_strays
from napari_unshuffle.search.workers import Workers
from napari_unshuffle.tissue.spots import NONE, Spots, links_of

SHARE_OF_JOB = 0.7


class Identities(NamedTuple):
    """What the stage found, in the rows of the input. Statuses are those of the default bar."""

    sure: Sequence[Episode] = ()
    suggested: Sequence[Episode] = ()  # in the rows as the sure ones leave them
    strays: Sequence[Stray] = ()
    confidence: Sparse | None = None  # as tracked
    by_paths: bool = False  # whether positions that move had a say

    def apply(self, recording: Recording) -> Recording:
        """Return the recording with a row per neuron, and all of a stray's values missing."""
        strays = [stray for stray in self.strays if stray.status == APPLIED]
        if not (self.sure or strays):
            return recording
        blanked = {
            name: Sparse.of(values).blanked(*stretches(strays))
            for name, values in per_sample(recording).items()
        }
        assignment = compose_runs(self.sure, (recording.n_neurons, recording.n_frames))
        return reassigned(replaced(recording, **blanked), assignment)

    def emptied(self, recording: Recording, neurons: Recording) -> set[int]:
        """The rows that had samples in `recording`, and have none in what `apply` made of it."""
        if neurons is recording:
            return set()
        before, after = (_samples_of(each).counts > 0 for each in (recording, neurons))
        return set(np.flatnonzero(before & ~after).tolist())


def find_identities(recording: Recording, workers: Workers, *, join: bool) -> Identities:
    """Decide which spots are one neuron, and say how the tracks must change.

    The model: each neuron's place, signal, reference and size follow a linear state-space model
    (`neuron/continuation.py`), and its place is also carried by the tissue (`tissue/motion.py`).
    The links sought are the likeliest under that model and the tracker's own record. With positions
    that move, every link is reconsidered; without, only the ends of tracks are.

    The recording's (tracks, frames) arrays become a list of spots. The result is in the input's
    rows: the exchanges that are sure, those that are suggested, the strays, and each sample's
    confidence. It is empty if the tracks neither move nor break.
    """
    samples = _samples_of(recording)
    linked = _link_spots(recording, samples, workers)
    if linked is None:
        return Identities()
    rows, spots, linkings, has_paths = linked

    workers.report(1.0, "Giving each neuron a row")
    empty_rows = np.flatnonzero(n_known(stored(recording, "traces"), 1) == 0)
    rows = np.concatenate([rows, empty_rows])
    neurons = settle(spots, linkings)
    workers.check()
    row = assign_rows(spots, neurons, len(rows))
    neurons = doubt_strays(spots, neurons, linkings.likeliest, row)
    workers.check()
    moves = list_moves(spots, neurons, row, join=join)
    workers.check()
    suggested = suggest_exchanges(spots, linkings.likeliest, moves.row, join=join)
    strays = moves.strays + suggest_strays(spots, linkings.likeliest, moves.row)

    keys = samples.keys_of(rows[spots.track], spots.frame)
    order = np.argsort(keys)
    return Identities(
        sure=_in_rows(moves.episodes, rows),
        suggested=_in_rows(suggested, rows),
        strays=[stray._replace(track=int(rows[stray.track])) for stray in strays],
        confidence=Sparse(
            samples.shape, keys[order], moves.confidence[order].astype(np.float32), fill=1
        ),
        by_paths=has_paths,
    )


def _link_spots(
    recording: Recording, samples: Sparse, workers: Workers
) -> tuple[np.ndarray, Spots, Linkings, bool] | None:
    """Return the rows that take part, their spots, the links, and whether the positions move."""
    if not (is_placed_per_frame(recording) or _has_loose_ends(samples)):
        return None
    workers.check()
    rows = usable_rows(recording, fewest_frames=1)[0]
    spots, places, order = _spots_of(recording, samples, rows)
    has_paths = places is not None and _any_moves(spots, places)
    if places is not None and has_paths:  # A track that is never placed cannot be followed.
        is_placed = np.bincount(spots.track, ~np.isnan(places[:, 0])) > 0
        if not is_placed.all():
            rows = rows[is_placed]
            spots, places, order = _spots_of(recording, samples, rows)
    if len(rows) < 2 or not (has_paths or _has_loose_ends(samples.take(rows))):
        return None

    workers.begin_stage(until=SHARE_OF_JOB)
    workers.report(0.0, "Measuring the tissue's motion (the first run also compiles)")
    cells = samples.take(rows).keys
    channels = [
        c.at(cells)[order].astype(float) for c in channels_of(recording, rows, workers.check)
    ]
    del cells, order
    check_linking(len(spots.track))
    linkings = _link(spots, channels, places, has_paths, workers)
    return linkings and (rows, spots, linkings, has_paths)


def _samples_of(recording: Recording) -> Sparse:
    return Sparse.of(stored(recording, "traces")).finite()


def _spots_of(
    recording: Recording, samples: Sparse, rows: np.ndarray
) -> tuple[Spots, np.ndarray | None, np.ndarray]:
    """Return the samples of `rows`, and the (spots, axes) place of each, NaN where unknown.

    Last comes each spot's index among the samples when they are listed row by row.
    """
    own, n_frames = samples.take(rows), recording.n_frames
    track, frame = own.rows, own.frames
    order = np.argsort(frame.astype(np.min_scalar_type(n_frames)), kind="stable")  # a radix sort
    counts = np.bincount(frame, minlength=n_frames)
    starts = np.append(0, np.cumsum(counts))
    seen_frame = np.repeat(np.cumsum(counts > 0) - 1, counts)
    spots = Spots(starts, frame[order], seen_frame, track[order])
    if (positions := stored(recording, "positions")) is None:
        return spots, None, order
    cells = (rows[track], frame) if positions.ndim == 3 else rows[track]
    places = positions[cells][order].astype(float, copy=False)
    places[~np.isfinite(places).all(axis=1)] = np.nan
    return spots, places, order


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

    def of_place() -> Places | None:
        if places is None or not has_paths:
            return None
        return place_feature(spots, places, onward, workers.map)

    of_channels = (partial(channel_feature, spots, values, onward) for values in channels)
    place, *features = workers.side_by_side(of_place, *of_channels)
    usable = [feature for feature in features if feature]
    if place:
        return link_by_all_features(SceneLearner(spots, place, usable), workers)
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


def _has_loose_ends(samples: Sparse) -> bool:
    """Whether some track ends before another starts."""
    first, last = (ends[samples.counts > 0] for ends in samples.extents())
    return bool(first.max(initial=0) > last.min(initial=samples.shape[1]))


def _in_rows(episodes: list[Episode], rows: np.ndarray) -> list[Episode]:
    row = rows.tolist()
    return [e._replace(a=min(row[e.a], row[e.b]), b=max(row[e.a], row[e.b])) for e in episodes]
