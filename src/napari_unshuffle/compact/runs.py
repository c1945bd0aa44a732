"""What exchanges of rows come to, as runs of frames: its cost follows the exchanges."""

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from napari_unshuffle.compact.sparse import Compact, Sparse, ranges

NOBODY = -1  # in an assignment: the row takes no sample there, as it is a stray
_Run = tuple[int, int, float]  # its first frame, its track, and the ceiling on its confidence


class Runs(Compact):
    """Each of `values` holds from its key to the next. Every row starts a run.

    Where the values are tracks, it is an assignment.
    """

    def __init__(self, shape: tuple[int, ...], keys: np.ndarray, values: np.ndarray) -> None:
        self.shape, self.dtype, self.keys, self.values = shape, values.dtype, keys, values

    @staticmethod
    def of(array: "np.ndarray | Runs") -> "Runs":
        if isinstance(array, Runs):
            return array
        is_start = np.ones(array.shape, bool)
        is_start[:, 1:] = array[:, 1:] != array[:, :-1]
        return Runs(array.shape, np.flatnonzero(is_start), array[is_start])

    def __lt__(self, bound: float) -> np.ndarray:
        """For each run."""
        return self.values < bound

    def spans(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each run's row, its first frame and the frame after its last."""
        rows, starts = np.divmod(self.keys, self.shape[1])
        return rows, starts, starts + np.diff(self.keys, append=len(self) * self.shape[1])

    def origins(self, keys: np.ndarray) -> np.ndarray:
        """The cells that these cells take their samples from."""
        return keys if self._is_identity else self.keys_of(self.at(keys), keys % self.shape[1])

    def move(self, samples: Sparse) -> Sparse:
        if self._is_identity:
            return samples
        rows, starts, stops = self.spans()
        places, counts = samples.places(self.values, starts, stops)
        keys = samples.keys[places]
        keys += np.repeat(self.keys_of(rows - self.values, 0), counts)
        return Sparse(self.shape, keys, samples.values[places], samples.fill)

    def takers(self, tracks: np.ndarray, frames: np.ndarray) -> np.ndarray:
        """The row that takes each of these samples, or `NOBODY`."""
        rows, starts, stops = self.spans()
        firsts, ends = (self.keys_of(self.values, end) for end in (starts, stops))
        order, keys = np.argsort(firsts), self.keys_of(tracks, frames)
        run = order[np.searchsorted(firsts[order], keys, "right") - 1]
        return np.where((firsts[run] <= keys) & (keys < ends[run]), rows[run], NOBODY)

    def without(self, cells: np.ndarray) -> "Runs":
        """With `NOBODY` at these keys."""
        keys = np.union1d(self.keys, [cells, cells + 1])
        keys = keys[keys < len(self) * self.shape[1]]
        values = self.at(keys)
        values[np.searchsorted(keys, cells)] = NOBODY
        return Runs(self.shape, keys, values)

    @property
    def _is_identity(self) -> bool:
        return np.array_equal(self.values, np.arange(len(self)))

    def _at(self, keys: np.ndarray) -> np.ndarray:
        if len(self.keys) == len(self):
            return self.values[keys // self.shape[1]]
        return self.values[np.searchsorted(self.keys, keys, "right") - 1]

    def _block(self, rows: np.ndarray, start: int, stop: int) -> np.ndarray:
        firsts, ends = self.keys_of(rows, start), self.keys_of(rows, stop)
        low = np.searchsorted(self.keys, firsts, "right") - 1
        counts = np.searchsorted(self.keys, ends) - low
        runs = ranges(low, counts)
        shifts = np.repeat(np.arange(len(rows)) * (stop - start) - firsts, counts)
        begins = np.maximum(self.keys[runs], np.repeat(firsts, counts)) + shifts
        lengths = np.diff(begins, append=len(rows) * (stop - start))
        return np.repeat(self.values[runs], lengths).reshape(len(rows), stop - start)


class RunEditor:
    """Rows that exchange stretches of frames. A stretch takes a ceiling on its confidence along."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._shape = shape
        self._rows: dict[int, list[_Run]] = {}

    def exchange(self, a: int, b: int, first: int, last: int) -> None:
        (ours, here), (theirs, there) = self._cut(a, first, last), self._cut(b, first, last)
        ours[here], theirs[there] = theirs[there], ours[here]

    def limit(self, row: int, first: int, last: int, ceiling: float) -> None:
        runs, part = self._cut(row, first, last)
        runs[part] = [(start, track, min(own, ceiling)) for start, track, own in runs[part]]

    def lowest(self, row: int, first: int, last: int) -> float:
        runs, part = self._cut(row, first, last)
        return min(ceiling for _, _, ceiling in runs[part])

    def assignment(self) -> Runs:
        return self._as_runs(1, np.arange(self._shape[0], dtype=np.int32))

    def ceilings(self) -> Runs:
        return self._as_runs(2, np.ones(self._shape[0], np.float32))

    def _cut(self, row: int, first: int, last: int) -> tuple[list[_Run], slice]:
        """Let runs start at `first` and after `last`. Return the row's runs, and those between."""
        runs, ends = self._rows.setdefault(row, [(0, row, 1.0)]), []
        for frame in (first, last + 1):
            index = bisect_left(runs, (frame,))
            if frame < self._shape[1] and (index == len(runs) or runs[index][0] != frame):
                runs.insert(index, (frame, *runs[index - 1][1:]))
            ends.append(index)
        return runs, slice(*ends)

    def _as_runs(self, field: int, untouched: np.ndarray) -> Runs:
        n_rows, n_frames = self._shape
        rest = np.delete(np.arange(n_rows), list(self._rows))
        starts = [int(row) * n_frames + run[0] for row, own in self._rows.items() for run in own]
        held = [run[field] for own in self._rows.values() for run in own]
        keys = np.concatenate([np.array(starts, np.int64), rest * n_frames])
        values = np.concatenate([np.array(held, untouched.dtype), untouched[rest]])
        order = np.argsort(keys)
        return Runs(self._shape, keys[order], values[order])


def compose_runs(exchanges: Iterable[Sequence[Any]], shape: tuple[int, ...]) -> Runs:
    """The assignment after each exchange in turn. Each begins with its rows and its frames."""
    board = RunEditor(shape)
    for exchange in exchanges:
        board.exchange(*exchange[:4])
    return board.assignment()
