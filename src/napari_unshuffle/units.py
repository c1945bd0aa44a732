"""Rows that were normalised one by one, as ΔF/F or z-scores are, each have units of their own.

A sample that moves to another row must be converted. A neuron goes on unbroken where it passes
from one track to another, so each such passage gives one level in both tracks' units.
"""

from collections import defaultdict, deque
from collections.abc import Iterable
from copy import copy
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

_MOST_INSPECTED = 200  # rows; all are normalised alike
_FEWEST_SAMPLES = 20
_LANDMARKS = (0.0, 0.05, 0.1, 0.2, 0.3, 0.5)  # the quantiles that people take for a baseline
# Raw baselines differ between neurons by more than a neuron's own activity; normalised ones agree.
_ALIKE, _EQUAL = 0.25, 0.02
# The values at rest and without light: of ΔF/F, of F/F₀, and of both in per cent.
_RATIOS = ((0.0, -1.0), (1.0, 0.0), (0.0, -100.0), (100.0, 0.0))
_BUSIEST = 5.0  # no indicator makes the usual neuron's ΔF/F spread by more
_SAME_GAIN, _SAME_OFFSET = 1e-5, 1e-8  # rounding, and no conversion
_REMEMBERED_FITS = 2**14  # more than a recording has pairs of tracks
_LONGEST_PASSAGE = 3  # frames; over a longer gap a neuron's level is anyone's guess
_MOST_TRIED = 24  # passages through which lines are tried
_DEGREES = 3.0  # of Student's t: a passage can fall on a transient
_REWEIGHINGS = 5  # the start is already a line through the passages
_GAIN_SPREAD = 1.0  # of its logarithm: neurons' brightness differs by a factor of a few


class Normalisation(NamedTuple):
    zero: float | None  # what stands for no light in every row, such as -1 in ΔF/F; None if unknown


class Line(NamedTuple):
    """A conversion from one row's units to another's."""

    gain: float = 1.0
    offset: float = 0.0

    def __call__(self, values: np.ndarray) -> np.ndarray:
        return self.gain * values + self.offset

    def then(self, other: "Line") -> "Line":
        return Line(other.gain * self.gain, other.gain * self.offset + other.offset)

    def inverse(self) -> "Line":
        return Line(1 / self.gain, -self.offset / self.gain)


SAME_UNITS = Line()


class LineFit(NamedTuple):
    line: Line
    freedom: float  # the nats that any evidence must pay for the line's having been fitted


def normalisation_of(traces: np.ndarray) -> Normalisation | None:
    """Tell from (rows, frames) whether each row may have been normalised on its own."""
    rows = [row[np.isfinite(row)].astype(float) for row in traces]
    rows = [row for row in rows if len(row) >= _FEWEST_SAMPLES and row.min() < row.max()]
    rows = rows[:: max(len(rows) // _MOST_INSPECTED, 1)]
    if len(rows) < 2:
        return None
    levels = np.array([[*np.quantile(row, _LANDMARKS), row.mean()] for row in rows])
    spreads, highest = np.array([(row.std(), row.max()) for row in rows]).T
    spread, scatter = np.median(spreads), _scatter(levels)
    if scatter.min() > _ALIKE * spread:
        return None
    if min(_scatter(spreads), _scatter(highest)) < _EQUAL * spread:
        return Normalisation(None)  # scaled by the spread or by the range
    baseline, lowest = np.median(levels[:, scatter.argmin()]), np.median(levels[:, 0])
    for rest, zero in _RATIOS:
        light = rest - zero
        if abs(baseline - rest) < _ALIKE * light and lowest > zero and spread < _BUSIEST * light:
            return Normalisation(zero)
    return Normalisation(None) if scatter.min() < _EQUAL * spread else None


def _scatter(values: np.ndarray) -> np.ndarray:
    return np.quantile(np.abs(values - np.median(values, axis=0)), 0.75, axis=0)


def usual_step(trace: np.ndarray) -> float:
    steps = np.abs(np.diff(trace[np.isfinite(trace)].astype(float)))
    return float(np.median(steps[steps > 0])) if steps.any() else 1.0


def fit_line(
    source: np.ndarray, target: np.ndarray, steps: tuple[float, float], zero: float | None
) -> LineFit:
    """Convert `source` levels to `target` levels: not at all, through `zero`, or by any line.

    `steps` are the two rows' usual steps. The simplest of the three that the levels allow is taken.
    """
    fits, levels = [LineFit(Line(), 0.0)], _Levels(source, target, steps)
    if len(source) < 2:
        return fits[0]
    some = np.argsort(source, kind="stable")[:: -(-len(source) // _MOST_TRIED)]
    x, y = source[some], target[some]
    with np.errstate(all="ignore"):
        if zero is not None:
            gains = (y - zero) / (x - zero)
            fits += levels.refine(gains, zero * (1 - gains), zero)
        i, j = np.triu_indices(len(x), 1)
        gains = (y[i] - y[j]) / (x[i] - x[j])
        fits += levels.refine(gains, y[i] - gains * x[i], None)
    return min(fits, key=lambda fit: levels.misfit(*fit.line) + fit.freedom)


class _Levels(NamedTuple):
    """The same levels in two rows' units. A gain and an offset may be columns of several."""

    source: np.ndarray
    target: np.ndarray
    steps: tuple[float, float]

    def noise(self, gain: float | np.ndarray) -> np.ndarray:
        return np.sqrt(2 * gain * self.steps[0] * self.steps[1])

    def squares(self, gain: float | np.ndarray, offset: float | np.ndarray) -> np.ndarray:
        return ((self.target - gain * self.source - offset) / self.noise(gain)) ** 2 / _DEGREES

    def misfit(self, gain: float | np.ndarray, offset: float | np.ndarray) -> np.ndarray:
        return (_DEGREES + 1) / 2 * np.log1p(self.squares(gain, offset)).sum(axis=-1)

    def refine(self, gains: np.ndarray, offsets: np.ndarray, zero: float | None) -> list[LineFit]:
        """Fit robustly from the best of these lines. The list is empty if no rising line fits."""
        rises = np.isfinite(gains) & (gains > 0)
        if not rises.any():
            return []
        x, y, gains, offsets = self.source, self.target, gains[rises], offsets[rises]
        best = np.argmin(self.misfit(gains[:, None], offsets[:, None]) + _surprise(gains))
        gain, offset = gains[best], offsets[best]
        for _ in range(_REWEIGHINGS):
            weights = 1 / (1 + self.squares(gain, offset))
            pivot = np.average([x, y], axis=1, weights=weights) if zero is None else (zero, zero)
            lever = np.sqrt(weights @ (y - pivot[1]) ** 2)
            gain = lever / np.sqrt(weights @ (x - pivot[0]) ** 2)
            offset = pivot[1] - gain * pivot[0]
        freedom = np.log1p(_GAIN_SPREAD * lever / self.noise(gain)) + _surprise(gain)
        if zero is None:
            freedom += np.log1p(np.ptp(y) * np.sqrt(weights.sum()) / self.noise(gain))
        fit = LineFit(Line(float(gain), float(offset)), float(freedom))
        return [fit] if np.isfinite(self.misfit(gain, offset) + freedom) else []


def _surprise(gain: np.ndarray) -> np.ndarray:
    return (np.log(gain) / _GAIN_SPREAD) ** 2 / 2


class _Row(NamedTuple):
    """A corrected trace's tracks, and by pair of them, its levels where it passes between them."""

    tracks: list[int]
    passages: dict[tuple[int, int], np.ndarray]


class Converter:
    """The conversions for an assignment. It remembers its fits, so a small change is quick."""

    def __init__(self, traces: np.ndarray, normalisation: Normalisation):
        self._traces, self._zero = traces, normalisation.zero
        self._rows: dict[int, _Row] = {}
        self._step = cache(lambda track: usual_step(traces[track]))
        self._fit = lru_cache(_REMEMBERED_FITS)(self._fit_pair)

    def after(self, assignment: np.ndarray, changed: Iterable[int]) -> "Converter":
        """The converter for an assignment that differs from this one's in the `changed` rows."""
        new = copy(self)
        new._rows = dict(self._rows)
        for row in map(int, changed):
            new._rows.pop(row, None)
            if (assignment[row] != row).any():
                new._rows[row] = self._read(assignment[row])
        return new

    def lines(self) -> dict[tuple[int, int], Line]:
        """By (row, track). Samples that stay as they are have no entry."""
        links, found = self._links(), {}
        for row, (tracks, _) in sorted(self._rows.items()):
            to_row, queue, wanted = {row: Line()}, deque([row]), set(tracks) - {row}
            while queue and wanted:
                known = queue.popleft()
                for track, line in links[known].items():
                    if track not in to_row:
                        to_row[track] = line.then(to_row[known])
                        queue.append(track)
                        wanted.discard(track)
            for track in tracks:
                gain, offset = line = to_row.get(track, Line())
                if abs(gain - 1) > _SAME_GAIN or abs(offset) > _SAME_OFFSET:
                    found[row, track] = line
        return found

    def _read(self, sources: np.ndarray) -> _Row:
        values = self._traces[sources, np.arange(len(sources))].astype(float)
        frames = np.flatnonzero(np.isfinite(values))
        tracks, values, passages = sources[frames], values[frames], defaultdict(list)
        for at in np.flatnonzero((np.diff(tracks) != 0) & (np.diff(frames) <= _LONGEST_PASSAGE)):
            order = [at, at + 1] if tracks[at] < tracks[at + 1] else [at + 1, at]
            passages[tuple(tracks[order].tolist())].append(values[order])
        return _Row(np.unique(tracks).tolist(), {p: np.array(each) for p, each in passages.items()})

    def _links(self) -> dict[int, dict[int, Line]]:
        """For each track, the lines to it from its neighbours in a tree of the best known pairs.

        So where three tracks meet, the two best known conversions decide the third.
        """
        levels: dict[tuple[int, int], bytes] = defaultdict(bytes)
        for _, (_, passages) in sorted(self._rows.items()):
            for pair, own in passages.items():
                levels[pair] += own.tobytes()
        links: dict[int, dict[int, Line]] = defaultdict(dict)
        groups = DisjointSet(track for pair in levels for track in pair)
        for (a, b), both in sorted(levels.items(), key=lambda item: -len(item[1])):
            if groups.merge(a, b):
                links[a][b] = self._fit(a, b, both)
                links[b][a] = links[a][b].inverse()
        return links

    def _fit_pair(self, a: int, b: int, levels: bytes) -> Line:
        in_a, in_b = np.frombuffer(levels).reshape(-1, 2).T
        return fit_line(in_b, in_a, (self._step(b), self._step(a)), self._zero).line


def conversions(
    traces: np.ndarray, assignment: np.ndarray, normalisation: Normalisation | None
) -> dict[tuple[int, int], Line]:
    """By (row, track): how the samples that come to a row from a track are converted."""
    if normalisation is None:
        return {}
    return Converter(traces, normalisation).after(assignment, range(len(traces))).lines()
