"""Turn the command's paths into one source for each recording."""

import glob
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from napari_unshuffle.cli.arguments import CHOICES


class Source(NamedTuple):
    """One input, and how to read it."""

    path: Path
    rois: Path | None
    background: bool
    frame_rate: float | None
    choices: Mapping[str, str]

    @property
    def given(self) -> list[Path]:
        return [path.expanduser() for path in (self.path, self.rois) if path]

    def anchored(self) -> "Source":
        """The same, for a process with another working folder."""
        return self._replace(path=anchor(self.path), rois=self.rois and anchor(self.rois))


def take_sources(options: dict[str, Any]) -> list[Source]:
    """Remove the options that describe the inputs, and return a source for each."""
    choices = {name: value for name in CHOICES if (value := options.pop(name)) is not None}
    rois, background, frame_rate = map(options.pop, ("rois", "background", "frame_rate"))
    distinct: dict[str, Path] = {}
    for path in _expanded(options.pop("paths")):
        distinct.setdefault(os.path.realpath(path), path)
    return [
        Source(path, rois and _rois_of(path, rois), background, frame_rate, choices)
        for path in distinct.values()
    ]


def anchor(path: Path) -> Path:
    """Make a path absolute. A link keeps its name, which says what it holds."""
    path = Path(os.path.expanduser(path))
    if path.name in ("", ".."):
        return Path(os.path.realpath(path))
    return Path(os.path.realpath(path.parent), path.name)


def _expanded(paths: Sequence[Path]) -> list[Path]:
    """Windows' shells leave wildcards to the program."""
    found: list[Path] = []
    for path in map(os.path.expanduser, paths):
        matches = [] if os.path.lexists(path) else sorted(glob.glob(path))
        found += map(Path, matches or [path])
    return found


def _rois_of(movie: Path, pattern: Path) -> Path:
    return Path(str(pattern).replace("{folder}", str(movie.parent)).replace("{stem}", movie.stem))
