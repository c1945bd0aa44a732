"""The searches of the signal take dense arrays. Give them only the rows and frames with samples."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from napari_unshuffle.compact.fields import replaced, stored
from napari_unshuffle.compact.runs import Runs
from napari_unshuffle.compact.sparse import MOST_CELLS, Compact, Sparse
from napari_unshuffle.correction import Correction, Episode, Stray
from napari_unshuffle.recording import Recording, per_sample
from napari_unshuffle.search.input_checks import check_search
from napari_unshuffle.search.strays.stage import Cleaned, find_strays
from napari_unshuffle.search.swaps.stage import find_swaps
from napari_unshuffle.search.workers import Workers
from napari_unshuffle.solver.pair_fit import MIN_FRAMES
from napari_unshuffle.tissue.neighbours import Pair, sampled_frames

# Parts miss the swaps between them, so they must save at least this factor in memory.
_CELLS_PER_SAMPLE = 3


class Part(NamedTuple):
    """Whole traces, so that no correction is cut off at a part's end."""

    rows: np.ndarray
    frames: slice


class SignalSwaps(NamedTuple):
    episodes: list[Episode]
    confidence: Sparse  # with the episodes applied that reach the bar
    probability: dict[Pair, np.ndarray]
    notes: list[str]


def swaps_by_signal(
    recording: Recording,
    rows: np.ndarray,
    method: str,
    bar: float,
    workers: Workers,
    shares: tuple[float, float],
    pair: list[int] | None = None,
    *,
    is_followed: bool = False,
) -> SignalSwaps:
    """`find_swaps`, as the stage between these `shares` of the job."""
    samples = Sparse.of(stored(recording, "traces")).finite()
    long = np.flatnonzero(samples.counts >= MIN_FRAMES)
    parts = [Part(long, slice(0, recording.n_frames))] if pair else _parts(samples, long)
    del samples
    episodes, probability = list[Episode](), {}
    doubted, certainties = [np.empty(0, np.int64)], [np.empty(0, np.float32)]
    for part in _in_stages(parts, workers, shares):
        held, start = part.rows.tolist(), part.frames.start
        own = np.searchsorted(part.rows, rows[np.isin(rows, part.rows)])
        if len(own) < 2:
            continue
        check_search(recording, len(held), part.frames.stop - start)
        asked = pair and [held.index(row) for row in pair]
        found = find_swaps(
            _excerpt(recording, part), own, method, bar, workers, asked, is_followed=is_followed
        )
        episodes += [
            e._replace(a=held[e.a], b=held[e.b], first=e.first + start, last=e.last + start)
            for e in found.episodes
        ]
        for (a, b), curve in found.probability.items():
            ends = start, recording.n_frames - part.frames.stop
            probability[held[a], held[b]] = np.pad(curve, ends)
        at = np.nonzero(found.confidence != 1)
        doubted.append(part.rows[at[0]] * recording.n_frames + start + at[1])
        certainties.append(found.confidence[at])
    keys, shape = np.concatenate(doubted), (recording.n_neurons, recording.n_frames)
    order = np.argsort(keys, kind="stable")
    confidence = Sparse(shape, keys[order], np.concatenate(certainties)[order], 1)
    note = (
        f"{len(long):,} traces, most of them short, were too many to search at once, and were "
        f"searched in {len(parts)} groups by time. A swap between two groups could not be found."
    )
    return SignalSwaps(episodes, confidence, probability, [note] * (len(parts) > 1))


def strays_by_signal(
    so_far: Correction,
    rows: np.ndarray,
    workers: Workers,
    shares: tuple[float, float],
    *,
    is_followed: bool,
) -> list[Stray]:
    """`find_strays`, as the stage between these `shares` of the job."""
    placed, strays = replaced(so_far).placement, list[Stray]()
    parts, assignment = _parts(placed.cleaned, rows), placed.assignment
    waiting = [placed.cleaned.cropped(*part) for part in parts]
    del placed  # a copy's, so that the search has the room
    for part in _in_stages(parts, workers, shares):
        cleaned = _as_arrays(waiting.pop(0), assignment, stored(so_far, "confidence"), part)
        places = _places(so_far.recording, cleaned.tracks, part)
        found = find_strays(cleaned, places, workers, is_followed=is_followed)
        start = part.frames.start
        strays += [s._replace(first=s.first + start, last=s.last + start) for s in found]
    return strays


def _as_arrays(cleaned: Sparse, assignment: Runs, confidence: Compact, part: Part) -> Cleaned:
    """`cleaned` is cropped to the part already. The confidence is looked up only at its samples."""
    rows, frames = part.rows[cleaned.rows], part.frames.start + cleaned.frames
    sureness = cleaned.holding(confidence[rows, frames], 1)
    return Cleaned(cleaned[:], assignment[part.rows, part.frames], sureness[:])


def _places(recording: Recording, tracks: np.ndarray, part: Part) -> np.ndarray | None:
    """Return (rows, some frames, axes): where the rows that hold these `tracks` are."""
    if (positions := stored(recording, "positions")) is None:
        return None
    sampled = sampled_frames(tracks.shape[1])
    tracks, frames = np.broadcast_arrays(tracks[:, sampled], part.frames.start + sampled)
    at = (tracks.ravel(), frames.ravel())[: positions.ndim - 1]
    return positions[at].reshape(*tracks.shape, positions.shape[-1])


def _parts(samples: Sparse, rows: np.ndarray) -> list[Part]:
    """All in one, unless that is huge and mostly empty. Then the rows are halved by their time."""
    counts, (first, last) = samples.counts, samples.extents()

    def divided(rows: np.ndarray, frames: slice) -> list[Part]:
        allowed = max(MOST_CELLS, _CELLS_PER_SAMPLE * counts[rows].sum())
        if len(rows) < 2 or len(rows) * (frames.stop - frames.start) <= allowed:
            return [Part(rows, frames)]
        rows = rows[counts[rows] > 0]
        by_time = np.argsort(first[rows] + last[rows], kind="stable")
        halves = (rows[np.sort(half)] for half in np.array_split(by_time, 2) if len(half))
        return [
            part
            for half in halves
            for part in divided(half, slice(int(first[half].min()), int(last[half].max()) + 1))
        ]

    return divided(rows, slice(0, samples.shape[1]))


def _in_stages(parts: list[Part], workers: Workers, shares: tuple[float, float]) -> Iterator[Part]:
    start, until = shares
    for done, part in enumerate(parts, 1):
        workers.check()
        workers.begin_stage(until=until - (until - start) * (1 - done / len(parts)))
        yield part


def _excerpt(recording: Recording, part: Part) -> Recording:
    is_whole = (len(part.rows), part.frames) == (recording.n_neurons, slice(0, recording.n_frames))
    arrays = {}
    for name, values in per_sample(recording).items():
        if isinstance(values, Sparse):
            values = values.cropped(*part)
            if name == "positions":  # the search keeps no more digits
                values = values.holding(values.values.astype(np.float32))
        elif not is_whole:
            values = values[part.rows, part.frames]
        arrays[name] = values
    if "positions" not in arrays and recording.positions is not None:
        arrays["positions"] = recording.positions[part.rows]
    names = [recording.names[row] for row in part.rows]
    return Recording(**arrays, names=names, frame_rate=recording.frame_rate)
