"""Where the command's words and progress go, and its failures in words. Quick to import."""

import re
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import partial
from typing import NamedTuple

from napari_unshuffle.cli.arguments import flag
from napari_unshuffle.errors import Ambiguous, InputError
from napari_unshuffle.progress import Progress, silent


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """Draw a bar on a terminal, and nothing in a log file."""
    from tqdm import tqdm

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


def explain(error: Exception) -> str:
    """The cause and the remedy, with no traceback."""
    if isinstance(error, Ambiguous):
        lines = [f"{error.question} Run it again with one of:"]
        for candidate in error.candidates:
            # Double quotes, since they work in every shell.
            answer = candidate if re.fullmatch(r"[\w./-]+", candidate) else f'"{candidate}"'
            lines.append(f"  {flag(error.option)} {answer}")
        return "\n".join(lines)
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, MemoryError):
        return "Out of memory. Run on a part of the recording."
    return (
        f"Unexpected {type(error).__name__}: {error}. "
        "Run this input alone, without --scheduler, to see where it arises."
    )
