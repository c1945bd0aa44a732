"""One input of a study. Its folder appears whole or not at all, and is made only once."""

import shutil
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple
from uuid import uuid4

from napari_unshuffle.errors import InputError
from napari_unshuffle.io.atomic import check_free, holds_input, move_results
from napari_unshuffle.study.record import (
    RECORD_FILE,
    Findings,
    Record,
    first_changed,
    read_record,
    stamp,
    with_siblings,
)

_DRAFT = ".unfinished-"  # how the name of a folder begins while it is filled


class Made(NamedTuple):
    """What correcting one input into an empty folder gave."""

    findings: Findings
    sources: Sequence[Path]
    results: Sequence[Path]


class Outcome(NamedTuple):
    """The findings, or else why there are none."""

    findings: Findings | None = None
    failure: str = ""
    is_reused: bool = False


@dataclass(frozen=True)
class Job:
    """`given` is the input, then its ROIs if it has any; `settings` are JSON values.

    `protected` are the inputs of the whole study that lie in `folder`.
    """

    given: Sequence[Path]
    folder: Path
    settings: dict[str, Any]
    overwrite: bool
    protected: Sequence[Path]

    def complete(self, make: Callable[[Path], Made]) -> Outcome:
        """Call `make` with a folder to fill, unless the results are there already."""
        if record := self._finished():
            return Outcome(record.findings, is_reused=True)
        # Named anew each time: a worker that was given up for dead may still be writing its own.
        draft = self.folder.with_name(f"{_DRAFT}{self.folder.name}-{uuid4().hex[:8]}")
        try:
            record = self._fill(draft, make)
            if not self._finished():
                self._publish(draft, record)
        except OSError as error:
            raise InputError(
                f"Cannot use {error.filename or self.folder}. {error.strerror or error}. "
                "Check the permissions and the free space, and run the command again."
            ) from None
        finally:
            shutil.rmtree(draft, ignore_errors=True)
        return Outcome(record.findings)

    def remove_drafts(self) -> None:
        """Clear away what killed attempts left."""
        for draft in self.folder.parent.glob(f"{_DRAFT}*"):
            if draft.name.rpartition("-")[0] == _DRAFT + self.folder.name:
                shutil.rmtree(draft, ignore_errors=True)

    def _finished(self) -> Record | None:
        """Return the record if the folder is up to date. Raise if it is in the way."""
        if not self._is_occupied():
            return None
        objection: str | None = f"it has no {RECORD_FILE} that says how it was made"
        if record := read_record(self.folder):
            objection = record.objection(self.folder, self.given, self.settings)
        if record and objection is None:
            # Results with only swaps corrected fail no study, but are made again on request.
            return None if self.overwrite and record.findings.is_swaps_only else record
        if not self.overwrite:
            raise InputError(
                f"{self.folder} was left as it is: {objection}. "
                "Add --overwrite to make it again, or choose another --out."
            )
        return None

    def _is_occupied(self) -> bool:
        return self.folder.is_dir() and any(self.folder.iterdir())

    def _fill(self, draft: Path, make: Callable[[Path], Made]) -> Record:
        # Stamped first, so that a file that changes during the work counts as changed.
        stamps = {}
        for path in filter(Path.is_file, self.given):
            with suppress(OSError):  # a fault that the reader explains better
                stamps[path.resolve()] = stamp(path)
        made = make(draft)
        others = with_siblings(made.sources, self.given) - set(stamps)
        stamps |= {path: stamp(path) for path in sorted(others)}
        record = Record(
            str(self.given[0]),
            self.settings,
            {str(path): each for path, each in stamps.items()},
            {_listed_name(path): stamp(path) for path in made.results},
            made.findings,
        )
        record.write(draft)
        return record

    def _publish(self, draft: Path, record: Record) -> None:
        if not self._is_occupied():
            with suppress(FileNotFoundError):
                self.folder.rmdir()
            draft.rename(self.folder)
            return
        # File by file, to keep what the user put there. Until the record has moved, last, the old
        # one disagrees with the files, so a folder caught halfway does not pass as finished.
        names, old = [*record.results, RECORD_FILE], read_record(self.folder)
        sources = [*map(Path, record.sources), *self.protected]
        check_free(self.folder, names, inputs=sources, overwrite=self.overwrite)
        for path in list(self.folder.iterdir()):
            name = _listed_name(path)
            if not old or name not in old.results or name in names or holds_input(path, sources):
                continue
            if not path.is_dir():
                path.unlink()
            elif not first_changed({name: old.results[name]}, self.folder):  # else it is the user's
                shutil.rmtree(path)
        move_results(draft, self.folder, names)


def _listed_name(path: Path) -> str:
    """As a record lists a result."""
    return f"{path.name}/" if path.is_dir() else path.name
