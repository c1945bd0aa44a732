"""Where a correction puts each sample. These are `Correction`'s arrays in their compact form."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from napari_unshuffle.compact.runs import Runs, compose_runs
from napari_unshuffle.compact.sparse import Sparse, n_known, ranges
from napari_unshuffle.units import Converter, Line, Normalisation, normalisation_of


class Placement:
    """`traces` with all of `exchanges` made, and all of `strays` blanked."""

    def __init__(
        self,
        traces: np.ndarray | Sparse,
        exchanges: Sequence[Sequence[Any]],
        strays: Sequence[Sequence[Any]] = (),
    ) -> None:
        self.traces, self._exchanges, self._strays = traces, exchanges, strays

    @cached_property
    def assignment(self) -> Runs:
        return compose_runs(self._exchanges, self.traces.shape)

    @cached_property
    def corrected(self) -> Sparse:
        """It holds no NaN."""
        return self.assignment.move(Sparse.of(self.traces).known())

    @cached_property
    def stray(self) -> Sparse:
        """It holds only the strays."""
        keys = stray_cells(self.traces, self._strays)
        return self.assignment.move(Sparse(self.traces.shape, keys, np.ones(len(keys), bool), 0))

    @cached_property
    def cleaned(self) -> Sparse:
        """In the cells of `corrected`."""
        cleaned = self.without_strays(self.corrected)
        if self.lines:
            rows, starts, stops = self.assignment.spans()
            ends = (
                np.searchsorted(cleaned.keys, cleaned.keys_of(rows, x)) for x in (starts, stops)
            )
            for row, track, start, stop in np.transpose([rows, self.assignment.values, *ends]):
                if line := self.lines.get((row, track)):
                    cleaned.values[start:stop] = line(cleaned.values[start:stop])
        return cleaned

    @cached_property
    def n_moved(self) -> np.ndarray:
        """How many samples each row has from other rows. The gaps that they left are none."""
        rows, starts, stops = self.assignment.spans()
        keys, is_moved = self.corrected.keys, self.assignment.values != rows
        low, high = (
            np.searchsorted(keys, self.corrected.keys_of(rows, x)) for x in (starts, stops)
        )
        return np.bincount(rows, (high - low) * is_moved, len(self.traces)).astype(int)

    @cached_property
    def lines(self) -> dict[tuple[int, int], Line]:
        """By (row, track): how the samples that come to a row from a track are converted."""
        if not self._exchanges or (normalisation := normalisation_in(self.traces)) is None:
            return {}
        traces: Any = self.traces  # it takes single rows of both
        assignment: Any = self.assignment
        converter = Converter(traces, normalisation)
        return converter.after(assignment, np.flatnonzero(self.n_moved)).lines()

    def without_strays(self, values: Sparse) -> Sparse:
        """`values` are in the rows of `corrected`."""
        frames = self.stray.frames
        return values.blanked(self.stray.rows, frames, frames + 1)


def normalisation_in(traces: np.ndarray | Sparse) -> Normalisation | None:
    rows: Any = traces.by_row() if isinstance(traces, Sparse) else traces  # gaps play no part
    return normalisation_of(rows)


def stretches(strays: Sequence[Sequence[Any]]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each stray's track, its first frame and the frame after its last."""
    tracks, first, last = np.array([stray[:3] for stray in strays], np.int64).reshape(-1, 3).T
    return tracks, first, last + 1


def stray_cells(traces: np.ndarray | Sparse, strays: Sequence[Sequence[Any]]) -> np.ndarray:
    """The keys of the samples in these strays, as tracked."""
    tracks, starts, stops = stretches(strays)
    n_frames = traces.shape[1]
    keys = np.unique(ranges(tracks * n_frames + starts, np.minimum(stops, n_frames) - starts))
    return keys[~np.isnan(traces[np.divmod(keys, n_frames)])]


def neuron_rows(traces: np.ndarray | Sparse, cleaned: np.ndarray | Sparse) -> np.ndarray:
    """Return all rows but those that the correction emptied, by joining or by blanking them.

    A row that came in empty stays, so that a clean recording keeps its shape.
    """
    return np.flatnonzero((n_known(traces, 1) == 0) | (n_known(cleaned, 1) > 0))
