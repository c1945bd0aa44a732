"""The report's part on samples that were converted to another trace's units."""

from collections.abc import Iterator

from napari_unshuffle.correction import Correction
from napari_unshuffle.io.results.files import CONVERSIONS_FILE
from napari_unshuffle.report.markup import table
from napari_unshuffle.review.conversions import line_text


def conversions_part(correction: Correction) -> Iterator[str]:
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
