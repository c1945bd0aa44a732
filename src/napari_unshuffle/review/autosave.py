"""Keep decisions on disk, so that a crash or a closed window loses none.

A recording has up to two files, named for its fingerprint: JSON with the entries, and an archive of
its samples, by which it is known after a change. Once it is saved, the JSON only says where.
"""

import json
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import Any, NamedTuple
from zipfile import ZipFile

from platformdirs import user_state_path

from napari_unshuffle.correction import APPLIED, Correction
from napari_unshuffle.errors import InputError
from napari_unshuffle.io.atomic import atomic_write
from napari_unshuffle.review.carry_over.by_name import merged
from napari_unshuffle.review.carry_over.comparison import lasting_names
from napari_unshuffle.review.carry_over.snapshot import Snapshot, fingerprint
from napari_unshuffle.review.entries import Entry, entries_in
from napari_unshuffle.review.file import (
    DAMAGE,
    FORMAT_VERSION,
    index_of,
    new_archive,
    parse_entries,
    read_snapshot,
    snapshot_in,
    upgraded,
    write_samples,
)
from napari_unshuffle.review.state import Change, ReviewState

# One thread keeps the writes in order, and Python waits for it before it exits.
_WRITER = ThreadPoolExecutor(1, thread_name_prefix="unshuffle-autosave")
_MOST_COMPARED = 20  # of other data, the newest first: each has to be read


def autosave_folder() -> Path:
    return user_state_path("napari-unshuffle", appauthor=False) / "unsaved"


class Backup(NamedTuple):
    """Earlier decisions, the copy that holds it, and the user's file if all are in that."""

    snapshot: Snapshot
    copy: Path
    saved_as: Path | None = None


class Autosave:
    """Follows a review's state. The decisions that it starts with count as saved."""

    def __init__(self, state: ReviewState):
        self._state, self._snapshot = state, Snapshot.of(state.run, ())
        self._path = autosave_folder() / f"{self._snapshot.fingerprint.digest}.json"
        self._decisions = {key: e for key, e in state.entries.items() if e.is_decided_or_drawn}
        self._saved, self._has_copy = self.decisions, False
        self._write: Future[None] | None = None
        self._superseded: list[Path] = []
        self.saved_as: Path | None = None
        self.problem = ""
        state.listeners.append(self._keep)

    @property
    def decisions(self) -> frozenset[Entry]:
        return frozenset(self._decisions.values())

    @property
    def backup(self) -> Backup:
        """The review as it is now, safe to read on another thread."""
        run, entries = self._state.run, list(self._state.entries.values())
        snapshot = self._snapshot._replace(
            entries=entries, spot_check=run.spot_check, settings=run.settings
        )
        return Backup(
            snapshot, self._path, self.saved_as if self.decisions == self._saved else None
        )

    def mark_saved(self, decisions: frozenset[Entry], path: Path) -> None:
        """These decisions are now in a file of the user's."""
        self._saved, self.saved_as = decisions, path.absolute()
        self._submit()

    def supersede(self, copies: Sequence[Path]) -> None:
        """All that these hold has been carried over, so they can go once the review is saved."""
        self._superseded += [copy for copy in copies if copy != self._path]

    def flush(self) -> None:
        wait([self._write] if self._write else [])

    def _keep(self, change: Change) -> None:
        for key in change.keys:
            self._decisions.pop(key, None)
            if (entry := self._state.entries.get(key)) and entry.is_decided_or_drawn:
                self._decisions[key] = entry
        if self._has_copy or self.decisions != self._saved:
            self._submit()

    def _submit(self) -> None:
        if self._write:
            self._write.cancel()  # if it is still waiting, it is out of date
        self._has_copy = self.decisions != self._saved
        self._write = _WRITER.submit(self._store, self.backup, self._has_copy)

    def _store(self, backup: Backup, is_unsaved: bool) -> None:
        try:
            if is_unsaved:
                self._write_decisions(backup.snapshot)
            elif backup.saved_as:
                self._write_whereabouts(backup.snapshot, backup.saved_as)
            else:
                _remove(self._path)
            self.problem = ""
        except (InputError, OSError):
            self.problem = (
                f"Decisions cannot be kept automatically, as {self._path.parent} cannot be "
                "written to. Use Save review."
            )

    def _write_decisions(self, snapshot: Snapshot) -> None:
        own = [e for e in snapshot.entries if e.is_decided_or_drawn]
        # What else is applied says which samples a decision is about. As bare values, since there
        # can be thousands, and writing them holds up the window.
        rest = [e for e in snapshot.entries if e.status == APPLIED and not e.is_decided_or_drawn]
        self._write_index(index_of(snapshot._replace(entries=own)) | {"applied": rest})
        samples = self._path.with_suffix(".npz")
        if snapshot.samples and not samples.exists():
            with new_archive(samples) as archive:
                write_samples(archive, snapshot.samples)

    def _write_whereabouts(self, snapshot: Snapshot, saved_as: Path) -> None:
        self._write_index(index_of(snapshot._replace(entries=())) | {"saved_as": saved_as})
        self._path.with_suffix(".npz").unlink(missing_ok=True)
        for copy in self._superseded:
            _remove(copy)

    def _write_index(self, index: dict[str, Any]) -> None:
        content = json.dumps({"format_version": FORMAT_VERSION, **index}, default=_as_json)
        with atomic_write(self._path, overwrite=True) as draft:
            draft.write_text(content)


def find_backups(run: Correction, problems: list[str], *, exact_only: bool = False) -> list[Backup]:
    """The backup of this very recording and the newest of the same movie, the older first."""
    wait([_WRITER.submit(int)])  # a window of this process may still be writing
    own = autosave_folder() / f"{fingerprint(run.recording).digest}.json"
    found: list[Backup] = []
    try:
        copies = sorted(own.parent.glob("*.json"), key=lambda path: -path.stat().st_mtime_ns)
    except OSError:
        copies = []
    newer = copies[: copies.index(own)] if own in copies else copies
    if own in copies:
        try:
            found += _read(own, run, problems)
        except (OSError, *DAMAGE) as error:
            with suppress(OSError):  # out of the way of the next write
                own.replace(own.with_suffix(".damaged"))
            problems.append(f"Unsaved decisions in {own.parent} could not be read ({error}).")
    if exact_only:
        return found
    for copy in newer[:_MOST_COMPARED]:
        with suppress(OSError, *DAMAGE):
            for backup in _read(copy, run, []):
                if backup.snapshot.samples and backup.snapshot.could_carry_to(run.recording):
                    return [*found, backup]
    return found


def _read(copy: Path, run: Correction, problems: list[str]) -> Iterator[Backup]:
    index, recording = upgraded(json.loads(copy.read_bytes())), run.recording
    if "input" not in index:  # an early copy, with nothing but the decisions
        if copy.stem == fingerprint(recording).digest:
            decisions = parse_entries(index["entries"], recording.traces.shape)
            entries = merged(entries_in(run), decisions, recording.traces.shape)
            yield Backup(Snapshot.of(run, entries), copy)
    elif set(index["names"]).isdisjoint(lasting_names(recording)):
        return
    elif saved_as := index.get("saved_as"):
        try:
            yield Backup(read_snapshot(Path(saved_as)), copy, Path(saved_as))
        except InputError:
            problems.append(
                f"A review of this recording was saved as {saved_as}, which can no longer be "
                "read. If you moved it, use Open review."
            )
    else:
        samples = copy.with_suffix(".npz")
        index["entries"] += [Entry(*values)._asdict() for values in index["applied"]]
        with ZipFile(samples) if samples.exists() else nullcontext() as archive:
            snapshot = snapshot_in(index, archive)
        yield Backup(snapshot, copy)


def _as_json(value: Any) -> str | float:
    return str(value) if isinstance(value, Path) else float(value)


def _remove(copy: Path) -> None:
    copy.unlink(missing_ok=True)
    copy.with_suffix(".npz").unlink(missing_ok=True)
