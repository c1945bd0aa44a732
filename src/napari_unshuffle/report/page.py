"""Put the page together. Every text that comes from the data is escaped here."""

from base64 import b64encode
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from importlib.metadata import version
from os import PathLike
from pathlib import Path

from napari_unshuffle.correction import APPLIED, REJECTED, SOLVER, SUGGESTED, Correction
from napari_unshuffle.io.atomic import atomic_write
from napari_unshuffle.progress import Progress, silent
from napari_unshuffle.report.figure import COLOURS, draw_pair
from napari_unshuffle.report.methods import CITATION, methods_paragraph
from napari_unshuffle.review.summary import counted, summarise

_HEAD = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><title>Swap correction report</title><style>
body { font: 15px/1.5 sans-serif; max-width: 900px; margin: 2em auto; padding: 0 1em; }
table { border-collapse: collapse; } img { max-width: 100%; } section { break-inside: avoid; }
th, td { border-bottom: 1px solid #ccc; padding: 0.2em 1.5em 0.2em 0; text-align: left; }
</style></head><body><h1>Swap correction report</h1>"""

# For each pair of rows, the indices of its episodes.
_Pairs = dict[tuple[int, int], list[int]]


def write_report(
    correction: Correction, path: str | PathLike[str], *, progress: Progress = silent
) -> Path:
    """Write what changed, a figure per pair, the settings and a methods paragraph."""
    path = Path(path).expanduser()
    page = "\n".join(_parts(correction, progress))
    with atomic_write(path, inputs=correction.recording.sources, overwrite=True) as draft:
        draft.write_bytes(page.encode("utf-8", "replace"))
    return path


def _parts(correction: Correction, progress: Progress) -> Iterator[str]:
    recording = correction.recording
    pairs: _Pairs = defaultdict(list)
    for index, episode in enumerate(correction.episodes):
        pairs[episode.a, episode.b].append(index)
    yield _HEAD
    yield f"<h2>What changed</h2><p>{escape(summarise(recording, correction.episodes))}</p>"
    for note in dict.fromkeys([*correction.notes, *recording.notes]):
        yield f"<p>Note: {escape(note)}</p>"
    if pairs:
        titles = ["Neuron", "Partner", "Frames corrected", "Doubtful", "Rejected"]
        yield _table(titles, _pair_rows(correction, pairs))
    yield f"<h2>Methods</h2><p>{escape(methods_paragraph(correction))}</p><p>{CITATION}</p>"
    yield "<h2>Settings</h2>" + _table(["Setting", "Value"], _settings(correction))
    if pairs:
        yield "<h2>Pairs</h2><p>Grey frames were corrected. Yellow ones are doubtful, and were "
        yield "left as tracked. Frames count from 0.</p>"
    for done, pair in enumerate(sorted(pairs)):
        progress(done / len(pairs), "Drawing the report")
        yield _section(correction, pair, pairs[pair])
    yield "</body></html>\n"


def _pair_rows(correction: Correction, pairs: _Pairs) -> Iterator[list[object]]:
    for pair in sorted(pairs):
        frames = dict.fromkeys((APPLIED, SUGGESTED, REJECTED), 0)
        for episode in (correction.episodes[index] for index in pairs[pair]):
            frames[episode.status] += episode.last - episode.first + 1
        yield [*(correction.recording.names[row] for row in pair), *frames.values()]


def _settings(correction: Correction) -> Iterator[tuple[str, object]]:
    recording = correction.recording
    yield "version", version("napari-unshuffle")
    yield from correction.settings.items()
    yield "frames per second", f"{recording.frame_rate:g}" if recording.frame_rate else "unknown"
    yield "positions", "none" if recording.positions is None else "given"
    yield "reference channel", "none" if recording.reference is None else "given"


def _section(correction: Correction, pair: tuple[int, int], indices: list[int]) -> str:
    names = [escape(correction.recording.names[row]) for row in pair]
    coloured = [f'<span style="color: {c}">{n}</span>' for n, c in zip(names, COLOURS, strict=True)]
    episodes = [correction.episodes[index] for index in indices]
    deciders = [correction.decided_by[i] if correction.decided_by else SOLVER for i in indices]
    rows = sorted(
        (e.first, e.last, f"{e.confidence:.2f}", e.status, decider)
        for e, decider in zip(episodes, deciders, strict=True)
    )
    image = b64encode(draw_pair(correction, pair, episodes)).decode()
    table = _table(["First frame", "Last frame", "Confidence", "Status", "Decided by"], rows)
    return (
        f"<section><h3>{' and '.join(coloured)}</h3>"
        f'<img alt="{" and ".join(names)}, before and after" src="data:image/png;base64,{image}">'
        f"<details><summary>{counted(len(rows), 'swap')}</summary>{table}</details></section>"
    )


def _table(titles: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def line(cells: Sequence[object], tag: str) -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(str(cell))}</{tag}>' for cell in cells)}</tr>"

    return f"<table>{line(titles, 'th')}{''.join(line(row, 'td') for row in rows)}</table>"
