"""Put the stages' findings together as one correction, under the user's settings."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from napari_unshuffle.compact.fields import stored
from napari_unshuffle.compact.runs import RunEditor, Runs, compose_runs
from napari_unshuffle.compact.sparse import Compact, Sparse
from napari_unshuffle.correction import (
    APPLIED,
    JOIN,
    Correction,
    Episode,
    Stray,
    converted,
    status_of,
)
from napari_unshuffle.neuron.events import estimate_half_life, find_events
from napari_unshuffle.placement import Placement
from napari_unshuffle.recording import Recording
from napari_unshuffle.search.dense_parts import SignalSwaps
from napari_unshuffle.search.linking.stage import Identities
from napari_unshuffle.solver.pair_fit import MIN_FRAMES

Found = TypeVar("Found", Episode, Stray)


def as_correction(
    recording: Recording,
    identities: Identities,
    swaps: SignalSwaps,
    notes: Sequence[str],
    settings: Mapping[str, Any],
    by_signal: Sequence[Stray] = (),
) -> Correction:
    """Each stage's episodes are in the rows as the sure ones before them have left them."""

    def judged(found: Sequence[Found]) -> list[Found]:
        return [_with_status(f, status_of(f.kind, f.confidence, settings)) for f in found]

    shape = recording.n_neurons, recording.n_frames
    sure, suggested = judged(identities.sure), judged(identities.suggested)
    strays = judged(identities.strays) + judged(by_signal)
    solved = judged(_no_surer_than(swaps.episodes, sure, shape))
    applied = [*sure, *(episode for episode in solved if episode.status == APPLIED)]

    # The search took the default bar. What the user's own bar changes comes on top of that.
    late = RunEditor(shape)
    for episode in [e for e in sure if e.status != APPLIED] + suggested:
        a, b, first, last, chance, status = episode
        if status == APPLIED:
            late.exchange(a, b, first, last)
        # Pieces that are not joined are still their rows' neurons.
        for row in (a, b) if status == APPLIED or episode.kind != JOIN else ():
            late.limit(row, first, last, chance if status == APPLIED else 1 - chance)
    on_neuron = RunEditor(shape)
    for track, first, last, chance, _ in by_signal:
        on_neuron.limit(track, first, last, 1 - chance)
    episodes = sure + solved + suggested
    confidence: Any = _Confidence(
        swaps.confidence, identities.confidence, applied, late, on_neuron, episodes
    )
    rows = sorted({row for pair in swaps.probability for row in pair})
    return Correction(
        recording,
        episodes,
        confidence,
        probability=swaps.probability,
        fitted=FittedCurves(recording, sure + solved, rows),
        notes=notes,
        settings=settings,
        stray_runs=strays,
    )


def _with_status(found: Found, status: str) -> Found:
    return found if found.status == status else found._replace(status=status)


class _Confidence(Compact):
    """Each stage's confidence, looked up in the rows that the stage saw.

    `of_links` and `on_neuron` are as tracked. `of_swaps` is as `searched` leaves the rows. `late`
    has what became of those rows since, and `episodes` lead from the tracks to the result.
    """

    def __init__(
        self,
        of_swaps: Sparse,
        of_links: Sparse | None,
        searched: Sequence[Episode],
        late: RunEditor,
        on_neuron: RunEditor,
        episodes: Sequence[Episode],
    ) -> None:
        self.shape, self.dtype = of_swaps.shape, of_swaps.dtype
        self._of_swaps, self._of_links = of_swaps, of_links
        self._searched_episodes, self._episodes = searched, episodes
        self._since, self._ceilings = late.assignment(), late.ceilings()
        self._on_neuron = on_neuron.ceilings()

    @cached_property
    def _searched(self) -> Runs:
        return compose_runs(self._searched_episodes, self.shape)

    @cached_property
    def _result(self) -> Runs:
        return compose_runs((e for e in self._episodes if e.status == APPLIED), self.shape)

    def _at(self, keys: np.ndarray) -> np.ndarray:
        searched = self._since.origins(keys)
        confidence = self._of_swaps.at(searched)
        if self._of_links is not None:
            confidence *= self._of_links.at(self._searched.origins(searched))
        if (self._on_neuron < 1).any():
            confidence = np.minimum(confidence, self._on_neuron.at(self._result.origins(keys)))
        return np.minimum(confidence, self._ceilings.at(keys))


def _no_surer_than(
    episodes: Sequence[Episode], earlier: Sequence[Episode], shape: tuple[int, ...]
) -> Sequence[Episode]:
    """Cap each confidence by those that it builds on, so that no bar applies it without them."""
    if not (earlier and episodes):
        return episodes
    caps, named = RunEditor(shape), {row for episode in episodes for row in episode[:2]}
    for a, b, first, last, confidence, _ in earlier:
        for row in named.intersection((a, b)):
            caps.limit(row, first, last, confidence)
    return [
        e._replace(confidence=min(e.confidence, *(caps.lowest(r, e.first, e.last) for r in e[:2])))
        for e in episodes
    ]


class FittedCurves(Mapping[int, np.ndarray]):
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
