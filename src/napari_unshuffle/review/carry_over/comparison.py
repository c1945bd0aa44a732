"""Whether two sets of traces were measured in the same movie, and on the same cells.

Edited labels, another background or another scale change every value, so nothing here compares
values as they are.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from napari_unshuffle.recording import Recording

# Of the wiggles from frame to frame, which are mostly noise: 1 for the same pixels, about 0.5 for
# half of them, and 0 for another movie, even of the same animal under the same stimulus.
_MIN_CORRELATION = 1 / 3
_FEWEST_SAMPLES = 30  # with fewer, chance alone reaches that correlation too often
_MOST_ROWS, _MOST_FRAMES = 200, 16  # enough for a mean, and for a vote


class Samples(NamedTuple):
    """What is kept of a recording, to know it again."""

    names: Sequence[str]
    traces: np.ndarray
    positions: np.ndarray | None  # only if they move

    @classmethod
    def of(cls, recording: Recording) -> "Samples":
        positions = recording.positions
        moving = positions if positions is not None and positions.ndim == 3 else None
        return cls(lasting_names(recording), recording.traces, moving)


class Comparison:
    """Tracks are paired by name, and frames by number. `row` is each old track's new row, or -1."""

    def __init__(self, old: Samples, new: Samples):
        self.old, self.new = old, new
        rows = {name: row for row, name in enumerate(new.names)}
        self.row = np.array([rows.get(name, -1) for name in old.names])
        self.n_frames = min(old.traces.shape[1], new.traces.shape[1])
        self._shared = np.flatnonzero(self.row >= 0)
        self._sampled = self._shared[:: len(self._shared) // _MOST_ROWS + 1]

    @cached_property
    def is_same_movie(self) -> bool:
        old, new = self._both(self._sampled)
        if old.size and np.array_equal(old, new, equal_nan=True):
            return True
        return _noise_correlation(old, new) >= _MIN_CORRELATION

    @property
    def difference(self) -> str:
        """In words, for a person to judge."""
        (n_old, before), (n_new, now) = self.old.traces.shape, self.new.traces.shape
        n_shared, parts = len(self._shared), []
        if before != now:
            parts.append(
                f"it has {n_old} neurons × {before} frames, and this recording has {n_new} × {now}"
            )
        if n_shared == 0:
            return "; ".join([*parts, "the neurons have other names"])
        if n_shared < n_old:
            gone = [self.old.names[track] for track in np.flatnonzero(self.row < 0).tolist()]
            parts.append(f"{len(gone):,} of its {n_old:,} tracks are gone, such as {gone[0]}")
        if n_shared < n_new:
            parts.append(f"{n_new - n_shared:,} of this recording's {n_new:,} tracks are new")
        with np.errstate(over="ignore"):
            old, new = (each.astype(np.float32) for each in self._both(self._shared))
        differs = ((old != new) & ~(np.isnan(old) & np.isnan(new))).any(axis=1)
        if not self.is_same_movie:
            parts.append("the values of the traces differ, as those of another movie would")
        elif differs.any():
            example = self.old.names[self._shared[differs.argmax()]]
            which = f"all {n_shared:,}" if differs.all() else f"{differs.sum():,} of {n_shared:,}"
            parts.append(f"the values of the traces differ in {which} tracks, such as {example}")
        return "; ".join(parts) or "the neurons are in another order"

    def are_same_cells(self, tracks: np.ndarray, frames: np.ndarray) -> bool:
        """Whether most of these old samples are still there, and on the cells that they were on."""
        rows = self.row[tracks]
        is_there = (rows >= 0) & (frames < self.n_frames)
        is_there[is_there] = ~np.isnan(self.new.traces[rows[is_there], frames[is_there]])
        if 2 * is_there.sum() <= len(tracks):
            return len(tracks) == 0
        tracks, frames = tracks[is_there], frames[is_there]
        step = len(tracks) // _MOST_FRAMES + 1
        if self._scaling is not None:
            return self._are_in_place(tracks[::step], frames[::step])
        distinct = np.unique(tracks).tolist()
        return all(self._is_own_trace(each, frames[tracks == each], distinct) for each in distinct)

    def _both(self, tracks: np.ndarray | int) -> tuple[np.ndarray, np.ndarray]:
        frames = slice(self.n_frames)
        return self.old.traces[tracks, frames], self.new.traces[self.row[tracks], frames]

    @cached_property
    def _scaling(self) -> tuple[np.ndarray, np.ndarray] | None:
        """The factor and offset on each axis that take new positions to old ones."""
        old, new = self.old.positions, self.new.positions
        if old is None or new is None or old.shape[2] != new.shape[2]:
            return None
        old = old[self._sampled, : self.n_frames]
        new = new[self.row[self._sampled], : self.n_frames]
        is_seen = np.isfinite(old + new).all(axis=2)
        if not is_seen.any():
            return None
        old, new = old[is_seen], new[is_seen]
        was, now = np.std(old, axis=0), np.std(new, axis=0)
        factor = np.divide(was, now, out=np.ones(old.shape[1]), where=now > 0)
        return factor, np.median(old - factor * new, axis=0)

    def _are_in_place(self, tracks: np.ndarray, frames: np.ndarray) -> bool:
        """Whether no other old track was clearly nearer to where each one is now."""
        assert self._scaling and self.old.positions is not None and self.new.positions is not None
        factor, offset = self._scaling
        places = self.new.positions[self.row[tracks], frames] * factor + offset
        distances = np.linalg.norm(self.old.positions[:, frames] - places, axis=2)
        return _is_mostly_best(distances[tracks, np.arange(len(tracks))], distances)

    def _is_own_trace(self, track: int, frames: np.ndarray, others: Sequence[int]) -> bool:
        """Whether it is the same trace, and has not taken a partner's samples in `frames`."""
        old, new = (each.astype(float) for each in self._both(track))
        is_seen = np.isfinite(old + new)
        if is_seen.sum() < _FEWEST_SAMPLES or np.array_equal(old, new, equal_nan=True):
            return True
        outside = is_seen.copy()
        outside[frames] = False
        basis = outside if outside.sum() >= _FEWEST_SAMPLES else is_seen
        if _noise_correlation(np.where(basis, old, np.nan), new) < _MIN_CORRELATION:
            return False
        line = np.polynomial.Polynomial.fit(old[basis], new[basis], 1)
        errors = np.abs(line(self.old.traces[[track, *others]][:, frames]) - new[frames])
        return _is_mostly_best(errors[0], errors)


def _is_mostly_best(own: np.ndarray, errors: np.ndarray) -> bool:
    """Whether in most columns no row of `errors` has less than half of the `own` error."""
    is_beaten = 2 * np.fmin.reduce(errors) < own
    return bool(2 * is_beaten.sum() < len(own))


def _noise_correlation(old: np.ndarray, new: np.ndarray) -> float:
    """The correlation of the signs of the second differences, or 0 if too few are known."""
    with np.errstate(invalid="ignore", over="ignore"):
        signs = [np.sign(np.diff(each.astype(float), 2)) for each in (old, new)]
    is_known = np.isfinite(signs[0] + signs[1])
    a, b = (each[is_known] for each in signs)
    if len(a) < _FEWEST_SAMPLES / 2 or a.std() == 0 or b.std() == 0:
        return 0.0
    return float(np.corrcoef(a, b)[0, 1])


def lasting_names(recording: Recording) -> Sequence[str]:
    """Tracks that were named in the tracker are known by their IDs, which a renaming leaves."""
    return recording.earlier.numbered if recording.earlier else recording.names
