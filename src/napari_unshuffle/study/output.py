"""What `--out` holds: a folder for each input, the same in every run, and the summary table."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from itertools import count
from pathlib import Path

import pandas as pd

from napari_unshuffle.io.atomic import atomic_write, check_free
from napari_unshuffle.io.results.csv import write_table
from napari_unshuffle.study.job import Job, Outcome
from napari_unshuffle.study.record import SWAPS_ONLY, read_record

SUMMARY_FILE = "summary.csv"
# Every version's table starts with these. New columns go at the end.
_FIRST_COLUMNS = (
    *("input", "folder", "status", "neurons", "frames"),
    *("swaps_applied", "swaps_suggested", "samples_moved", "notes", "error"),
)
_COLUMNS = (
    *_FIRST_COLUMNS,
    *("neurons_cleaned", "joins_applied", "joins_suggested", "splits_applied", "splits_suggested"),
    *("stray_samples_blanked", "stray_samples_suggested"),
)


def assign_folders(inputs: Sequence[Path], out: Path) -> dict[Path, Path]:
    """Return the folder in `out` for each of `inputs`, which are absolute and distinct."""
    entries = sorted(out.iterdir()) if out.is_dir() else []
    owners = {entry: read_record(entry) for entry in entries if not entry.name.startswith(".")}
    earlier = {Path(record.input): entry for entry, record in owners.items() if record}
    homes = {home for path in inputs for home in (path, *path.parents)}
    # Without case, since Windows and macOS take Day1 and day1 for one folder.
    taken = {SUMMARY_FILE} | {
        entry.name.casefold()
        for entry, record in owners.items()
        if record or entry in homes or not entry.is_dir()
    }
    folders = {path: earlier[path] for path in inputs if path in earlier}
    wanted = Counter(name for path in inputs for name in {n.casefold() for n in _names(path)})
    for path in sorted(set(inputs) - set(folders)):
        own = (name for name in _names(path) if wanted[name.casefold()] == 1)
        name = next(n for n in _or_numbered(own, path) if n.casefold() not in taken)
        taken.add(name.casefold())
        folders[path] = out / name
    return {path: folders[path] for path in inputs}


def _names(path: Path) -> Iterator[str]:
    """From short to long: traces, traces_csv, day1_traces, day1_traces_csv, worm2_day1_traces."""
    parents = path.parts[1:-1]
    is_plain_folder = path.is_dir() and path.suffix.lower() != ".geff"
    stem, suffix = (path.name, "") if is_plain_folder else (path.stem, path.suffix[1:])
    for depth in range(len(parents) + 1):
        # Names with a leading dot are hidden, and kept for unfinished work.
        name = "_".join([*parents[len(parents) - depth :], stem]).lstrip(".")
        if name:
            yield from (name, f"{name}_{suffix}") if suffix else (name,)


def _or_numbered(names: Iterator[str], path: Path) -> Iterator[str]:
    yield from names
    yield from (f"{path.stem.lstrip('.')}_{number}" for number in count(1))


def check_summary(out: Path, inputs: Sequence[Path], overwrite: bool) -> None:
    """A study's own table may be replaced, since the folders hold all that it says."""
    try:
        with (out / SUMMARY_FILE).open(encoding="utf-8-sig", errors="replace") as stream:
            is_ours = tuple(stream.readline().strip().split(",")) in (_FIRST_COLUMNS, _COLUMNS)
    except OSError:
        is_ours = False
    check_free(out, [SUMMARY_FILE], inputs=inputs, overwrite=overwrite or is_ours)


def write_summary(out: Path, jobs: Sequence[Job], outcomes: Mapping[Path, Outcome]) -> None:
    """`outcomes` are by folder. A job without one is pending."""
    rows = [_row(job, outcomes.get(job.folder)) for job in jobs]
    # As text, so that counts stay whole numbers beside empty cells.
    cells = [[_text(row.get(column)) for column in _COLUMNS] for row in rows]
    with atomic_write(out / SUMMARY_FILE, overwrite=True) as draft:
        write_table(pd.DataFrame(cells, columns=list(_COLUMNS)), draft)


def _row(job: Job, outcome: Outcome | None) -> dict[str, object]:
    row: dict[str, object] = {"input": job.given[0]}
    if outcome is None:
        return row | {"status": "pending"}
    if outcome.findings is None:
        return row | {"status": "failed", "error": " ".join(outcome.failure.split())}
    notes = list(outcome.findings.notes)
    if outcome.findings.is_swaps_only:
        notes.append(SWAPS_ONLY)
    done = {"folder": job.folder.name, "status": "done", "notes": " ".join(notes)}
    return row | asdict(outcome.findings) | done


def _text(value: object) -> str:
    """A file's name can hold bytes that are not text."""
    return "" if value is None else str(value).encode("utf-8", "replace").decode()
