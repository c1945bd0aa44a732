"""Tell whether a file or a folder is still what it was."""

import hashlib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TypedDict


class Stamp(TypedDict):
    size: int
    modified: int
    sha256: str


def stamp(path: Path) -> Stamp:
    size, modified = _status(path)
    return Stamp(size=size, modified=modified, sha256=_digest(path))


def first_changed(stamps: Mapping[str, Stamp], folder: Path = Path()) -> str | None:
    """Return the name of a file that is gone or has other contents, if there is one."""
    return next((name for name in stamps if not _matches(folder / name, stamps[name])), None)


def with_siblings(sources: Iterable[Path], given: Iterable[Path]) -> set[Path]:
    """Add the files of the same kind in a folder that was given, as a new one would be read too."""
    files, folders = set(sources), [path.resolve() for path in given if path.is_dir()]
    # A folder stands for all in it, unless its files are named: then it may hold the results too.
    files -= {file.parent for file in files}
    inside = [f for f in files if f not in folders and any(map(f.is_relative_to, folders))]
    kinds = {(f.parent, f.suffix) for f in inside}
    return files | {f for at, suffix in kinds for f in at.glob(f"*{suffix}") if f.is_file()}


def _matches(path: Path, known: Stamp) -> bool:
    if not path.exists() or (status := _status(path))[0] != known["size"]:
        return False
    # The time spares reading every movie again; the digest forgives a copy or a restored backup.
    return status[1] == known["modified"] or _digest(path) == known["sha256"]


def _status(path: Path) -> tuple[int, int]:
    """Return the size and the time of the last change."""
    found = [file.stat() for file in (_files_in(path) if path.is_dir() else [path])]
    return sum(s.st_size for s in found), max((s.st_mtime_ns for s in found), default=0)


def _files_in(folder: Path) -> list[Path]:
    """Without what macOS leaves in each folder that someone looks at."""
    return sorted(f for f in folder.rglob("*") if f.is_file() and f.name != ".DS_Store")


def _digest(path: Path) -> str:
    if path.is_dir():
        listed = sorted((f.relative_to(path).as_posix(), _digest(f)) for f in _files_in(path))
        return hashlib.sha256(repr(listed).encode()).hexdigest()
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
