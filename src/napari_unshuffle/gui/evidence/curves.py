"""The numbers that the trace plot draws."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from napari_unshuffle.colours import N_COLOURS
from napari_unshuffle.correction import SWAP, converted
from napari_unshuffle.review.display.selection import Selection
from napari_unshuffle.review.entries import Entry
from napari_unshuffle.review.state import ReviewState
from napari_unshuffle.tissue.flow import Flow
from napari_unshuffle.units import Line

# By panel, top first: one curve for each selected neuron, or one for a pair.
BEFORE, AFTER, PROBABILITY, JUMP, REFERENCE = PANELS = (
    "Before",
    "After",
    "Swap prob.",
    "Jump",
    "Reference",
)
# What is drawn in another's panel. The other jump is the largest of the view that is not on show.
FIT, BLANKED, OTHER_JUMP = "Fit", "Blanked", "Other jump"
HOSTS = {FIT: AFTER, OTHER_JUMP: JUMP}


class Piece(NamedTuple):
    """Frames in which a neuron's samples come from one track, and the number of its colour."""

    first: int
    last: int
    track: int
    colour: int


def curves_of(
    review_state: ReviewState,
    selection: Selection,
    flow: Flow | None = None,
    *,
    as_tracked: bool = False,
) -> dict[str, list[np.ndarray | None]]:
    """Return what is known about these neurons; a panel with nothing to show is left out."""
    run, recording, rows = review_state.run, review_state.run.recording, selection.rows
    # In the rows' units, so that pieces that were joined do not pass for a jump.
    before = _in_units_of(rows, selection.before, recording.traces, review_state.lines)
    whole = _in_units_of(rows, selection.after, recording.traces, selection.lines)
    after = np.where(selection.blanked, np.nan, whole)
    curves: dict[str, list[np.ndarray | None]] = {
        BEFORE: list(before),
        AFTER: list(after),
        BLANKED: list(np.where(selection.blanked, whole, np.nan)),
    }
    if not selection.is_preview:  # the fit was made without what is suggested
        curves[FIT] = [_fit(review_state, row) for row in rows]
    probability = run.probability.get((min(selection.named), max(selection.named)))
    if probability is not None and len(rows) == 2 and selection.kind in (SWAP, ""):
        curves[PROBABILITY] = [probability]
    if flow is not None:
        tracked = [
            flow.jumps(sources, np.zeros(len(sources), bool)) for sources in selection.before
        ]
        corrected = [
            flow.jumps(*each) for each in zip(selection.after, selection.blanked, strict=True)
        ]
        own, other = (tracked, corrected) if as_tracked else (corrected, tracked)
        curves[JUMP], curves[OTHER_JUMP] = [*own], [np.fmax.reduce(other)]
    if recording.reference is not None:
        shown = selection.sources(as_tracked=as_tracked)
        curves[REFERENCE] = list(np.take_along_axis(recording.reference, shown, axis=0))
    return curves


def pieces_of(sources: np.ndarray, trace: np.ndarray) -> list[Piece]:
    """A track keeps its colour. Those that the colours run out for avoid their forerunner's."""
    frames = np.flatnonzero(np.isfinite(trace))
    changes_of_track = np.flatnonzero(np.diff(sources[frames])) + 1
    colours: dict[int, int] = {}
    pieces: list[Piece] = []
    for own in filter(len, np.split(frames, changes_of_track)):
        track, colour = int(sources[own[0]]), len(colours) % N_COLOURS
        if pieces and colour == pieces[-1].colour:
            colour = (colour + 1) % N_COLOURS
        pieces.append(Piece(int(own[0]), int(own[-1]), track, colours.setdefault(track, colour)))
    return pieces


def by_colour(trace: np.ndarray, pieces: Collection[Piece]) -> list[np.ndarray | None]:
    """The trace as one curve for each colour."""
    curves = np.full((max((piece.colour for piece in pieces), default=0) + 1, len(trace)), np.nan)
    for first, last, _, colour in pieces:
        curves[colour, first : last + 1] = trace[first : last + 1]
    return list(curves)


def converted_tracks(selection: Selection, neuron: int, entries: Collection[Entry]) -> list[int]:
    """The tracks whose samples are converted in a neuron: in these entries' frames, if any."""
    if not selection.lines:
        return []
    sources, row = selection.after[neuron], selection.rows[neuron]
    shown = np.concatenate([sources[entry.frames] for entry in entries] or [sources])
    return [track for track in np.unique(shown).tolist() if (row, track) in selection.lines]


def _in_units_of(
    rows: Sequence[int],
    tracks: np.ndarray,
    traces: np.ndarray,
    lines: Mapping[tuple[int, int], Line],
) -> np.ndarray:
    """(rows, frames): the samples of each row's `tracks`, converted by these lines."""
    pairs = zip(tracks, rows, strict=True)
    return np.array([converted(traces, own, row, lines) for own, row in pairs])


def _fit(review_state: ReviewState, row: int) -> np.ndarray | None:
    """Only where the row has samples, or it would pass for some in a gap."""
    fitted = review_state.run.fitted.get(row)
    return None if fitted is None else np.where(np.isnan(review_state.cleaned[row]), np.nan, fitted)


def is_lone(values: np.ndarray) -> np.ndarray:
    """Which samples have a gap on both sides, so that no line would show them."""
    is_seen = np.pad(np.isfinite(values), 1)
    return is_seen[1:-1] & ~is_seen[:-2] & ~is_seen[2:]


def thinned(values: np.ndarray, start: int, stop: int, width: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the frames and values to draw: at most the lowest and highest of each pixel."""
    shown = values[start:stop].astype(float)
    shown[~np.isfinite(shown)] = np.nan
    if len(shown) <= 2 * width:
        return np.arange(start, start + len(shown)), shown
    edges = np.linspace(0, len(shown), width, endpoint=False).astype(int)
    extremes = np.column_stack([np.fmin.reduceat(shown, edges), np.fmax.reduceat(shown, edges)])
    return start + np.repeat(edges, 2), extremes.ravel()
