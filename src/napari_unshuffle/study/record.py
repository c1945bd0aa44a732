"""`run.json`, the record in a finished folder: what it was made from, how, and what came out."""

import hashlib
import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, TypedDict

from napari_unshuffle.correction import APPLIED, SUGGESTED, Correction
from napari_unshuffle.io.atomic import atomic_write
from napari_unshuffle.review.summary import describe, tally

SWAPS_ONLY = (
    "Made by a version that corrected only swaps, so it has no cleaned.csv. "
    "Add --overwrite to make it again."
)


RECORD_FILE = "run.json"
_SWITCHES = {"join", "blank"}  # settings that a record of only swaps lacks


@dataclass(frozen=True)
class Findings:
    """What a study keeps of a correction. Versions that knew only swaps wrote no optional field."""

    neurons: int
    frames: int
    swaps_applied: int
    swaps_suggested: int
    samples_moved: int
    notes: list[str]
    neurons_cleaned: int | None = None
    joins_applied: int | None = None
    joins_suggested: int | None = None
    splits_applied: int | None = None
    splits_suggested: int | None = None
    stray_samples_blanked: int | None = None
    stray_samples_suggested: int | None = None
    description: str = ""

    @property
    def is_swaps_only(self) -> bool:
        return self.neurons_cleaned is None


def findings_of(correction: Correction) -> Findings:
    recording = correction.recording
    applied, suggested = tally(correction, APPLIED), tally(correction, SUGGESTED)
    return Findings(
        neurons=recording.n_neurons,
        frames=recording.n_frames,
        swaps_applied=applied.swaps,
        swaps_suggested=suggested.swaps,
        samples_moved=int(correction.placement.n_moved.sum()),
        notes=list(dict.fromkeys([*recording.notes, *correction.notes])),
        neurons_cleaned=len(correction.neurons),
        joins_applied=applied.joins,
        joins_suggested=suggested.joins,
        splits_applied=applied.splits,
        splits_suggested=suggested.splits,
        stray_samples_blanked=applied.stray_samples,
        stray_samples_suggested=suggested.stray_samples,
        description=describe(correction),
    )


class Stamp(TypedDict):
    """Tells whether a file or a folder is still what it was."""

    size: int
    modified: int
    sha256: str


@dataclass(frozen=True)
class Record:
    input: str
    settings: dict[str, Any]
    sources: dict[str, Stamp]
    results: dict[str, Stamp]
    findings: Findings

    def write(self, folder: Path) -> None:
        with atomic_write(folder / RECORD_FILE) as draft:
            draft.write_text(json.dumps(asdict(self), indent=1), encoding="ascii")

    def objection(
        self, folder: Path, given: Sequence[Path], settings: Mapping[str, Any]
    ) -> str | None:
        """Say why `folder` is not what a run on `given` would make now, or return None."""
        unknown_then = _SWITCHES if self.findings.is_swaps_only else set()
        for name in sorted({*settings, *self.settings} - unknown_then):
            then, now = self.settings.get(name), settings.get(name)
            if then != now:
                return f"it was made with {name} {then}, not {now}"
        if changed := first_changed(self.sources):
            return f"{changed} has changed since it was made"
        known = set(map(Path, self.sources))
        named = {path.resolve() for path in given if path.is_file()}
        if added := (with_siblings(known, given) | named) - known:
            return f"it was made without {min(added)}"
        if changed := first_changed(self.results, folder):
            return f"its {changed} is missing or altered"
        return None


def read_record(folder: Path) -> Record | None:
    """Return None if there is no record, or a damaged one."""
    try:
        fields = json.loads((folder / RECORD_FILE).read_bytes())
        return Record(
            str(fields["input"]),
            dict(fields["settings"]),
            _stamps(fields["sources"]),
            _stamps(fields["results"]),
            Findings(**fields["findings"]),
        )
    except (OSError, ValueError, TypeError, KeyError):
        return None


def _stamps(fields: Any) -> dict[str, Stamp]:
    return {
        name: Stamp(size=each["size"], modified=each["modified"], sha256=each["sha256"])
        for name, each in dict(fields).items()
    }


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
    if not path.exists():
        return False
    size, modified = _status(path)
    if size != known["size"]:
        return False
    # The time spares reading every movie again; the digest forgives a copy or a restored backup.
    return modified == known["modified"] or _digest(path) == known["sha256"]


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
