"""The stage as a whole: traces in, the swaps between them out."""

from typing import NamedTuple

import numpy as np

from napari_unshuffle.correction import Episode
from napari_unshuffle.recording import Recording
from napari_unshuffle.search.channels import (
    prepare_channels,
    prepare_normalisation,
    prepare_positions,
)
from napari_unshuffle.search.confidence import CURVES, Curve
from napari_unshuffle.search.swaps.episodes import Scale, list_episodes
from napari_unshuffle.search.swaps.findings import Finding, Findings
from napari_unshuffle.search.swaps.rounds import Search
from napari_unshuffle.search.workers import Workers
from napari_unshuffle.solver.default.lasting import LONGEST_BURST
from napari_unshuffle.solver.pair_fit import MIN_FRAMES, exchange
from napari_unshuffle.solver.published.windows import sssr_published_windows
from napari_unshuffle.tissue.neighbours import Pair


class Swaps(NamedTuple):
    episodes: list[Episode]
    confidence: np.ndarray  # (neurons, frames), with the episodes applied that reach the bar
    probability: dict[Pair, np.ndarray]


def find_swaps(
    recording: Recording,
    rows: np.ndarray,
    method: str,
    bar: float,
    workers: Workers,
    pair: list[int] | None = None,
    *,
    is_followed: bool = False,
) -> Swaps:
    """Search among `rows`, or look only at a `pair` of them.

    The model: each trace is a robust autoregression on its own past and on the other neurons
    (`neuron/trace_model.py`), and a hidden Markov model says in which frames two of them are
    exchanged (`solver/default/`). `rounds.py` chooses the pairs to put to that solver.

    The recording's arrays are dense, (neurons, frames). The result is in its rows, and an episode
    is applied if its confidence reaches `bar`. If positions have followed the neurons, a swap that
    is left contradicts them, and needs more evidence.
    """
    sure, doubtful = _search(recording, rows, pair, workers) if len(rows) > 1 else ([], [])
    traces = recording.traces
    if method == "published":
        sure, doubtful = _published(traces, sure, workers), []

    def curve(n_frames: int) -> Curve:
        return Curve() if method == "published" else CURVES[source_of(n_frames, is_followed)]

    return Swaps(*list_episodes(traces, sure, doubtful, Scale(curve, bar)))


def source_of(n_frames: int, is_followed: bool) -> str:
    if is_followed:
        return "swap against motion"
    return "lasting swap" if n_frames > LONGEST_BURST else "short swap"


def _search(
    recording: Recording, rows: np.ndarray, pair: list[int] | None, workers: Workers
) -> Findings:
    positions = prepare_positions(recording, rows)
    normalisation = prepare_normalisation(recording, rows)
    workers.check()
    channels = prepare_channels(recording, rows, workers.check)
    search = Search(channels, positions, normalisation, workers)
    found = search.ask(*np.flatnonzero(np.isin(rows, pair)).tolist()) if pair else search.run()
    return Findings(*([_in_input_rows(f, rows) for f in findings] for findings in found))


def _in_input_rows(finding: Finding, rows: np.ndarray) -> Finding:
    a, b = sorted(rows[list(finding.pair)].tolist())
    return finding._replace(pair=(a, b))


def _published(traces: np.ndarray, found: list[Finding], workers: Workers) -> list[Finding]:
    """Solve each pair that the search found again, with the paper's algorithm alone."""
    traces, findings = np.where(np.isfinite(traces), traces.astype(float), np.nan), []
    pairs = list(dict.fromkeys(finding.pair for finding in found))
    for pair in pairs:
        rows = list(pair)
        if np.isfinite(traces[rows]).all(axis=0).sum() >= MIN_FRAMES:
            fit = sssr_published_windows(traces[rows], lambda _, doing: workers.report(0.99, doing))
            findings.append(Finding(pair, fit.swapped, fit.probability))
            traces[rows] = exchange(traces[rows], findings[-1].swapped)
    return findings
