"""The fitted curves that are drawn beside the corrected traces."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np

from napari_unshuffle.correction import Episode, compose, converted
from napari_unshuffle.neuron.events import estimate_half_life, find_events
from napari_unshuffle.recording import Recording
from napari_unshuffle.solver.fit import MIN_FRAMES
from napari_unshuffle.units import Line, Normalisation, conversions, normalisation_of


class Curves(Mapping[int, np.ndarray]):
    """A curve for each of `rows` with every episode applied, fitted when first asked for."""

    def __init__(
        self, recording: Recording, episodes: Sequence[Episode], rows: Sequence[int]
    ) -> None:
        self._traces, self._episodes = recording.traces, episodes
        self._curves: dict[int, np.ndarray | None] = dict.fromkeys(rows)

    def __getitem__(self, row: int) -> np.ndarray:
        curve = self._curves[row]
        if curve is None:
            curve = self._curves[row] = self._fit(row)
        return curve

    def __iter__(self) -> Iterator[int]:
        return iter(self._curves)

    def __len__(self) -> int:
        return len(self._curves)

    @cached_property
    def _normalisation(self) -> Normalisation | None:
        return normalisation_of(self._traces)

    @cached_property
    def _assignment(self) -> np.ndarray:
        return compose(self._episodes, *self._traces.shape)

    @cached_property
    def _lines(self) -> dict[tuple[int, int], Line]:
        return conversions(self._traces, self._assignment, self._normalisation)

    def _fit(self, row: int) -> np.ndarray:
        trace = self._trace(row).astype(float)
        if np.isfinite(trace).sum() < MIN_FRAMES:
            return np.full(len(trace), np.nan)
        return find_events(trace, estimate_half_life(trace)).fitted

    def _trace(self, row: int) -> np.ndarray:
        if self._normalisation is not None:
            return converted(self._traces, self._assignment[row], row, self._lines)
        # Raw traces need only this row of the assignment.
        frames = np.arange(self._traces.shape[1])
        source, involved = np.full(len(frames), row), {row}
        for a, b, first, last, _, _ in reversed(self._episodes):
            if a in involved or b in involved:
                involved |= {a, b}
                part = source[first : last + 1]
                part[:] = np.where(part == a, b, np.where(part == b, a, part))
        return self._traces[source, frames]
