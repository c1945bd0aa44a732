"""The report's part on swaps: a line for each pair, and a figure for the largest."""

from collections import defaultdict
from collections.abc import Iterator
from html import escape
from typing import NamedTuple

import numpy as np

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
)
from napari_unshuffle.progress import Progress
from napari_unshuffle.report.figure import COLOURS, draw_pair
from napari_unshuffle.report.markup import image, table
from napari_unshuffle.review.summary import counted, line_text

MOST_FIGURES = 20


class _Pair(NamedTuple):
    """The swaps of two rows. Before the joins those are tracks, and after them whole neurons."""

    rows: list[int]
    is_after_joins: bool
    swaps: list[Episode]
    deciders: list[str]

    def frames(self, status: str) -> int:
        return sum(e.last - e.first + 1 for e in self.swaps if e.status == status)


def pairs_part(correction: Correction, progress: Progress) -> Iterator[str]:
    episodes, names = correction.episodes, correction.recording.names
    joins = [i for i, e in enumerate(episodes) if e.kind == JOIN and e.status == APPLIED]
    first_join = min(joins, default=len(episodes))
    if not (pairs := _pairs(correction, first_join)):
        return
    yield "<h2>Pairs</h2><p>Those with swaps, the longest first. In the figures, grey frames were"
    yield "corrected. Yellow ones are doubtful, and were left as tracked. Frames count from 0.</p>"
    lines = [
        [*(names[row] for row in pair.rows), *map(pair.frames, (APPLIED, SUGGESTED, REJECTED))]
        for pair in pairs
    ]
    titles = ["Neuron", "Partner", "Frames corrected", "Doubtful", "Rejected"]
    yield table(titles, lines, "swaps.csv")

    # Joins are left out of each comparison, as they would fill or empty a row around the swap.
    early = [e for e in episodes[:first_join] if e.status == APPLIED]
    tracked, unjoined, joined = (
        replaced(correction, episodes=made)
        for made in ([], early, early + [episodes[i] for i in joins])
    )
    stages = {False: (tracked, unjoined), True: (joined, correction)}
    for done, pair in enumerate(shown := pairs[:MOST_FIGURES]):
        progress(done / len(shown), "Drawing the report")
        yield _section(correction, pair, *stages[pair.is_after_joins])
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


def _conversions(stage: Correction, rows: list[int]) -> str:
    names = stage.recording.names
    texts = [
        f"from {names[track]} to {names[row]}, {line_text(stage.lines[row, track])}"
        for row, track in (rows, rows[::-1])
        if (row, track) in stage.lines
    ]
    return f"<p>Samples were converted: {escape('; '.join(texts))}.</p>" if texts else ""


def _section(correction: Correction, pair: _Pair, before: Correction, after: Correction) -> str:
    names = [correction.recording.names[row] for row in pair.rows]
    coloured = [
        f'<span style="color: {colour}">{escape(name)}</span>'
        for name, colour in zip(names, COLOURS, strict=True)
    ]
    lines = sorted(
        (e.first, e.last, f"{e.confidence:.2f}", e.status, decider)
        for e, decider in zip(pair.swaps, pair.deciders, strict=True)
    )
    svg = draw_pair(
        correction.recording, _traces(before, pair.rows), _traces(after, pair.rows), pair.swaps
    )
    titles = ["First frame", "Last frame", "Confidence", "Status", "Decided by"]
    return (
        f"<section><h3>{' and '.join(coloured)}</h3>"
        f"{image(svg, ' and '.join(names) + ', before and after')}"
        f"{_conversions(after, pair.rows)}"
        f"<details><summary>{counted(len(lines), 'swap')}</summary>"
        f"{table(titles, lines, 'swaps.csv')}</details></section>"
    )
