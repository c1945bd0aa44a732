"""`unshuffle validate`: how well known mistakes are undone in the user's own recording."""

from napari_unshuffle import validate
from napari_unshuffle.cli.inputs import Source
from napari_unshuffle.cli.load import load
from napari_unshuffle.cli.report import Console, progress_bar


def validate_source(source: Source, min_confidence: float) -> None:
    recording, _ = load(source, Console())
    with progress_bar() as progress:
        validation = validate(recording, min_confidence=min_confidence, progress=progress)
    # The recording's own notes were shown when it was read.
    shown = {f"Note: {note}" for note in recording.notes}
    print(*(line for line in validation.summary.splitlines() if line not in shown), sep="\n")
