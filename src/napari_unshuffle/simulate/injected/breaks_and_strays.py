"""Put known breaks and strays into a recording, and measure how many a correction undoes."""

from dataclasses import replace
from itertools import cycle
from math import ceil

import numpy as np

from napari_unshuffle.correction import APPLIED, Correction, Episode, compose, reassigned
from napari_unshuffle.recording import Recording
from napari_unshuffle.simulate.injected.swaps import Injection, InjectionScore, bursts, draw_groups

_NOWHERE = -1  # in `source`: measured on no neuron
_BREAK_AT = (0.25, 0.75)  # of the frames in which both are seen, so that neither piece is tiny
_LONGEST_GAP = 10  # frames; linkers bridge only a few
_BACKGROUND = (0.1, 0.6)  # of the neuron's lowest brightness
_BACKGROUND_NOISE = 0.5  # of the neuron's usual step: less light has less noise
_COPY_NOISE = 0.3  # of that step: two regions on one neuron share most of their pixels
_PER_SAMPLE = ("traces", "reference", "sizes", "positions")


class Breaks(Injection):
    """Each group is a track and the new row in which its neuron goes on."""

    __slots__ = ()

    def score(self, correction: Correction) -> InjectionScore:
        """The error counts samples apart from their neuron's others, and in another's trace."""
        before = np.where(np.isnan(self.observed.traces), _NOWHERE, self.source)
        after = np.take_along_axis(before, correction.assignment, axis=0)
        was_apart = np.array([_apart(before == track) for track, _ in self.groups])
        is_apart = np.array([_apart(after == track) for track, _ in self.groups])
        holders = np.isin(after, [track for track, _ in self.groups]).any(axis=1)
        counts = (np.bincount(row[row != _NOWHERE], minlength=1) for row in after[holders])
        n_foreign = sum(count.sum() - count.max() for count in counts)
        n_found = int(np.sum(is_apart < was_apart / 2))
        repaired = 1 - (is_apart.sum() + n_foreign) / was_apart.sum()
        return InjectionScore(len(self.groups), n_found, repaired, self.false_alarms(correction))


def _apart(is_of_neuron: np.ndarray) -> int:
    """How many of a neuron's samples lie outside the row that has most of them."""
    return int(is_of_neuron.sum() - is_of_neuron.sum(axis=1).max())


class Strays(Injection):
    """Each group is one track. It counts as found if most of its strays are blanked."""

    __slots__ = ()

    def score(self, correction: Correction) -> InjectionScore:
        blanked = np.zeros_like(correction.stray)  # in the rows as tracked
        np.put_along_axis(blanked, correction.assignment, correction.stray, axis=0)
        present = ~np.isnan(self.observed.traces)
        shares = [blanked[a, present[a] & (self.source[a] != a)] for [a] in self.groups]
        n_found = sum(2 * share.sum() > len(share) for share in shares)
        repaired = self.repaired(correction.cleaned)
        return InjectionScore(
            len(self.groups), int(n_found), repaired, self.false_alarms(correction)
        )


def inject_breaks(
    truth: Recording, rng: np.random.Generator, rows: np.ndarray, most_groups: int
) -> Breaks:
    """Lose neighbours two at a time, since a lone break could be joined by elimination."""
    lost = []
    for pair in draw_groups(truth, rows, 2, rng, ceil(most_groups / 2)):
        together = np.flatnonzero(np.isfinite(truth.traces[pair]).all(axis=0))
        if len(together) > 4 * _LONGEST_GAP:
            first = together[int(rng.uniform(*_BREAK_AT) * len(together))]
            lost += [(row, first, first + rng.integers(_LONGEST_GAP) + 1) for row in pair]
    n_old, truth = truth.n_neurons, _with_new_rows(truth, [row for row, _, _ in lost])
    measured, moves = _measured(truth), []
    for new, (row, first, resumed) in enumerate(lost, start=n_old):
        moves.append(Episode(row, new, resumed, truth.n_frames - 1, 1.0, APPLIED))
        for values in measured.values():
            values[row, first:resumed] = np.nan
    source = compose(moves, truth.n_neurons, truth.n_frames)
    observed = reassigned(replace(truth, **measured), source)  # type: ignore[arg-type]
    return Breaks(truth, observed, source, [[move.a, move.b] for move in moves])


def inject_strays(
    truth: Recording, rng: np.random.Generator, rows: np.ndarray, most_groups: int
) -> Strays:
    """Send tracks, in turn, to the background, to an untracked neighbour and to a tracked one."""
    measured, source = _measured(truth), compose([], truth.n_neurons, truth.n_frames)
    pairs = draw_groups(truth, rows, 2, rng, most_groups)
    for (a, b), place in zip(pairs, cycle(("background", "untracked", "tracked"))):
        frames = bursts(rng, truth.n_frames) & np.isfinite(truth.traces[[a, b]]).all(axis=0)
        source[a, frames] = _NOWHERE if place == "background" else b
        for name, values in measured.items():
            is_light = name in ("traces", "reference")
            if place != "background":
                noise = _COPY_NOISE * _noise(values[b], frames, rng) if is_light else 0
                values[a, frames] = values[b, frames] + (place == "tracked") * noise
            elif is_light:
                lowest = np.fmin.reduce(values[a])
                level = lowest - (1 - rng.uniform(*_BACKGROUND)) * abs(lowest)
                values[a, frames] = level + _BACKGROUND_NOISE * _noise(values[a], frames, rng)
            elif name == "positions":  # the nearest place that is on neither neuron
                values[a, frames] = (values[a, frames] + values[b, frames]) / 2
            if place == "untracked":
                values[b] = np.nan
    observed = replace(truth, **measured)  # type: ignore[arg-type]
    return Strays(truth, observed, source, [[a] for a, _ in pairs if (source[a] != a).any()])


def _noise(trace: np.ndarray, frames: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    steps = np.abs(np.diff(trace[np.isfinite(trace)]))
    return (np.median(steps) if len(steps) else 0.0) * rng.normal(size=frames.sum())


def _measured(recording: Recording) -> dict[str, np.ndarray]:
    """Copies, that can hold NaN, of all that has a value per track and frame."""
    arrays = {name: getattr(recording, name) for name in _PER_SAMPLE}
    return {
        name: values.astype(np.result_type(values.dtype, np.float32))
        for name, values in arrays.items()
        if values is not None and (name != "positions" or values.ndim == 3)
    }


def _with_new_rows(recording: Recording, rows: list[int]) -> Recording:
    """Add an empty row for each of `rows`, in the same place if the positions are fixed."""
    arrays = {
        name: np.concatenate([values, np.full_like(values[rows], np.nan)])
        for name, values in _measured(recording).items()
    }
    if recording.positions is not None and recording.positions.ndim == 2:
        arrays["positions"] = np.concatenate([recording.positions, recording.positions[rows]])
    return replace(recording, names=(), accepted=None, **arrays)  # type: ignore[arg-type]
