"""The review file: a ZIP archive of `review.json` and the evidence as plain NPY arrays."""

import json
import zlib
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any
from zipfile import ZIP_DEFLATED, BadZipFile, ZipFile

import numpy as np

from napari_unshuffle.correction import (
    APPLIED,
    PERSON,
    REJECTED,
    SOLVER,
    STRAY,
    SUGGESTED,
    Correction,
)
from napari_unshuffle.errors import InputError
from napari_unshuffle.io.atomic import atomic_write
from napari_unshuffle.recording import Recording
from napari_unshuffle.review.entry import KINDS, Entry, entries_of
from napari_unshuffle.review.fingerprint import Fingerprint, check_same_input, fingerprint
from napari_unshuffle.review.migration import FORMAT_VERSION, upgraded

SUFFIX = ".unshuffle"
FORMAT = "napari-unshuffle review"
_INDEX = "review.json"
# What a file that is cut short, edited by hand or of another kind raises on the way in.
DAMAGE = (BadZipFile, zlib.error, EOFError, KeyError, TypeError, ValueError, RuntimeError)


def write_review(path: Path, run: Correction, entries: Sequence[Entry]) -> None:
    index = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "package_version": version("napari-unshuffle"),
        "input": fingerprint(run.recording)._asdict(),
        "settings": dict(run.settings),
        "notes": list(run.notes),
        "entries": [entry._asdict() for entry in entries],
        "found": [entry._asdict() for entry in entries_of([*run.episodes, *run.stray_runs])],
    }
    arrays = {
        "confidence": run.confidence,
        **{f"probability/{a}-{b}": curve for (a, b), curve in run.probability.items()},
        **{f"fitted/{row}": curve for row, curve in run.fitted.items()},
    }
    with (
        atomic_write(path, inputs=run.recording.sources, overwrite=True) as draft,
        ZipFile(draft, "w", ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        archive.writestr(_INDEX, json.dumps(index, indent=1, default=float))
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)


def read_review(path: Path, recording: Recording) -> tuple[Correction, list[Entry]]:
    """Return the run as the solver left it, and the entries with the decisions."""
    try:
        with ZipFile(path) as archive:
            index = json.loads(archive.read(_INDEX))
            _check_version(index, path)
            index = upgraded(index)
            check_same_input(Fingerprint(**index["input"]), recording, path.name)
            return _run(archive, index, recording), parse_entries(index["entries"], recording)
    except InputError:
        raise
    except OSError as error:
        raise InputError(
            f"Cannot read {path}. {error.strerror or error}. Check its name and its drive."
        ) from None
    except DAMAGE as error:
        raise InputError(
            f"{path.name} is not a review file, or is damaged ({error}). Choose a {SUFFIX} file "
            "that Save review wrote."
        ) from None


def parse_entries(records: list[dict[str, Any]], recording: Recording) -> list[Entry]:
    """Raise one of `DAMAGE` unless each record is an entry that fits the recording."""
    entries = [Entry(**record) for record in records]
    for number, e in enumerate(entries):
        if not (
            all(type(value) is int for value in (e.a, e.b, e.first, e.last))
            and e.kind in KINDS
            and 0 <= e.a <= e.b < recording.n_neurons
            and (e.a == e.b) == (e.kind == STRAY)
            and 0 <= e.first <= e.last < recording.n_frames
            and 0 <= e.confidence <= 1
            and np.isfinite(e.turn)
            and e.status in (APPLIED, SUGGESTED, REJECTED)
            and {e.found_by, e.decided_by} <= {SOLVER, PERSON}
        ):
            raise ValueError(f"entry {number} is impossible")
    return entries


def _check_version(index: dict[str, Any], path: Path) -> None:
    if index["format"] != FORMAT:
        raise ValueError("it has another format")
    if index["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{path.name} was saved by a newer napari-unshuffle ({index['package_version']}). "
            "Update the plugin to open it."
        )


def _run(archive: ZipFile, index: dict[str, Any], recording: Recording) -> Correction:
    def array(name: str, shape: tuple[int, ...]) -> np.ndarray:
        with archive.open(name) as member:
            values = np.lib.format.read_array(member, allow_pickle=False)
        if values.shape != shape or values.dtype.kind not in "iuf":
            raise ValueError(f"{name} does not fit the recording")
        return values

    probability, fitted = {}, {}
    for name in archive.namelist():
        folder, _, stem = name.removesuffix(".npy").partition("/")
        if folder == "probability" and stem:
            a, b = map(int, stem.split("-"))
            probability[a, b] = array(name, (recording.n_frames,))
        elif folder == "fitted" and stem:
            fitted[int(stem)] = array(name, (recording.n_frames,))
    settings = dict(index["settings"])
    if not 0 <= settings.get("min_confidence", 1) <= 1:
        raise ValueError("the confidence is impossible")
    found = parse_entries(index["found"], recording)
    episodes = [entry.episode for entry in found if entry.kind != STRAY]
    strays = [entry.stray for entry in found if entry.kind == STRAY]
    confidence = array("confidence.npy", recording.traces.shape)
    notes = [str(note) for note in index["notes"]]
    return Correction(
        recording, episodes, confidence, probability, fitted, notes, settings, stray_runs=strays
    )
