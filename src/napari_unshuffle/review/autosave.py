"""Keeps unsaved decisions on disk, so that a crash or a closed window loses none."""

import json
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from pathlib import Path

from platformdirs import user_state_path

from napari_unshuffle.correction import JOIN
from napari_unshuffle.errors import InputError
from napari_unshuffle.io.atomic import atomic_write
from napari_unshuffle.review.edits import merged
from napari_unshuffle.review.entry import Entry
from napari_unshuffle.review.file import DAMAGE, parse_entries
from napari_unshuffle.review.fingerprint import fingerprint
from napari_unshuffle.review.ledger import Change, Ledger
from napari_unshuffle.review.migration import FORMAT_VERSION, upgraded
from napari_unshuffle.review.summary import counted

# One thread keeps the writes in order, and Python waits for it before it exits.
_WRITER = ThreadPoolExecutor(1, thread_name_prefix="unshuffle-autosave")


def autosave_folder() -> Path:
    return user_state_path("napari-unshuffle", appauthor=False) / "unsaved"


class Autosave:
    """One small file per recording, which exists while there are unsaved decisions on it."""

    def __init__(self, ledger: Ledger):
        self._ledger = ledger
        self._path = autosave_folder() / f"{fingerprint(ledger.run.recording).digest}.json"
        self._saved = self._kept = self.decisions
        self._write: Future[None] | None = None
        self.problem = ""
        ledger.listeners.append(self._keep)

    @property
    def decisions(self) -> frozenset[Entry]:
        return frozenset(entry for entry in self._ledger.entries.values() if entry.is_decided)

    def restore(self) -> str:
        """Bring back what an earlier window left, as a step to undo; say what happened."""
        ledger = self._ledger
        wait([_WRITER.submit(int)])  # that window may be of this process, and still writing
        try:
            content = upgraded(json.loads(self._path.read_bytes()))
            decisions = parse_entries(content["entries"], ledger.run.recording)
        except (FileNotFoundError, NotADirectoryError):
            return ""
        except (OSError, *DAMAGE) as error:
            with suppress(OSError):  # out of the way of the next write
                self._path.replace(self._path.with_suffix(".damaged"))
            return f"Unsaved decisions in {self._path.parent} could not be read ({error})."
        if not decisions:
            return ""
        label = f"Restored {counted(len(decisions), 'unsaved decision')}"
        # All of a case's decisions were kept, so they stand in for those of an opened file.
        cases = {entry.case for entry in decisions}
        decisions += [entry for entry in self.decisions if entry.case not in cases]
        # The joins are needed, decided or not, to tell which rows the later swaps name.
        found = [e for e in ledger.entries.values() if not e.is_decided or e.kind == JOIN]
        ledger.edit(label, (list(ledger.entries), merged(found, decisions, ledger.cleaned.shape)))
        return f"{label} from last time. Undo drops them."

    def mark_saved(self, decisions: frozenset[Entry]) -> None:
        """These decisions are now in a file of the user's."""
        self._saved = decisions
        self._submit(self.decisions)

    def flush(self) -> None:
        wait([self._write] if self._write else [])

    def _keep(self, _: Change) -> None:
        if (decisions := self.decisions) != self._kept:
            self._submit(decisions)

    def _submit(self, decisions: frozenset[Entry]) -> None:
        if self._write:
            self._write.cancel()  # if it is still waiting, it is out of date
        self._kept = decisions
        self._write = _WRITER.submit(self._store, None if decisions == self._saved else decisions)

    def _store(self, decisions: frozenset[Entry] | None) -> None:
        try:
            if decisions is None:
                self._path.unlink(missing_ok=True)
            else:
                records = [entry._asdict() for entry in decisions]
                content = {"format_version": FORMAT_VERSION, "entries": records}
                with atomic_write(self._path, overwrite=True) as draft:
                    draft.write_text(json.dumps(content))
            self.problem = ""
        except (InputError, OSError):
            self.problem = (
                f"Decisions cannot be kept automatically, as {self._path.parent} cannot be "
                "written to. Use Save review."
            )
