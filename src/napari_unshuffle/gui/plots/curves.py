"""The numbers that the pair plot draws."""

import numpy as np

from napari_unshuffle.review.ledger import Ledger

# By panel, top first: one curve for each selected neuron, or one for the two together.
PANELS = ("Before", "After", "Swap prob.", "Distance", "Reference")
FIT = "Fit"  # drawn over "After"


def curves_of(ledger: Ledger, rows: tuple[int, ...]) -> dict[str, list[np.ndarray | None]]:
    """Return what is known about these neurons; a panel with nothing to show is left out."""
    run, recording = ledger.run, ledger.run.recording
    curves: dict[str, list[np.ndarray | None]] = {
        "Before": [recording.traces[row] for row in rows],
        "After": [ledger.corrected[row] for row in rows],
        FIT: [run.fitted.get(row) for row in rows],
    }
    if recording.reference is not None:
        curves["Reference"] = [recording.reference[row] for row in rows]
    if len(rows) == 2:
        if (probability := run.probability.get((min(rows), max(rows)))) is not None:
            curves["Swap prob."] = [probability]
        if recording.positions is not None:
            sources, positions = ledger.assignment[list(rows)], recording.positions
            is_fixed, frames = positions.ndim == 2, np.arange(recording.n_frames)
            a, b = (positions[sources] if is_fixed else positions[sources, frames]).astype(float)
            curves["Distance"] = [np.linalg.norm(a - b, axis=-1)]
    return curves


def thinned(values: np.ndarray, start: int, stop: int, width: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the frames and values to draw: at most the lowest and highest of each pixel."""
    shown = values[start:stop].astype(float)
    shown[~np.isfinite(shown)] = np.nan
    if len(shown) <= 2 * width:
        return np.arange(start, start + len(shown)), shown
    edges = np.linspace(0, len(shown), width, endpoint=False).astype(int)
    extremes = np.column_stack([np.fmin.reduceat(shown, edges), np.fmax.reduceat(shown, edges)])
    return start + np.repeat(edges, 2), extremes.ravel()
