"""Tell whether a file is still what it was."""

import hashlib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TypedDict


class Stamp(TypedDict):
    size: int
    modified: int
    sha256: str


def stamp(path: Path) -> Stamp:
    status = path.stat()
    return Stamp(size=status.st_size, modified=status.st_mtime_ns, sha256=_digest(path))


def first_changed(stamps: Mapping[str, Stamp], folder: Path = Path()) -> str | None:
    """Return the name of a file that is gone or has other contents, if there is one."""
    return next((name for name in stamps if not _matches(folder / name, stamps[name])), None)


def with_siblings(sources: Iterable[Path], given: Iterable[Path]) -> set[Path]:
    """Add the files of the same kind in a folder that was given, as a new one would be read too."""
    files = {path for path in sources if not path.is_dir()}
    folders = [path.resolve() for path in given if path.is_dir()]
    kinds = {(f.parent, f.suffix) for f in files if any(map(f.is_relative_to, folders))}
    return files | {f for at, suffix in kinds for f in at.glob(f"*{suffix}") if f.is_file()}


def _matches(path: Path, known: Stamp) -> bool:
    if not path.is_file() or path.stat().st_size != known["size"]:
        return False
    # The time spares reading every movie again; the digest forgives a copy or a restored backup.
    return path.stat().st_mtime_ns == known["modified"] or _digest(path) == known["sha256"]


def _digest(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
