"""The summary table: a row per input."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path

import pandas as pd

from napari_unshuffle.io.atomic import atomic_write, check_free
from napari_unshuffle.io.results.csv import write_table
from napari_unshuffle.study.findings import SWAPS_ONLY
from napari_unshuffle.study.job import Job, Outcome

SUMMARY_FILE = "summary.csv"
# Every version's table starts with these. New columns go at the end.
_FIRST_COLUMNS = (
    *("input", "folder", "status", "neurons", "frames"),
    *("swaps_applied", "swaps_suggested", "samples_moved", "notes", "error"),
)
COLUMNS = (
    *_FIRST_COLUMNS,
    *("neurons_cleaned", "joins_applied", "joins_suggested", "splits_applied", "splits_suggested"),
    *("stray_samples_blanked", "stray_samples_suggested"),
)


def check_summary(out: Path, inputs: Sequence[Path], overwrite: bool) -> None:
    """A study's own table may be replaced, since the folders hold all that it says."""
    try:
        with (out / SUMMARY_FILE).open(encoding="utf-8-sig", errors="replace") as stream:
            is_ours = tuple(stream.readline().strip().split(",")) in (_FIRST_COLUMNS, COLUMNS)
    except OSError:
        is_ours = False
    check_free(out, [SUMMARY_FILE], inputs=inputs, overwrite=overwrite or is_ours)


def write_summary(out: Path, jobs: Sequence[Job], outcomes: Mapping[Path, Outcome]) -> None:
    """`outcomes` are by folder. A job without one is pending."""
    rows = [_row(job, outcomes.get(job.folder)) for job in jobs]
    # As text, so that counts stay whole numbers beside empty cells.
    cells = [[_text(row.get(column)) for column in COLUMNS] for row in rows]
    with atomic_write(out / SUMMARY_FILE, overwrite=True) as draft:
        write_table(pd.DataFrame(cells, columns=list(COLUMNS)), draft)


def _row(job: Job, outcome: Outcome | None) -> dict[str, object]:
    row: dict[str, object] = {"input": job.given[0]}
    if outcome is None:
        return row | {"status": "pending"}
    if outcome.findings is None:
        return row | {"status": "failed", "error": " ".join(outcome.failure.split())}
    notes = " ".join(outcome.findings.notes + [SWAPS_ONLY] * outcome.findings.is_swaps_only)
    done = {"folder": job.folder.name, "status": "done", "notes": notes}
    return row | asdict(outcome.findings) | done


def _text(value: object) -> str:
    """A file's name can hold bytes that are not text."""
    return "" if value is None else str(value).encode("utf-8", "replace").decode()
