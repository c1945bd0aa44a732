"""The numbers that the pair plot draws."""

from collections.abc import Collection

import numpy as np

from napari_unshuffle.correction import JOIN, SWAP, converted
from napari_unshuffle.review.entry import Entry
from napari_unshuffle.review.ledger import Ledger
from napari_unshuffle.review.subject import Subject

# By panel, top first: one curve for each selected neuron, or one for the two together.
PANELS = ("Before", "After", "Swap prob.", "Distance", "Reference")
FIT, BLANKED = "Fit", "Blanked"  # drawn over "After"


def curves_of(ledger: Ledger, subject: Subject) -> dict[str, list[np.ndarray | None]]:
    """Return what is known about these neurons; a panel with nothing to show is left out."""
    run, recording, rows = ledger.run, ledger.run.recording, list(subject.rows)
    sources, frames = ledger.assignment[rows], np.arange(recording.n_frames)
    after = ledger.cleaned[rows]
    curves: dict[str, list[np.ndarray | None]] = {
        "Before": list(_traces(ledger, rows, subject.before)),
        "After": list(after),
        FIT: [_fit(ledger, row) for row in rows],
        BLANKED: list(np.where(ledger.stray[rows], _traces(ledger, rows, sources), np.nan)),
    }
    if recording.reference is not None:
        curves["Reference"] = list(recording.reference[subject.before, frames])
    if len(rows) == 2:
        probability = run.probability.get((min(subject.named), max(subject.named)))
        if probability is not None and subject.kind in (SWAP, ""):
            curves["Swap prob."] = [probability]
        if (positions := recording.positions) is not None and rows[0] != rows[1]:
            is_fixed = positions.ndim == 2
            # Not the row that a join has freed, which a split may have given to another neuron.
            tracks = subject.before if subject.kind == JOIN and not is_fixed else sources
            a, b = (positions[tracks] if is_fixed else positions[tracks, frames]).astype(float)
            distance = np.linalg.norm(a - b, axis=-1)
            if np.isfinite(distance).any():  # the pieces of a broken track are never seen together
                curves["Distance"] = [distance]
    return curves


def converted_tracks(ledger: Ledger, row: int, entries: Collection[Entry]) -> list[int]:
    """The tracks whose samples are converted in this row: in these entries' frames, if any."""
    if not ledger.lines:
        return []
    sources = ledger.assignment[row]
    shown = np.concatenate([sources[entry.frames] for entry in entries] or [sources])
    return [track for track in np.unique(shown).tolist() if (row, track) in ledger.lines]


def _traces(ledger: Ledger, rows: list[int], sources: np.ndarray) -> np.ndarray:
    """In the rows' units, so that pieces that were joined do not pass for a jump."""
    traces = ledger.run.recording.traces
    return np.array(
        [
            converted(traces, each, row, ledger.lines)
            for row, each in zip(rows, sources, strict=True)
        ]
    )


def _fit(ledger: Ledger, row: int) -> np.ndarray | None:
    """Only where the row has samples, or it would pass for some in a gap."""
    fitted = ledger.run.fitted.get(row)
    return None if fitted is None else np.where(np.isnan(ledger.cleaned[row]), np.nan, fitted)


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
