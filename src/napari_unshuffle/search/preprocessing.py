"""Tell from the traces alone whether they were smoothed, filled in, denoised or deconvolved.

Each of these mixes a misplaced sample with its neighbours in time, after which no exchange of
samples can put it right. Each also takes away the noise that a raw trace has in every frame.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from napari_unshuffle.units import usual_step

_MOST_ROWS, _MOST_FRAMES = 200, 5000  # processing is done to all alike
_WINDOW = 24  # steps: short enough to fit between transients and between gaps
_ANGLES = 2 * np.pi * np.arange(1, _WINDOW // 2) / _WINDOW  # its frequencies, in radians per frame
# Periods of 12 frames and more hold the calcium. Those of 4 to 6, and of 2 to 3, are mostly noise.
_SLOW, _MIDDLE, _FAST = slice(0, 2), slice(3, 6), slice(7, None)
_QUIET_SHARE = 1 / 3  # of the windows: most neurons rest for at least so long
_MILDEST = 0.5  # the exponential filter in which the past counts as much as the new sample
_FEWEST_WINDOWS = 8  # from fewer, the doubt itself cannot be estimated
_STANDARD_ERRORS = 3.5  # so that chance alone does not raise a warning
# Noise makes half of the steps fall. A denoised trace does nothing else between its events.
_MOSTLY_FALLING = 2 / 3
_MOSTLY_ZERO = 0.5  # noise that is merely clipped at the baseline leaves fewer zeros
_STRAIGHT = 1e-4  # of the mean step: about what single precision errs by
_FEWEST_DIGITS = 3  # in a usual step; with fewer, rounding alone makes flat and straight runs
_BEYOND_CHANCE = 3.0  # times: a raw trace on a steep slope is somewhat straighter than chance
_LEAST_FILLED, _FEWEST_FILLED = 0.02, 8  # a share and a count of samples; fewer can hide little
_MOST_HELD = 0.2  # of the samples: a running median of three repeats up to a third


class Processing(NamedTuple):
    """Something that was done to the traces after tracking, in words for the user."""

    looks: str
    why: str
    supply: str

    @property
    def note(self) -> str:
        return f"The traces look {self.looks}. {self.why}: supply {self.supply}."


SMOOTHED = Processing(
    "smoothed",
    "A filter blends swapped samples with their neighbours",
    "the traces from before any filtering",
)
REPEATED = SMOOTHED._replace(looks="smoothed by a running median, or resampled")
DENOISED = Processing(
    "denoised or smoothed",
    "A fitted curve hides the jumps that give a swap away",
    "the raw fluorescence, such as CaImAn's C + YrA",
)
DECONVOLVED = Processing(
    "deconvolved",
    "Most values are zero, and a swap of zeros leaves no mark",
    "the raw fluorescence, with NaN for missing frames",
)
INTERPOLATED = Processing(
    "gap-filled by interpolation",
    "That hides where a track lost its neuron",
    "the traces with their gaps left empty (NaN)",
)
HELD = INTERPOLATED._replace(looks="gap-filled with repeated values")
GAP_FILLING = (INTERPOLATED, HELD)
_BY_NOTE = {kind.note: kind for kind in (SMOOTHED, REPEATED, DENOISED, DECONVOLVED, *GAP_FILLING)}


def processing_warnings(traces: np.ndarray, rows: np.ndarray) -> list[str]:
    """Warn of a step that, done after a swap, makes it something other than an exchange."""
    processing = processing_of(traces, rows)
    return [processing.note] if processing else []


def processing_noted(notes: Iterable[str]) -> Processing | None:
    """Return what a run warned of. Its notes are all that a saved review keeps of that."""
    return next((_BY_NOTE[note] for note in notes if note in _BY_NOTE), None)


def processing_of(traces: np.ndarray, rows: np.ndarray) -> Processing | None:
    """Return what was done to `rows` of (tracks, frames), or None if they look raw."""
    if len(rows) == 0 or traces.shape[1] < 3:
        return None
    traces = traces[rows[:: -(-len(rows) // _MOST_ROWS)]]
    traces = np.array([_first_frames(trace) for trace in traces])
    present, steps = ~np.isnan(traces), np.diff(traces)
    if np.sum(traces == np.fmin.reduce(traces, axis=1)[:, None]) > _MOSTLY_ZERO * present.sum():
        return DECONVOLVED
    is_falling = np.sum(steps < 0) > _MOSTLY_FALLING * np.sum(np.abs(steps) > 0)
    if is_falling and _lacks_noise_floor(traces):
        return DENOISED
    tolerance = _tolerances(traces)
    filled = {kind: _filled(traces, kind, tolerance) for kind in GAP_FILLING}
    filling = max(filled, key=lambda kind: filled[kind].sum())
    # Filled stretches have no noise either, so the filter is looked for between them.
    if _lacks_noise_floor(np.where(filled[filling], np.nan, traces)):
        return SMOOTHED
    n_filled = filled[filling].sum()
    if n_filled < max(_LEAST_FILLED * present.sum(), _FEWEST_FILLED):
        return None
    return REPEATED if filling == HELD and n_filled > _MOST_HELD * present.sum() else filling


def filled_samples(traces: np.ndarray, filling: Processing) -> np.ndarray:
    """Return (tracks, frames): the samples that were made up in one of the `GAP_FILLING` ways.

    In noise the order of three samples does not matter. So the same test on the samples out of
    order tells how often chance passes it.
    """
    traces = np.where(np.isfinite(traces), traces, np.nan).astype(float)
    return _filled(traces, filling, _tolerances(traces))


def _filled(traces: np.ndarray, filling: Processing, tolerance: np.ndarray) -> np.ndarray:
    before, here, after = traces[:, :-2], traces[:, 1:-1], traces[:, 2:]
    moves = after != here
    if filling == HELD:
        lowest, highest = (f.reduce(traces, axis=1)[:, None] for f in (np.fmin, np.fmax))
        inside = (lowest < here) & (here < highest) & (tolerance > 0)  # not clipped, nor coarse
        found = inside & (here == before)
        n_ordered = np.sum(found & moves)
        n_chance = np.sum(inside & (after == before) & moves)
    else:
        found = moves & (np.abs(before + after - 2 * here) < tolerance)
        n_ordered = found.sum()
        n_chance = np.sum(moves & (np.abs(before + here - 2 * after) < tolerance))
    return np.pad(found & (n_ordered > _BEYOND_CHANCE * n_chance), ((0, 0), (1, 1)))


def _first_frames(trace: np.ndarray) -> np.ndarray:
    """The start of a track, wherever in the recording it is, with NaN for all that is no number."""
    first = max(min(int(np.isfinite(trace).argmax()), len(trace) - _MOST_FRAMES), 0)
    part = trace[first : first + _MOST_FRAMES].astype(float)
    return np.where(np.isfinite(part), part, np.nan)


def _tolerances(traces: np.ndarray) -> np.ndarray:
    return np.array([[_rounding(trace)] for trace in traces])


def _rounding(trace: np.ndarray) -> float:
    """How far from straight a line can be as this trace is stored; 0 if too coarse to tell."""
    values = trace[~np.isnan(trace)]
    steps = np.abs(np.diff(values))
    if not steps.any():
        return 0.0
    spacings = np.diff(np.sort(values))
    digit = spacings[spacings > 0].min()
    if usual_step(values) < _FEWEST_DIGITS * digit:
        return 0.0
    # Half a digit more than one, as decimals are not exact in binary.
    return float(max(_STRAIGHT * steps.mean(), 1.5 * digit))


def _lacks_noise_floor(traces: np.ndarray) -> bool:
    """Whether the power goes on falling at high frequencies, even where the neurons rest.

    A raw trace's power levels off there. Movement makes it slope a little, so the bar is the
    slope that the mildest filter gives to pure noise.
    """
    levels = _quiet_spectra(traces)
    if len(levels) < _FEWEST_WINDOWS:
        return False
    levels = levels + np.log(np.abs(1 - _MILDEST * np.exp(1j * _ANGLES)) ** 2)  # undo that filter
    middle, fast = levels[:, _MIDDLE], levels[:, _FAST]
    # Each frequency is also tried alone, since a moving average takes out only some.
    dips = middle[:, :1] - levels[:, _MIDDLE.stop - 1 :]
    falls = np.column_stack([middle.mean(axis=1) - fast.mean(axis=1), dips])
    doubt = _STANDARD_ERRORS * falls.std(axis=0, ddof=1) / np.sqrt(len(falls))
    return bool((falls.mean(axis=0) > doubt).any())


def _quiet_spectra(traces: np.ndarray) -> np.ndarray:
    """Return the log power at each of `_ANGLES`, in the windows with the least activity."""
    if traces.shape[1] <= _WINDOW:
        return np.empty((0, len(_ANGLES)))
    # Steps, not values, are transformed, so that slow changes do not leak into the fast band.
    windows = sliding_window_view(np.diff(traces), _WINDOW, axis=1)[:, :: _WINDOW // 2]
    spectra = np.fft.rfft(windows * np.hanning(_WINDOW + 2)[1:-1])[..., 1:-1]
    quiet = []
    for power in (spectra.real**2 + spectra.imag**2) / np.sin(_ANGLES / 2) ** 2:
        levels = np.log(power[(power > 0).all(axis=1)])  # which leaves out windows with a gap
        order = np.argsort(levels[:, _SLOW].mean(axis=1))
        quiet.append(levels[order[: round(_QUIET_SHARE * len(order))]])
    return np.concatenate(quiet)
