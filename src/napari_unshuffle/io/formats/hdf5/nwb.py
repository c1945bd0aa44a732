"""NWB, read as the HDF5 that it is: a RoiResponseSeries, or a TimeSeries per neuron."""

from __future__ import annotations

import re
from collections import defaultdict
from typing import Any

import numpy as np

from napari_unshuffle.errors import InputError
from napari_unshuffle.io.arrays.lazy import Entries
from napari_unshuffle.io.choices import Choices
from napari_unshuffle.io.formats.hdf5.nwb_rois import roi_fields
from napari_unshuffle.io.formats.suite2p import without_padding
from napari_unshuffle.io.heuristics import clock, naming
from napari_unshuffle.io.heuristics.orientation import (
    FRAME_ROWS,
    NEURON_ROWS,
    guess_orientation,
    pick_orientation,
)
from napari_unshuffle.io.limits import check_shape
from napari_unshuffle.lazy_imports import h5py
from napari_unshuffle.recording import Recording

_SECOND_CHANNEL = "_chan2"  # suite2p's name for the calcium-blind one


def nwb_recording(file: h5py.File, entries: Entries, choices: Choices) -> Recording:
    series = _find_series(file, entries)
    if not series:
        raise InputError(
            "It holds no RoiResponseSeries, and no set of TimeSeries with one per neuron. "
            "Give the NWB file with the extracted traces."
        )
    chosen = _pick_series(series, choices)
    members, first = series[chosen], series[chosen][0]
    traces, notes = _values(entries, members), naming.processed_notes(_telling(chosen))
    origin, table, rows = chosen, "", None
    if f"{first}/rois" in entries:
        table = file[file[first]["rois"].attrs["table"]].name.lstrip("/")
        rows = entries[f"{first}/rois"].load()
    # CaImAn's series is denoised. With the residuals added back, it is the raw trace.
    residuals = chosen.removesuffix("Fluorescence/RoiResponseSeries") + "residuals"
    if _shape(entries, residuals) == _shape(entries, first):
        traces, origin = traces + _values(entries, [residuals]), f"{chosen} + {residuals}"
    elif f"{table}/keep" in entries:
        notes.append(f"If {chosen} is from CaImAn, it is denoised, which hides swaps.")
    n_rois = entries[f"{table}/id"].length if table else None
    counts = [None if rows is None else len(rows), n_rois]
    is_turned = len(_shape(entries, first)) == 2 and len(members) == 1
    is_turned = is_turned and _is_turned(traces.T, entries, first, counts, choices)
    if is_turned:
        notes.append("Against the standard, the series was taken as neurons × frames.")
    traces = np.ascontiguousarray(traces.T if is_turned else traces)
    if re.search(r"/Fluorescence/plane\d+$", chosen):  # as suite2p names them
        traces = without_padding(traces, notes)

    fields: dict[str, Any] = {}
    if rows is not None and len(rows) == len(traces) and rows.max() < n_rois:
        fields = roi_fields(entries, table, rows)
    elif rows is not None:
        notes.append("The series does not fit its table of ROIs, so the neurons are numbered.")
    elif len(members) > 1:
        fields["names"] = [path.rpartition("/")[2] for path in members]
    if reference := _pick_reference(series, chosen, entries, choices):
        values = _values(entries, series[reference])
        values = values.T if is_turned else values
        fields["reference"] = values[_same_order(entries, series[reference][0], rows, len(values))]
        notes.append(f"The reference channel is {reference}.")
    outside = [name[:-5] for name in entries if name.endswith("/rois")]
    if outside := [path for path in outside if f"{path}/data" not in entries]:
        notes.append(f"Series whose values are in another file, not read: {', '.join(outside)}.")
    timing = _timing(entries, first, traces.shape[1])
    return Recording(traces, notes=notes, origin=origin, **fields, **timing)


def _telling(name: str) -> str:
    """The container's name says as much as the series' own, as in DfOverF/RoiResponseSeries."""
    return " ".join(name.split("/")[-2:]).replace(_SECOND_CHANNEL, " reference")


def _pick_series(series: dict[str, list[str]], choices: Choices) -> str:
    best = naming.clear_best(list(map(_telling, series)))
    default = next((name for name in series if _telling(name) == best), None)
    return naming.pick_traces(list(series), choices, default)


def _pick_reference(
    series: dict[str, list[str]], chosen: str, entries: Entries, choices: Choices
) -> str | None:
    shapes = {name: (len(paths), _shape(entries, paths[0])) for name, paths in series.items()}
    alike = [name for name in series if name != chosen and shapes[name] == shapes[chosen]]
    second = [name for name in alike if name.replace(_SECOND_CHANNEL, "") == chosen]
    if second and not choices.given("reference_channel"):
        return second[0]
    return naming.pick_reference(chosen, alike, choices)


def _same_order(entries: Entries, path: str, rows: np.ndarray | None, n_neurons: int) -> np.ndarray:
    """Return where the series at `path` has each of `rows`, if it lists the same ROIs."""
    own = entries[f"{path}/rois"].load() if f"{path}/rois" in entries else np.empty(0)
    if rows is None or len(rows) != n_neurons or sorted(own) != sorted(rows):
        return np.arange(n_neurons)
    return np.argsort(own)[np.argsort(np.argsort(rows))]


def _shape(entries: Entries, path: str) -> tuple[int, ...]:
    return entries[f"{path}/data"].shape if f"{path}/data" in entries else ()


def _is_turned(
    stored: np.ndarray, entries: Entries, path: str, counts: list[int | None], choices: Choices
) -> bool:
    """The standard is frames × neurons, and some files have it the other way round.

    `counts` are the numbers of ROIs that the file states, the most telling first.
    """
    stamps = entries.get(f"{path}/timestamps")
    down, across = stored.shape
    # For each stated length: whether it fits the standard, and whether it fits the reverse.
    fits = [(count == across, count == down) for count in counts]
    fits.insert(1, (stamps.length == down, stamps.length == across) if stamps else (False, False))
    stated = (FRAME_ROWS if as_is else NEURON_ROWS for as_is, turned in fits if as_is != turned)
    guess = next(stated, None)
    # The values alone may agree with the standard, but do not overrule it.
    if guess is None and guess_orientation(stored, FRAME_ROWS) == FRAME_ROWS:
        guess = FRAME_ROWS
    return pick_orientation(stored, choices, guess) == NEURON_ROWS


def _find_series(file: h5py.File, entries: Entries) -> dict[str, list[str]]:
    """Return the paths of the series in each candidate, under a name to choose it by."""
    responses, plain = {}, {}
    vectors = defaultdict(list)
    for name, entry in entries.items():
        path, _, leaf = name.rpartition("/")
        if leaf != "data" or not entry.is_numeric or len(entry.shape) not in (1, 2):
            continue
        kind = file[path].attrs.get("neurodata_type", "")
        is_plain = kind in ("TimeSeries", b"TimeSeries") and not path.startswith("stimulus")
        if f"{path}/rois" in entries:
            responses[path] = [path]
        elif is_plain and len(entry.dims) == 2:
            plain[path] = [path]
        elif is_plain:
            vectors[path.rpartition("/")[0], entry.length].append(path)
    for (group, length), paths in vectors.items():
        # Numbered series are the neurons. Where none are, each series may bear a neuron's name.
        families = defaultdict(list)
        for path in sorted(paths, key=lambda path: (len(path), path)):
            families[re.sub(r"\d+(?=\D*$)", "*", path)].append(path)
        numbered = {name: paths for name, paths in families.items() if len(paths) > 1}
        if 2 * sum(map(len, numbered.values())) <= len(paths) and len(paths) > 1:
            numbered = {f"{group}/* ({length} frames)": paths}
        plain |= numbered
    return responses or plain


def _values(entries: Entries, members: list[str]) -> np.ndarray:
    """Return neurons × frames, in the unit that the file states."""
    check_shape((len(members), *entries[f"{members[0]}/data"].shape))
    parts = []
    for path in members:
        values = entries[f"{path}/data"].load()
        scale, offset = (
            entries[name].load().item() if (name := f"{path}/data/{key}") in entries else neutral
            for key, neutral in (("conversion", 1), ("offset", 0))
        )
        parts.append((values if (scale, offset) == (1, 0) else values * scale + offset).T)
    return np.vstack(parts)


def _timing(entries: Entries, path: str, n_frames: int) -> dict[str, Any]:
    if rate := entries.get(f"{path}/starting_time/rate"):
        hertz, start = rate.load().item(), entries[f"{path}/starting_time"].load().item()
        if not 0 < hertz < np.inf:
            return {}
        # The start aligns the traces with the stimuli.
        has_start = start != 0 and np.isfinite(start)
        return {
            "frame_rate": hertz,
            "times": start + np.arange(n_frames) / hertz if has_start else None,
        }
    stamps = entries.get(f"{path}/timestamps")
    if stamps is None or stamps.length != n_frames:
        return {}
    return clock.timing("time (s)", stamps.load().ravel(), [])
