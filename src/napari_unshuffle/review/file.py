"""The review file: a ZIP archive of `review.json` and the evidence as plain NPY arrays.

Files of every earlier version must open: `upgraded` brings their JSON to the present format.
"""

import json
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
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
    SWAP,
    Correction,
    SpotCheck,
)
from napari_unshuffle.errors import InputError, OtherData
from napari_unshuffle.io.atomic import atomic_write
from napari_unshuffle.progress import Progress, silent
from napari_unshuffle.recording import Recording
from napari_unshuffle.review.carry_over.comparison import Samples
from napari_unshuffle.review.carry_over.snapshot import Fingerprint, Snapshot
from napari_unshuffle.review.carry_over.steps import carried
from napari_unshuffle.review.entries import KINDS, Entry, entries_in, entries_of
from napari_unshuffle.search.pipeline import unshuffle

SUFFIX = ".unshuffle"
_FORMAT = "napari-unshuffle review"
FORMAT_VERSION = 2
_RUN_SETTINGS = ("method", "min_confidence", "join", "blank")  # those that `unshuffle` takes
_INDEX, _TRACES, _POSITIONS = "review.json", "traces.npy", "positions.npy"
# What a file that is cut short, edited by hand or of another kind raises on the way in.
DAMAGE = (BadZipFile, zlib.error, EOFError, KeyError, TypeError, ValueError, RuntimeError)

# A backup of version 1 has a list of these values in place of each record.
_FIELDS_1 = ("a", "b", "first", "last", "confidence", "status", "turn", "found_by", "decided_by")


def write_review(
    path: Path, run: Correction, entries: Sequence[Entry], inputs: Mapping[str, Any] | None = None
) -> None:
    """`inputs` are the widget's choices that led to the traces."""
    index = {
        "format": _FORMAT,
        "format_version": FORMAT_VERSION,
        "package_version": version("napari-unshuffle"),
        **index_of(Snapshot.of(run, entries)),
        "inputs": dict(inputs or {}),
        "notes": list(run.notes),
        "found": [entry._asdict() for entry in entries_of([*run.episodes, *run.stray_runs])],
    }
    arrays = {
        "confidence": run.confidence,
        **{f"probability/{a}-{b}": curve for (a, b), curve in run.probability.items()},
        **{f"fitted/{row}": curve for row, curve in run.fitted.items()},
    }
    with new_archive(path, run.recording.sources) as archive:
        archive.writestr(_INDEX, json.dumps(index, indent=1, default=float))
        write_samples(archive, Samples.of(run.recording))
        _write_arrays(archive, arrays)


def read_review(path: Path, recording: Recording) -> tuple[Correction, list[Entry]]:
    """Return the run as the solver left it, and the entries with the decisions."""
    with _opened(path) as (archive, index):
        snapshot = snapshot_in(index, archive).with_samples(recording)
        snapshot.check_same_input(recording, path.name)
        run = replace(_run_in(archive, index, recording), spot_check=snapshot.spot_check)
        return run, list(snapshot.entries)


def reopened(
    path: Path, recording: Recording, *, changed_data: bool, progress: Progress = silent
) -> tuple[Correction, list[Entry]]:
    """Read a review. The evidence in it is of no use for changed data, which gets a new run."""
    try:
        return read_review(path, recording)
    except OtherData as other:
        if not (changed_data and other.can_carry):
            raise
        note = f"{path.name} was made before the data changed: {other.difference}."
    snapshot = read_snapshot(path).with_samples(recording)
    settings = {name: value for name, value in snapshot.settings.items() if name in _RUN_SETTINGS}
    run = unshuffle(recording, **settings, progress=progress)
    result = carried(snapshot, replace(run, notes=[*run.notes, note]), entries_in(run))
    return result.run, result.entries


def read_snapshot(path: Path) -> Snapshot:
    """Return the decisions, without need of their recording."""
    with _opened(path) as (archive, index):
        return snapshot_in(index, archive)


def read_choices(path: Path) -> dict[str, Any]:
    """Return the settings and the widget's inputs, without reading any array."""
    with _opened(path) as (_, index):
        return {**index.get("inputs", {}), **_settings(index)}


def index_of(snapshot: Snapshot) -> dict[str, Any]:
    """What a review file and a backup both say."""
    return {
        "input": snapshot.fingerprint._asdict(),
        "names": snapshot.samples and list(snapshot.samples.names),
        "settings": dict(snapshot.settings),
        "spot_check": snapshot.spot_check and snapshot.spot_check._asdict(),
        "entries": [entry._asdict() for entry in snapshot.entries],
    }


def snapshot_in(index: dict[str, Any], archive: ZipFile | None) -> Snapshot:
    """The inverse of `index_of` and `write_samples`. Raises one of `DAMAGE`."""
    known, samples = Fingerprint(**index["input"]), None
    shape = known.neurons, known.frames
    if archive and _TRACES in archive.namelist():
        names, has_places = list(map(str, index["names"])), _POSITIONS in archive.namelist()
        places = _array(archive, _POSITIONS, (*shape, 2), (*shape, 3)) if has_places else None
        samples = Samples(names, _array(archive, _TRACES, (len(names), known.frames)), places)
        if len(names) != known.neurons:
            raise ValueError("the names do not fit the traces")
    check = SpotCheck(**index["spot_check"]) if index.get("spot_check") else None
    entries = parse_entries(index["entries"], shape)
    return Snapshot(known, samples, entries, check, _settings(index))


@contextmanager
def new_archive(path: Path, inputs: Sequence[Path] = ()) -> Iterator[ZipFile]:
    with (
        atomic_write(path, inputs=inputs, overwrite=True) as draft,
        ZipFile(draft, "w", ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        yield archive


def write_samples(archive: ZipFile, samples: Samples) -> None:
    arrays = {"traces": samples.traces, "positions": samples.positions}
    with np.errstate(over="ignore"):
        _write_arrays(archive, {k: v.astype("<f4") for k, v in arrays.items() if v is not None})


def parse_entries(records: list[dict[str, Any]], shape: tuple[int, ...]) -> list[Entry]:
    """Raise one of `DAMAGE` unless each record is an entry that fits traces of this shape."""
    entries = [Entry(**record) for record in records]
    for number, e in enumerate(entries):
        if not (
            all(type(value) is int for value in (e.a, e.b, e.first, e.last, e.drawn))
            and e.kind in KINDS
            and 0 <= e.a <= e.b < shape[0]
            and (e.a == e.b) == (e.kind == STRAY)
            and 0 <= e.first <= e.last < shape[1]
            and 0 <= e.confidence <= 1
            and np.isfinite(e.turn)
            and e.status in (APPLIED, SUGGESTED, REJECTED)
            and {e.found_by, e.decided_by} <= {SOLVER, PERSON}
        ):
            raise ValueError(f"entry {number} is impossible")
    return entries


@contextmanager
def _opened(path: Path) -> Iterator[tuple[ZipFile, dict[str, Any]]]:
    try:
        with ZipFile(path) as archive:
            index = json.loads(archive.read(_INDEX))
            _check_version(index, path)
            yield archive, upgraded(index)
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


def _write_arrays(archive: ZipFile, arrays: Mapping[str, np.ndarray]) -> None:
    for name, array in arrays.items():
        with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
            np.save(member, array, allow_pickle=False)


def _array(archive: ZipFile, name: str, *shapes: tuple[int, ...]) -> np.ndarray:
    with archive.open(name) as member:
        values = np.lib.format.read_array(member, allow_pickle=False)
    if values.shape not in shapes or values.dtype.kind not in "iuf":
        raise ValueError(f"{name} does not fit the recording")
    return values


def _settings(index: dict[str, Any]) -> dict[str, Any]:
    settings = dict(index["settings"])
    if not 0 <= settings.get("min_confidence", 1) <= 1:
        raise ValueError("the confidence is impossible")
    return settings


def _check_version(index: dict[str, Any], path: Path) -> None:
    if index["format"] != _FORMAT:
        raise ValueError("it has another format")
    if index["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{path.name} was saved by a newer napari-unshuffle ({index['package_version']}). "
            "Update the plugin to open it."
        )


def _run_in(archive: ZipFile, index: dict[str, Any], recording: Recording) -> Correction:
    array = partial(_array, archive)
    probability, fitted = {}, {}
    for name in archive.namelist():
        folder, _, stem = name.removesuffix(".npy").partition("/")
        if folder == "probability" and stem:
            a, b = map(int, stem.split("-"))
            probability[a, b] = array(name, (recording.n_frames,))
        elif folder == "fitted" and stem:
            fitted[int(stem)] = array(name, (recording.n_frames,))
    settings, found = _settings(index), parse_entries(index["found"], recording.traces.shape)
    episodes = [entry.episode for entry in found if entry.kind != STRAY]
    strays = [entry.stray for entry in found if entry.kind == STRAY]
    confidence = array("confidence.npy", recording.traces.shape)
    notes = [str(note) for note in index["notes"]]
    return Correction(
        recording, episodes, confidence, probability, fitted, notes, settings, stray_runs=strays
    )


def upgraded(content: dict[str, Any]) -> dict[str, Any]:
    """Return the JSON of a review file or a backup as the present version has it."""
    if content["format_version"] == 1:
        content = _from_version_1(content)
    if content["format_version"] != FORMAT_VERSION:
        raise ValueError(f"the format has version {content['format_version']}")
    return content


def _from_version_1(content: dict[str, Any]) -> dict[str, Any]:
    """It knew only swaps."""

    def with_kind(swap: dict[str, Any] | list[Any]) -> dict[str, Any]:
        record = swap if isinstance(swap, dict) else dict(zip(_FIELDS_1, swap, strict=True))
        return record | {"kind": SWAP}

    return content | {
        "format_version": 2,
        "entries": list(map(with_kind, content["swaps"])),
        "found": list(map(with_kind, content.get("found", ()))),
    }
