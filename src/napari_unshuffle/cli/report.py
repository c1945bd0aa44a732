"""What the command shows while it works and when it is done."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import partial
from pathlib import Path
from typing import NamedTuple

from tqdm import tqdm

from napari_unshuffle.correction import APPLIED, SUGGESTED, Correction, is_moved
from napari_unshuffle.progress import Progress, silent
from napari_unshuffle.review.summary import counted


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
    applied = [episode for episode in correction.episodes if episode.status == APPLIED]
    n_suggested = sum(episode.status == SUGGESTED for episode in correction.episodes)
    if applied:
        n_pairs = len({(episode.a, episode.b) for episode in applied})
        moved = is_moved(correction.assignment)
        lines.append(
            f"Undid {counted(len(applied), 'swap')} in {counted(n_pairs, 'pair')} of neurons, "
            f"moving {moved.sum():,} of {moved.size:,} samples."
        )
    else:
        lines.append(f"Found no {'sure ' if n_suggested else ''}swaps. The traces are unchanged.")
    if n_suggested:
        lines.append(
            f"Left {counted(n_suggested, 'doubtful swap')} as tracked, "
            f"listed in swaps.csv as '{SUGGESTED}'."
        )
    lines.append(f"Wrote {', '.join(path.name for path in paths)} to {paths[0].parent}")
    return "\n".join(lines)
