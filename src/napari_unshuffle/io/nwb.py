"""NWB, read as the HDF5 that it is: a RoiResponseSeries, or a TimeSeries per neuron."""

import re
from collections import defaultdict
from typing import Any

import h5py
import numpy as np

from napari_unshuffle.errors import InputError
from napari_unshuffle.io import naming
from napari_unshuffle.io.arrays.entry import Entries
from napari_unshuffle.io.choices import Choices
from napari_unshuffle.io.limits import check_shape
from napari_unshuffle.io.nwb_rois import roi_fields
from napari_unshuffle.io.table import clock
from napari_unshuffle.recording import Recording


def nwb_recording(file: h5py.File, entries: Entries, choices: Choices) -> Recording:
    series = _find_series(file, entries)
    if not series:
        raise InputError(
            "It holds no RoiResponseSeries, and no set of TimeSeries with one per neuron. "
            "Give the NWB file with the extracted traces."
        )
    # The container's name says as much as the series' own, as in DfOverF/RoiResponseSeries.
    telling = {name: " ".join(name.split("/")[-2:]) for name in series}
    best = naming.clear_best(list(telling.values()))
    chosen = naming.pick_traces(
        list(series), choices, next((n for n in series if telling[n] == best), None)
    )
    members = series[chosen]
    traces, notes = _values(entries, members), naming.processed_notes(telling[chosen])
    shape = entries[f"{members[0]}/data"].shape
    alike = [
        name
        for name, paths in series.items()
        if name != chosen
        and len(paths) == len(members)
        and entries[f"{paths[0]}/data"].shape == shape
    ]
    reference = naming.pick_reference(chosen, alike, choices)
    fields: dict[str, Any] = {"names": [path.rpartition("/")[2] for path in members]}
    is_turned = False
    if f"{members[0]}/rois" in entries:
        rows = entries[f"{members[0]}/rois"].load()
        # Against the standard, some files have neurons × frames.
        is_turned = len(traces) != len(rows) == traces.shape[1]
        table = file[file[members[0]]["rois"].attrs["table"]].name.lstrip("/")
        fits = len(rows) == traces.shape[is_turned] and rows.max() < entries[f"{table}/id"].shape[0]
        fields = roi_fields(entries, table, rows) if fits else {}
        if not fits:
            notes.append("The series does not fit its table of ROIs, so the neurons are numbered.")
    elif len(members) == 1:
        fields = {}
    if reference:
        values = _values(entries, series[reference])
        fields["reference"] = values.T if is_turned else values
        notes.append(f"The reference channel is {reference}.")
    traces = np.ascontiguousarray(traces.T if is_turned else traces)
    timing = _timing(file[members[0]], entries, traces.shape[1])
    return Recording(traces, notes=notes, origin=chosen, **fields, **timing)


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


def _timing(series: h5py.Group, entries: Entries, n_frames: int) -> dict[str, Any]:
    path = series.name.lstrip("/")
    if rate := entries.get(f"{path}/starting_time/rate"):
        hertz = rate.load().item()
        return {"frame_rate": hertz} if 0 < hertz < np.inf else {}
    # Series that share their time stamps link to one dataset.
    link = series.get("timestamps", getlink=True)
    stamps = entries.get(f"{path}/timestamps")
    if isinstance(link, h5py.SoftLink):
        stamps = entries.get(link.path.lstrip("/"))
    if stamps is None or stamps.length != n_frames:
        return {}
    return clock.timing("time (s)", stamps.load().ravel(), [])
