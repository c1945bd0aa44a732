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
import scipy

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
    rows = [row for row in traces if _varies(row[np.isfinite(row)])]
    rows = rows[:: max(len(rows) // _MOST_INSPECTED, 1)]
    if len(rows) < 2:
        return None
    summaries = np.array([_summary(row[np.isfinite(row)].astype(float)) for row in rows])
    levels, spreads, highest = summaries[:, :-2], summaries[:, -2], summaries[:, -1]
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


def _varies(values: np.ndarray) -> bool:
    return len(values) >= _FEWEST_SAMPLES and values.min() < values.max()


def _summary(values: np.ndarray) -> list[float]:
    """The levels that may be a baseline, then the spread and the highest value."""
    ordered = np.sort(values)
    places = np.multiply(_LANDMARKS, len(values) - 1)
    quantiles = np.interp(places, np.arange(len(values)), ordered)
    return [*quantiles, values.mean(), values.std(), ordered[-1]]


def _scatter(values: np.ndarray) -> np.ndarray:
    return np.quantile(np.abs(values - np.median(values, axis=0)), 0.75, axis=0)


def usual_step(trace: np.ndarray) -> float:
    """The median of the steps that are not zero."""
    values = trace[np.isfinite(trace)].astype(float)
    steps = np.abs(values[1:] - values[:-1])
    steps = np.sort(steps[steps > 0])
    return float(steps[len(steps) // 2] + steps[(len(steps) - 1) // 2]) / 2 if len(steps) else 1.0


def fit_line(
    source: np.ndarray, target: np.ndarray, steps: tuple[float, float], zero: float | None
) -> LineFit:
    """Convert `source` levels to `target` levels: not at all, through `zero`, or by any line.

    `steps` are the two rows' usual steps. The simplest of the three that the levels allow is taken.
    """
    if len(source) < 2:
        return LineFit(SAME_UNITS, 0.0)
    # Only now, so that a result can be read without loading the compiler.
    from napari_unshuffle.line_fit import simplest_line

    levels = np.array(source, float), np.array(target, float), 2.0 * steps[0] * steps[1]
    tried = np.argsort(source, kind="stable")[:: -(-len(source) // _MOST_TRIED)].copy()
    gain, offset, freedom = simplest_line(levels, tried, np.nan if zero is None else float(zero))
    return LineFit(Line(gain, offset), freedom)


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
        groups = scipy.cluster.hierarchy.DisjointSet(track for pair in levels for track in pair)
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
