"""What the command shows while it works and when it is done."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from tqdm import tqdm

from napari_unshuffle.correction import APPLIED, SUGGESTED, Correction
from napari_unshuffle.progress import Progress


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """Draw a bar on a terminal, and nothing in a log file."""
    layout = "{percentage:3.0f}% |{bar:25}| {elapsed} {desc}"
    with tqdm(total=1.0, bar_format=layout, leave=False, disable=None, miniters=0) as bar:

        def show(share: float, message: str) -> None:
            bar.set_description_str(message, refresh=False)
            bar.update(min(share, 1.0) - bar.n)

        yield show


def summary(correction: Correction, paths: Sequence[Path]) -> str:
    """Say what was left out, what was changed, and where the result is."""
    # The recording's own notes were shown when it was read.
    lines = [note for note in correction.notes if note not in correction.recording.notes]
    applied = [episode for episode in correction.episodes if episode.status == APPLIED]
    n_suggested = sum(episode.status == SUGGESTED for episode in correction.episodes)
    if applied:
        n_pairs = len({(episode.a, episode.b) for episode in applied})
        moved = correction.assignment != np.arange(correction.recording.n_neurons)[:, None]
        lines.append(
            f"Undid {_counted(len(applied), 'swap')} in {_counted(n_pairs, 'pair')} of neurons, "
            f"moving {moved.sum():,} of {moved.size:,} samples."
        )
    else:
        lines.append(f"Found no {'sure ' if n_suggested else ''}swaps. The traces are unchanged.")
    if n_suggested:
        lines.append(
            f"Left {_counted(n_suggested, 'doubtful swap')} as tracked, "
            f"listed in swaps.csv as '{SUGGESTED}'."
        )
    lines.append(f"Wrote {', '.join(path.name for path in paths)} to {paths[0].parent}")
    return "\n".join(lines)


def _counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"
