"""The figures of a pair and of a neuron. Names go in the caption, which shows any alphabet.

They are written as SVG, since loading a plotting library takes longer than a short run's work.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import ceil, floor, log10

import numpy as np

from napari_unshuffle.colours import neuron_colours
from napari_unshuffle.correction import APPLIED, SUGGESTED, Correction, Episode, converted
from napari_unshuffle.recording import Recording

COLOURS = neuron_colours("light", 2)
WIDTH = 900  # in pixels, like all lengths here: the width of the page's text
_LEFT, _RIGHT, _TOP, _BELOW = 81, WIDTH - 18, 12, 46
_PANEL_HEIGHT, _PANEL_GAP, _PADDING, _TICK = 118, 12, 6, 4
_MOST_FRAME_STEPS, _MOST_VALUE_STEPS = 9, 4
_FLAT = 1e-9  # a range this small, as a share of its values, is rounding
_SHADES = {APPLIED: "#dddddd", SUGGESTED: "#f7efb0"}
_DOT, _CROSS = "h0", "m-2 -2l4 4m0 -4l-4 4"


def draw_pair(
    recording: Recording, before: np.ndarray, after: np.ndarray, episodes: Sequence[Episode]
) -> bytes:
    """Return an SVG of two traces before and after, with the swaps shaded."""
    low, high = _limits(np.array([before, after]))
    parts = []
    for place, (title, traces) in enumerate({"Before": before, "After": after}.items()):
        panel = _Panel(place, recording.n_frames, low, high)
        for status, colour in _SHADES.items():
            parts.append(panel.bands([e for e in episodes if e.status == status], colour))
        parts += map(panel.line, traces, COLOURS)
        parts += panel.axes(title)
    return _svg(parts, panel, recording)


def draw_neuron(correction: Correction, row: int) -> bytes:
    """Return an SVG of a cleaned trace that changes colour with its track, and of its strays."""
    recording, trace = correction.recording, correction.cleaned[row]
    whole = converted(recording.traces, correction.assignment[row], row, correction.lines)
    strays = np.where(correction.stray[row], whole, np.nan)
    panel = _Panel(0, recording.n_frames, *_limits(np.array([trace, strays])))
    kept = np.flatnonzero(np.isfinite(trace))
    piece = np.full(len(trace), -1)
    piece[kept] = np.cumsum(np.diff(correction.assignment[row, kept], prepend=-1) != 0) - 1
    parts = [
        panel.line(np.where((piece >= 0) & (piece % 2 == turn), trace, np.nan), colour)
        for turn, colour in enumerate(COLOURS)
    ]
    parts += [panel.marks(strays, _CROSS, "black", 0.8), *panel.axes()]
    return _svg(parts, panel, recording)


@dataclass(frozen=True)
class _Panel:
    """One plot, at its `place` from the top, over an axis that counts frames as the tables do."""

    place: int
    n_frames: int
    low: float
    high: float

    @property
    def top(self) -> int:
        return _TOP + self.place * (_PANEL_HEIGHT + _PANEL_GAP)

    @property
    def bottom(self) -> int:
        return self.top + _PANEL_HEIGHT

    def x(self, frames: np.ndarray) -> np.ndarray:
        return _LEFT + (frames + 0.5) / self.n_frames * (_RIGHT - _LEFT)

    def y(self, values: np.ndarray) -> np.ndarray:
        share = (values - self.low) / (self.high - self.low)
        return self.bottom - _PADDING - share * (_PANEL_HEIGHT - 2 * _PADDING)

    def bands(self, episodes: Sequence[Episode], colour: str) -> str:
        ends = self.x(np.array([(e.first - 0.5, e.last + 0.5) for e in episodes]))
        boxes = [f"M{a:.1f} {self.top}H{b:.1f}V{self.bottom}H{a:.1f}z" for a, b in ends]
        # The outline keeps one frame among thousands visible.
        return _path("".join(dict.fromkeys(boxes)), colour, fill=colour)

    def line(self, trace: np.ndarray, colour: str) -> str:
        """Broken at the gaps, with a dot for a sample between two of them."""
        is_gap = np.pad(~np.isfinite(trace), 1, constant_values=True)
        frames = self._visible(trace)
        starts = np.diff(np.cumsum(is_gap[1:-1])[frames], prepend=-1) != 0
        starts &= self._opens_column(frames)  # a gap within a pixel would hide the line's range
        points = zip(starts, self.x(frames).tolist(), self.y(trace[frames]).tolist(), strict=True)
        steps = "".join(f"{'M' if is_start else 'L'}{x:.1f} {y:.1f}" for is_start, x, y in points)
        alone = np.where(is_gap[:-2] & is_gap[2:], trace, np.nan)
        return _path(steps, colour) + self.marks(alone, _DOT, colour, 2.5)

    def marks(self, values: np.ndarray, shape: str, colour: str, width: float) -> str:
        frames = self._visible(values)
        points = zip(self.x(frames), self.y(values[frames]), strict=True)
        return _path("".join(f"M{x:.1f} {y:.1f}{shape}" for x, y in points), colour, width)

    def axes(self, title: str = "") -> Iterator[str]:
        frames, values = self.frame_ticks(), _ticks(self.low, self.high, _MOST_VALUE_STEPS)
        steps = [f"M{_LEFT} {self.top}H{_RIGHT}V{self.bottom}H{_LEFT}z"]
        steps += [f"M{x:.1f} {self.bottom}v{_TICK}" for x in self.x(frames)]
        steps += [f"M{_LEFT} {y:.1f}h-{_TICK}" for y in self.y(values)]
        yield _path("".join(steps), "#444444")
        for value, y in zip(values, self.y(values), strict=True):
            yield _text(f"{value:.8g}".replace("-", "−"), _LEFT - 2 * _TICK, y + 4, "end")
        middle = (self.top + self.bottom) / 2
        yield f'<g transform="rotate(-90)">{_text(title, -middle, 14)}</g>'

    def frame_ticks(self) -> np.ndarray:
        ticks = _ticks(0, max(self.n_frames - 1, _MOST_FRAME_STEPS), _MOST_FRAME_STEPS)
        return ticks[ticks < self.n_frames]

    def _opens_column(self, frames: np.ndarray) -> np.ndarray:
        return np.diff(np.floor(self.x(frames)), prepend=-1) > 0

    def _visible(self, trace: np.ndarray) -> np.ndarray:
        """The frames worth drawing: the first, last, lowest and highest in a column of pixels."""
        frames = np.flatnonzero(np.isfinite(trace))
        if not len(frames):
            return frames
        is_first = self._opens_column(frames)
        is_end = is_first | np.roll(is_first, -1)
        by_value = frames[np.lexsort((trace[frames], np.cumsum(is_first)))]
        return np.union1d(frames[is_end], by_value[is_end])


def _limits(values: np.ndarray) -> tuple[float, float]:
    finite = values[np.isfinite(values)]
    low, high = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 0.0)
    if high - low > _FLAT * abs(high):
        return low, high
    margin = abs(high) / 10 or 1.0
    return low - margin, high + margin


def _ticks(low: float, high: float, most_steps: int) -> np.ndarray:
    """Round numbers in a range."""
    least = (high - low) / most_steps
    power = 10.0 ** floor(log10(least))
    step = next(factor * power for factor in (1, 2, 5, 10, 20) if factor * power >= least)
    ticks = step * np.arange(ceil(low / step), floor(high / step) + 1)
    return ticks if len(ticks) > 1 else _ticks(low, high, most_steps + 1)  # one gives no scale


def _path(steps: str, colour: str, width: float = 1, fill: str = "none") -> str:
    if not steps:
        return ""
    return f'<path d="{steps}" stroke="{colour}" stroke-width="{width}" fill="{fill}"/>'


def _text(text: str, x: float, y: float, anchor: str = "middle") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}">{text}</text>'


def _svg(parts: Sequence[str], lowest: _Panel, recording: Recording) -> bytes:
    height, frames = lowest.bottom + _BELOW, lowest.frame_ticks()
    labels = [
        _text(f"{frame:.0f}", x, lowest.bottom + 19)
        for frame, x in zip(frames, lowest.x(frames), strict=True)
    ]
    rate = f" ({recording.frame_rate:.3g} per second)" if recording.frame_rate else ""
    labels.append(_text(f"Frame{rate}", (_LEFT + _RIGHT) / 2, height - 8))
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{height}" '
        f'viewBox="0 0 {WIDTH} {height}" font-family="sans-serif" font-size="13" '
        'stroke-linecap="round" stroke-linejoin="round">'
        f'<rect width="{WIDTH}" height="{height}" fill="white"/>{"".join([*parts, *labels])}</svg>'
    ).encode()
