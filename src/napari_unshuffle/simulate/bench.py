"""Make mistakes in a user's recording as a tracker would have: before it was processed."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from napari_unshuffle.correction import Correction
from napari_unshuffle.recording import Recording
from napari_unshuffle.search.input_checks import usable_rows
from napari_unshuffle.search.preprocessing import HELD, Processing, filled_samples
from napari_unshuffle.simulate.aftermath import normalised, refilled, unnormalised
from napari_unshuffle.simulate.injection import KINDS, MOST_GROUPS, Injection, Score, inject
from napari_unshuffle.simulate.lapses import inject_breaks, inject_strays
from napari_unshuffle.units import normalisation_of

BREAKS, STRAYS = "breaks", "strays"
_ORDER = (*KINDS, STRAYS, BREAKS)  # breaks come last, because they add rows
_ROWS_PER_GROUP = 3  # two with a mistake, and one left clean to show how the tissue moves
_FEWEST_GROUPS = 2  # of a kind that shares its run: one alone says too little


class Trial(NamedTuple):
    """One recording to correct, with the mistakes of one or more kinds in different rows."""

    observed: Recording
    injections: dict[str, Injection]

    def scores(self, correction: Correction) -> dict[str, Score]:
        """The first kind gets the false alarms of the whole run."""
        (first, lead), *_ = self.injections.items()
        groups = [group for injection in self.injections.values() for group in injection.groups]
        n_false = lead._replace(groups=groups).false_alarms(correction)
        return {
            kind: injection.score(correction)._replace(n_false=n_false * (kind == first))
            for kind, injection in self.injections.items()
        }


def has_paths(recording: Recording) -> bool:
    return recording.positions is not None and recording.positions.ndim == 3


class Bench:
    """Undoes the gap `filling` and any normalisation, and does them again after each mistake."""

    def __init__(self, given: Recording, filling: Processing | None = None):
        self.given, self.filling, self._rng = given, filling, np.random.default_rng(0)
        self.normalisation, traces = normalisation_of(given.traces), given.traces
        if filling:
            traces = np.where(filled_samples(traces, filling), np.nan, traces)
        if self.normalisation:
            traces = unnormalised(traces, self.normalisation, self._rng)
        self._raw = replace(given, traces=traces)
        # Prefer traces that cover most frames: two short pieces may have none in common.
        rows = usable_rows(given)[0]
        long = rows[np.isfinite(given.traces[rows]).mean(axis=1) > 0.5]
        self._rows = long if len(long) >= 2 else rows

    def plan(self) -> list[list[str]]:
        """Return the kinds of each trial. Following paths is slow, so there they share trials."""
        room = len(self._rows) // (_ROWS_PER_GROUP * _FEWEST_GROUPS) if has_paths(self.given) else 1
        n_trials = -(-len(_ORDER) // max(room, 1))
        return [kinds.tolist() for kinds in np.array_split(_ORDER, n_trials)]

    def trial(self, kinds: Sequence[str]) -> Trial:
        observed, free, made, is_shared = self._raw, self._rows, {}, len(kinds) > 1
        room = len(free) // (_ROWS_PER_GROUP * len(kinds)) if is_shared else MOST_GROUPS
        for kind in kinds:
            injection = self._inject(kind, observed, free, min(room, MOST_GROUPS))
            if injection.groups:
                made[kind], observed = injection, injection.observed
                free = free[~np.isin(free, injection.source[np.concatenate(injection.groups)])]
        traces = observed.traces
        if self.filling:
            traces = refilled(traces, by_holding=self.filling == HELD)
        if self.normalisation:
            broken = [track for track, _ in made[BREAKS].groups] if BREAKS in made else []
            like = np.concatenate([self.given.traces, self.given.traces[broken]])
            traces = normalised(traces, like, self.normalisation)
        observed, has_own_units = replace(observed, traces=traces), bool(self.normalisation)
        for kind, injection in made.items():
            made[kind] = injection._replace(
                observed=observed, has_own_units=has_own_units, shares_run=is_shared
            )
        return Trial(observed, made)

    def _inject(self, kind: str, truth: Recording, rows: np.ndarray, most: int) -> Injection:
        if kind == BREAKS:
            return inject_breaks(truth, self._rng, rows, most)
        if kind == STRAYS:
            return inject_strays(truth, self._rng, rows, most)
        return inject(truth, [kind], self._rng, rows, most)
