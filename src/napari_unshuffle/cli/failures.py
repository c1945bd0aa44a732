"""Put a failure into words."""

import re

from napari_unshuffle.cli.arguments import flag
from napari_unshuffle.errors import Ambiguous, InputError


def explain(error: Exception) -> str:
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
