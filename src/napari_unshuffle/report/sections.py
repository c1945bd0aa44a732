"""The page's sections on the traces: conversions, neurons that changed, and pairs with swaps."""

from collections import defaultdict
from collections.abc import Iterator
from html import escape
from typing import NamedTuple

import numpy as np
import pandas as pd

from napari_unshuffle.compact.fields import replaced
from napari_unshuffle.correction import (
    APPLIED,
    JOIN,
    REJECTED,
    SOLVER,
    SUGGESTED,
    SWAP,
    Correction,
    Episode,
    converted,
    with_arrays,
)
from napari_unshuffle.io.results.files import CONVERSIONS_FILE
from napari_unshuffle.neuron_table import TRACK_SEPARATOR
from napari_unshuffle.progress import Progress
from napari_unshuffle.recording import Recording
from napari_unshuffle.report.figure import COLOURS, draw_neuron, draw_pair
from napari_unshuffle.report.markup import coloured, image, table
from napari_unshuffle.review.summary import counted, line_text, tally

MOST_NEURONS_DRAWN, MOST_PAIRS_DRAWN = 8, 20  # the page must stay quick to write and to scroll
_MOST_NAMED = 6  # tracks of one neuron
_NEURON_TITLES = ("Neuron", "Tracks", "Present", "Moved", "Blanked", "Weakest link", "At frame")


def conversions_section(correction: Correction) -> Iterator[str]:
    if not correction.lines:
        return
    names = correction.recording.names
    yield "<h2>Conversions</h2><p>The traces look normalised one by one, as ΔF/F is, so each has"
    yield "units of its own. The cleaned traces and the figures hold the converted values.</p>"
    rows = [
        (names[row], names[track], line_text(line))
        for (row, track), line in correction.lines.items()
    ]
    yield table(["Neuron", "From track", "Conversion"], rows, CONVERSIONS_FILE)


def neurons_section(correction: Correction, progress: Progress) -> Iterator[str]:
    applied = tally(correction, APPLIED)
    if not (applied.joins or applied.splits or applied.stray_samples):
        return
    changed = correction.neurons.query("moved > 0 or blanked > 0")
    changed = changed.sort_values(["weakest_link", "moved"], ascending=[True, False])
    yield "<h2>Neurons</h2><p>Those that changed, the least sure first. Shares are of all frames."
    yield "In the figures, a trace changes colour where it passes to another track, and crosses"
    yield "are the strays that were blanked. Frames count from 0.</p>"
    yield table(
        _NEURON_TITLES, [_neuron_cells(line) for _, line in changed.iterrows()], "neurons.csv"
    )
    for done, row in enumerate(changed.index[:MOST_NEURONS_DRAWN]):
        progress(done / MOST_NEURONS_DRAWN, "Drawing the report")
        name = correction.recording.names[row]
        figure = image(draw_neuron(_alone(correction, row), 0), f"{name}, cleaned")
        yield f"<section><h3>{escape(name)}</h3>{figure}</section>"


def _alone(correction: Correction, row: int) -> Correction:
    """One neuron as the only row of a correction, in which every track holds its whole trace."""
    placed, sources = correction.placement, correction.placement.assignment[row]
    whole = converted(placed.traces, sources, row, placed.lines)
    tracks = np.broadcast_to(whole, placed.traces.shape)
    return with_arrays(
        Correction(Recording(tracks, frame_rate=correction.recording.frame_rate), [], np.empty(0)),
        assignment=sources[None],
        cleaned=placed.cleaned[[row]],
        stray=placed.stray[[row]],
    )


def _neuron_cells(line: pd.Series) -> list[object]:
    tracks = line["tracks"].split(TRACK_SEPARATOR)
    more = f" and {len(tracks) - _MOST_NAMED} more" if len(tracks) > _MOST_NAMED else ""
    return [
        line["neuron"],
        ", ".join(tracks[:_MOST_NAMED]) + more,
        *(f"{line[share]:.1%}" for share in ("present", "moved", "blanked")),
        f"{line['weakest_link']:.2f}",
        "" if pd.isna(line["weakest_frame"]) else line["weakest_frame"],
    ]


class _Pair(NamedTuple):
    """The swaps of two rows. Before the joins those are tracks, and after them whole neurons."""

    rows: list[int]
    is_after_joins: bool
    swaps: list[Episode]
    deciders: list[str]

    def frames(self, status: str) -> int:
        return sum(e.last - e.first + 1 for e in self.swaps if e.status == status)


def pairs_section(correction: Correction, progress: Progress) -> Iterator[str]:
    episodes, names = correction.episodes, correction.recording.names
    joins = [i for i, e in enumerate(episodes) if e.kind == JOIN and e.status == APPLIED]
    first_join = min(joins, default=len(episodes))
    if not (pairs := _pairs(correction, first_join)):
        return
    yield "<h2>Pairs</h2><p>Those with swaps, the longest first. In the figures, grey frames were"
    yield "corrected. Yellow ones are suggested, and were left as tracked. Frames count from 0.</p>"
    lines = [
        [*(names[row] for row in pair.rows), *map(pair.frames, (APPLIED, SUGGESTED, REJECTED))]
        for pair in pairs
    ]
    titles = ["Neuron", "Partner", "Frames corrected", "Suggested", "Rejected"]
    yield table(titles, lines, "swaps.csv")

    # Joins are left out of each comparison, as they would fill or empty a row around the swap.
    early = [e for e in episodes[:first_join] if e.status == APPLIED]
    tracked = replaced(correction, episodes=[])
    unjoined = replaced(correction, episodes=early)
    joined = replaced(correction, episodes=early + [episodes[i] for i in joins])
    shown = pairs[:MOST_PAIRS_DRAWN]
    for done, pair in enumerate(shown):
        progress(done / len(shown), "Drawing the report")
        before, after = (joined, correction) if pair.is_after_joins else (tracked, unjoined)
        yield _pair_figure(correction, pair, before, after)
    if len(shown) < len(pairs):
        yield f"<p>The other {counted(len(pairs) - len(shown), 'pair')} can be seen in napari.</p>"


def _pairs(correction: Correction, first_join: int) -> list[_Pair]:
    episodes = correction.episodes
    deciders = correction.decided_by or [SOLVER] * len(episodes)
    places = defaultdict(list)
    for index, episode in enumerate(episodes):
        if episode.kind == SWAP:
            places[episode.a, episode.b, index > first_join].append(index)
    pairs = [
        _Pair([a, b], is_late, [episodes[i] for i in indices], [deciders[i] for i in indices])
        for (a, b, is_late), indices in sorted(places.items())
    ]
    return sorted(pairs, key=lambda pair: -pair.frames(APPLIED) - pair.frames(SUGGESTED))


def _traces(stage: Correction, rows: list[int]) -> np.ndarray:
    traces, assignment = stage.placement.traces, stage.placement.assignment
    return np.array([converted(traces, assignment[row], row, stage.lines) for row in rows])


def _pair_conversions(stage: Correction, rows: list[int]) -> str:
    names = stage.recording.names
    texts = [
        f"from {names[track]} to {names[row]}, {line_text(stage.lines[row, track])}"
        for row, track in (rows, rows[::-1])
        if (row, track) in stage.lines
    ]
    return f"<p>Samples were converted: {escape('; '.join(texts))}.</p>" if texts else ""


def _pair_figure(correction: Correction, pair: _Pair, before: Correction, after: Correction) -> str:
    names = [correction.recording.names[row] for row in pair.rows]
    heading = " and ".join(map(coloured, names, COLOURS))
    lines = sorted(
        (e.first, e.last, f"{e.confidence:.2f}", e.status, decider)
        for e, decider in zip(pair.swaps, pair.deciders, strict=True)
    )
    svg = draw_pair(
        correction.recording, _traces(before, pair.rows), _traces(after, pair.rows), pair.swaps
    )
    titles = ["First frame", "Last frame", "Confidence", "Status", "Decided by"]
    return (
        f"<section><h3>{heading}</h3>"
        f"{image(svg, ' and '.join(names) + ', before and after')}"
        f"{_pair_conversions(after, pair.rows)}"
        f"<details><summary>{counted(len(lines), 'swap')}</summary>"
        f"{table(titles, lines, 'swaps.csv')}</details></section>"
    )
