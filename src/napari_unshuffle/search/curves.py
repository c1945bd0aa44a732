"""The fitted curves that are drawn beside the corrected traces."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from napari_unshuffle.compact.fields import stored
from napari_unshuffle.correction import Episode, converted
from napari_unshuffle.neuron.events import estimate_half_life, find_events
from napari_unshuffle.placement import Placement
from napari_unshuffle.recording import Recording
from napari_unshuffle.solver.fit import MIN_FRAMES


class Curves(Mapping[int, np.ndarray]):
    """A curve for each of `rows` with every episode applied, fitted when first asked for."""

    def __init__(
        self, recording: Recording, episodes: Sequence[Episode], rows: Sequence[int]
    ) -> None:
        self._placed = Placement(stored(recording, "traces"), episodes)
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

    def _fit(self, row: int) -> np.ndarray:
        placed = self._placed
        trace = converted(placed.traces, placed.assignment[row], row, placed.lines).astype(float)
        if np.isfinite(trace).sum() < MIN_FRAMES:
            return np.full(len(trace), np.nan)
        return find_events(trace, estimate_half_life(trace)).fitted
