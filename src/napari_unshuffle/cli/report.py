"""What the command shows while it works and when it is done."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import partial
from pathlib import Path
from typing import NamedTuple

from tqdm import tqdm

from napari_unshuffle.correction import SUGGESTED, Correction
from napari_unshuffle.progress import Progress, silent
from napari_unshuffle.review.summary import describe, tally


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """Draw a bar on a terminal, and nothing in a log file."""
    layout = "{percentage:3.0f}% |{bar:25}| {elapsed} {desc}"
    with tqdm(total=1.0, bar_format=layout, leave=False, disable=None, miniters=0) as bar:

        def show(share: float, message: str) -> None:
            bar.set_description_str(message, refresh=False)
            bar.update(min(share, 1.0) - bar.n)

        yield show


class Console(NamedTuple):
    """Where a run's words go, and whether it draws its progress."""

    say: Callable[[str], None] = partial(print, flush=True)
    has_bar: bool = True

    def progress_bar(self) -> AbstractContextManager[Progress]:
        return progress_bar() if self.has_bar else nullcontext(silent)


def summary(correction: Correction, paths: Sequence[Path]) -> str:
    """Say what was left out, what was changed, and where the result is."""
    # The recording's own notes were shown when it was read.
    lines = [note for note in correction.notes if note not in correction.recording.notes]
    lines.append(describe(correction))
    if n_moved := correction.placement.n_moved.sum():
        n_samples = len(correction.placement.corrected.keys)
        lines.append(f"Moved {n_moved:,} of {n_samples:,} samples to another trace.")
    if any(tally(correction, SUGGESTED)):
        lines.append(f"What was not applied is listed as '{SUGGESTED}' in swaps.csv or strays.csv.")
    lines.append(f"Wrote {', '.join(path.name for path in paths)} to {paths[0].parent}")
    lines.append("Analyse cleaned.csv. neurons.csv says what each of its traces is made from.")
    return "\n".join(lines)
