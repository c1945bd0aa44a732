"""Make mistakes in a user's recording as a tracker would have: before it was processed.

So any normalisation and gap filling is undone first, and done again after the mistakes.
"""

from collections.abc import Sequence
from dataclasses import replace
from math import ceil
from typing import NamedTuple

import numpy as np

from napari_unshuffle.correction import Correction
from napari_unshuffle.recording import Recording, has_paths
from napari_unshuffle.search.input_checks import usable_rows
from napari_unshuffle.search.preprocessing import HELD, Processing, filled_samples
from napari_unshuffle.simulate.activity import EXPRESSION_SPREAD
from napari_unshuffle.simulate.injected.breaks_and_strays import inject_breaks, inject_strays
from napari_unshuffle.simulate.injected.swaps import (
    MOST_GROUPS,
    SWAP_PATTERNS,
    Injection,
    InjectionScore,
    inject,
)
from napari_unshuffle.units import Normalisation, normalisation_of

BREAKS, STRAYS = "breaks", "strays"
_ORDER = (*SWAP_PATTERNS, STRAYS, BREAKS)  # breaks come last, because they add rows
_ROWS_PER_GROUP = 3  # two with a mistake, and one left clean to show how the tissue moves
_FEWEST_GROUPS = 2  # of a kind that shares its run: one alone says too little

_BASELINE = 0.2  # the quantile that is commonly taken for F₀
# A raw trace's standard deviation over its baseline, and how much that differs (log-normal).
_CONTRAST, _CONTRAST_SPREAD = 0.25, 0.5


class Trial(NamedTuple):
    """One recording to correct, with the mistakes of one or more kinds in different rows."""

    observed: Recording
    injections: dict[str, Injection]

    def scores(self, correction: Correction) -> dict[str, InjectionScore]:
        """The first kind gets the false alarms of the whole run."""
        groups = [group for injection in self.injections.values() for group in injection.groups]
        scores: dict[str, InjectionScore] = {}
        for kind, injection in self.injections.items():
            n_false = 0 if scores else injection._replace(groups=groups).false_alarms(correction)
            scores[kind] = injection.score(correction)._replace(n_false=n_false)
        return scores


class Injector:
    """Makes the trials of one recording. `filling` is how its gaps were filled, if they were."""

    def __init__(self, given: Recording, filling: Processing | None = None):
        self.given, self.filling, self._rng = given, filling, np.random.default_rng(0)
        self.normalisation, traces = normalisation_of(given.traces), given.traces
        if filling:
            traces = np.where(filled_samples(traces, filling), np.nan, traces)
        if self.normalisation:
            traces = _unnormalised(traces, self.normalisation, self._rng)
        self._raw = replace(given, traces=traces)
        # Prefer traces that cover most frames: two short pieces may have none in common.
        rows = usable_rows(given)[0]
        long = rows[np.isfinite(given.traces[rows]).mean(axis=1) > 0.5]
        self._rows = long if len(long) >= 2 else rows

    def plan(self) -> list[list[str]]:
        """Return the kinds of each trial. Following paths is slow, so there they share trials."""
        room = len(self._rows) // (_ROWS_PER_GROUP * _FEWEST_GROUPS) if has_paths(self.given) else 1
        n_trials = ceil(len(_ORDER) / max(room, 1))
        return [kinds.tolist() for kinds in np.array_split(_ORDER, n_trials)]

    def trial(self, kinds: Sequence[str]) -> Trial:
        """Give each kind rows of its own. One that finds no room is left out."""
        observed, free, made = self._raw, self._rows, {}
        is_shared = len(kinds) > 1
        room = len(free) // (_ROWS_PER_GROUP * len(kinds)) if is_shared else MOST_GROUPS
        for kind in kinds:
            injection = self._inject(kind, observed, free, min(room, MOST_GROUPS))
            if injection.groups:
                made[kind], observed = injection, injection.observed
                used = injection.source[np.concatenate(injection.groups)]
                free = free[~np.isin(free, used)]
        broken = [track for track, _ in made[BREAKS].groups] if BREAKS in made else []
        observed = replace(observed, traces=self._processed(observed.traces, broken))
        for kind, injection in made.items():
            made[kind] = injection._replace(
                observed=observed, has_own_units=bool(self.normalisation), shares_run=is_shared
            )
        return Trial(observed, made)

    def _processed(self, traces: np.ndarray, broken: list[int]) -> np.ndarray:
        """As the given traces were. The last rows continue the `broken` tracks."""
        if self.filling:
            traces = refilled(traces, by_holding=self.filling == HELD)
        if self.normalisation:
            like = np.concatenate([self.given.traces, self.given.traces[broken]])
            traces = _normalised(traces, like, self.normalisation)
        return traces

    def _inject(self, kind: str, truth: Recording, rows: np.ndarray, most: int) -> Injection:
        if kind == BREAKS:
            return inject_breaks(truth, self._rng, rows, most)
        if kind == STRAYS:
            return inject_strays(truth, self._rng, rows, most)
        return inject(truth, [kind], self._rng, rows, most)


def _unnormalised(
    traces: np.ndarray, normalisation: Normalisation, rng: np.random.Generator
) -> np.ndarray:
    """Return raw traces that could have given these. Their true brightness is lost."""
    if normalisation.zero is not None:
        light = traces - normalisation.zero
    else:
        light = np.full(traces.shape, np.nan)
        for row in np.flatnonzero(np.isfinite(traces).any(axis=1)):
            known = traces[row, np.isfinite(traces[row])]
            contrast = _CONTRAST * rng.lognormal(0, _CONTRAST_SPREAD) / (known.std() or 1)
            light[row] = 1 + contrast * (traces[row] - np.quantile(known, _BASELINE))
    return light * rng.lognormal(0, EXPRESSION_SPREAD, (len(traces), 1))


def _normalised(raw: np.ndarray, like: np.ndarray, normalisation: Normalisation) -> np.ndarray:
    """Normalise each row of `raw` on its own, to the level of the same row of `like`."""
    result, zero = np.full(raw.shape, np.nan), normalisation.zero
    for row in np.flatnonzero(np.isfinite(raw).any(axis=1) & np.isfinite(like).any(axis=1)):
        x, model = (values[row, np.isfinite(values[row])] for values in (raw, like))
        if zero is None:
            result[row] = model.mean() + (raw[row] - x.mean()) * model.std() / (x.std() or 1)
        else:
            gain = np.quantile(model - zero, _BASELINE) / (np.quantile(x, _BASELINE) or 1)
            result[row] = zero + abs(gain) * raw[row]
    return result


def refilled(traces: np.ndarray, by_holding: bool) -> np.ndarray:
    """Fill the gaps inside each track, with its last value or with a straight line."""
    result = traces.astype(float)
    for trace in result:
        known = np.flatnonzero(np.isfinite(trace))
        if len(known):
            frames = np.arange(known[0], known[-1] + 1)
            if by_holding:
                trace[frames] = trace[known[np.searchsorted(known, frames, side="right") - 1]]
            else:
                trace[frames] = np.interp(frames, known, trace[known])
    return result
