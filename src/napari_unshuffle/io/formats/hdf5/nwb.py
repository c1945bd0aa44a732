"""NWB, read as the HDF5 that it is: a RoiResponseSeries, or a TimeSeries per neuron."""

from __future__ import annotations

import re
from collections import defaultdict
from itertools import pairwise
from typing import Any

import numpy as np

from napari_unshuffle.errors import InputError
from napari_unshuffle.io.arrays.lazy import Arrays
from napari_unshuffle.io.arrays.metadata import distinct
from napari_unshuffle.io.choices import Choices
from napari_unshuffle.io.formats.suite2p import without_padding
from napari_unshuffle.io.heuristics import clock, naming
from napari_unshuffle.io.heuristics.channels import pick_reference, pick_traces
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
# Full-frame masks are loaded only to find their centres, which is not worth more than 0.8 GB.
MAX_MASK_VALUES = 100_000_000
_NAME_COLUMNS = ("roi_name", "name", "ID_labels", "label", "cell_specimen_id", "id")
_FLAG_COLUMNS = ("keep", "accepted", "Accepted", "iscell", "valid_roi")


def nwb_recording(file: h5py.File, arrays: Arrays, choices: Choices) -> Recording:
    """Read the traces of an NWB file.

    1. Choose a series, and add CaImAn's residuals back to it.
    2. Turn it so that each row is a neuron.
    3. Read what its table of ROIs says of the neurons, any reference, and the times.
    """
    series = _find_series(file, arrays)
    if not series:
        raise InputError(
            "It holds no RoiResponseSeries, and no set of TimeSeries with one per neuron. "
            "Give the NWB file with the extracted traces."
        )
    chosen = _pick_series(series, choices)
    members, first = series[chosen], series[chosen][0]
    traces, notes = _values(arrays, members), naming.processed_notes(_telling(chosen))
    origin, table, rows = chosen, "", None
    if f"{first}/rois" in arrays:
        table = file[file[first]["rois"].attrs["table"]].name.lstrip("/")
        rows = arrays[f"{first}/rois"].load()
    # CaImAn's series is denoised. With the residuals added back, it is the raw trace.
    residuals = chosen.removesuffix("Fluorescence/RoiResponseSeries") + "residuals"
    if _shape(arrays, residuals) == _shape(arrays, first):
        traces, origin = traces + _values(arrays, [residuals]), f"{chosen} + {residuals}"
    elif f"{table}/keep" in arrays:
        notes.append(f"If {chosen} is from CaImAn, it is denoised, which hides swaps.")

    n_rois = arrays[f"{table}/id"].length if table else None
    counts = [None if rows is None else len(rows), n_rois]
    is_matrix = len(_shape(arrays, first)) == 2 and len(members) == 1
    is_transposed = is_matrix and _is_transposed(traces.T, arrays, first, counts, choices)
    if is_transposed:
        notes.append("Against the standard, the series was taken as neurons × frames.")
    traces = np.ascontiguousarray(traces.T if is_transposed else traces)
    if re.search(r"/Fluorescence/plane\d+$", chosen):  # as suite2p names them
        traces = without_padding(traces, notes)

    fields: dict[str, Any] = {}
    if rows is not None and len(rows) == len(traces) and rows.max() < n_rois:
        fields = _roi_fields(arrays, table, rows)
    elif rows is not None:
        notes.append("The series does not fit its table of ROIs, so the neurons are numbered.")
    elif len(members) > 1:
        fields["names"] = [path.rpartition("/")[2] for path in members]
    if reference := _pick_reference(series, chosen, arrays, choices):
        values = _values(arrays, series[reference])
        values = values.T if is_transposed else values
        fields["reference"] = values[_same_order(arrays, series[reference][0], rows, len(values))]
        notes.append(f"The reference channel is {reference}.")
    outside = [name.removesuffix("/rois") for name in arrays if name.endswith("/rois")]
    if outside := [path for path in outside if f"{path}/data" not in arrays]:
        notes.append(f"Series whose values are in another file, not read: {', '.join(outside)}.")
    timing = _timing(arrays, first, traces.shape[1])
    return Recording(traces, notes=notes, origin=origin, **fields, **timing)


def _telling(name: str) -> str:
    """The container's name says as much as the series' own, as in DfOverF/RoiResponseSeries."""
    return " ".join(name.split("/")[-2:]).replace(_SECOND_CHANNEL, " reference")


def _pick_series(series: dict[str, list[str]], choices: Choices) -> str:
    best = naming.clear_best(list(map(_telling, series)))
    default = next((name for name in series if _telling(name) == best), None)
    return pick_traces(list(series), choices, default)


def _pick_reference(
    series: dict[str, list[str]], chosen: str, arrays: Arrays, choices: Choices
) -> str | None:
    shapes = {name: (len(paths), _shape(arrays, paths[0])) for name, paths in series.items()}
    alike = [name for name in series if name != chosen and shapes[name] == shapes[chosen]]
    second = [name for name in alike if name.replace(_SECOND_CHANNEL, "") == chosen]
    if second and not choices.given("reference_channel"):
        return second[0]
    return pick_reference(chosen, alike, choices)


def _same_order(arrays: Arrays, path: str, rows: np.ndarray | None, n_neurons: int) -> np.ndarray:
    """Return where the series at `path` has each of `rows`, if it lists the same ROIs."""
    own = arrays[f"{path}/rois"].load() if f"{path}/rois" in arrays else np.empty(0)
    if rows is None or len(rows) != n_neurons or sorted(own) != sorted(rows):
        return np.arange(n_neurons)
    return np.argsort(own)[np.argsort(np.argsort(rows))]


def _shape(arrays: Arrays, path: str) -> tuple[int, ...]:
    return arrays[f"{path}/data"].shape if f"{path}/data" in arrays else ()


def _is_transposed(
    stored: np.ndarray, arrays: Arrays, path: str, counts: list[int | None], choices: Choices
) -> bool:
    """The standard is frames × neurons, and some files have it the other way round.

    `counts` are the numbers of ROIs that the file states, the most telling first.
    """
    stamps = arrays.get(f"{path}/timestamps")
    down, across = stored.shape
    # For each stated length: whether it fits the standard, and whether it fits the reverse.
    fits = [(count == across, count == down) for count in counts]
    if stamps:
        fits.insert(1, (stamps.length == down, stamps.length == across))
    stated = (FRAME_ROWS if as_is else NEURON_ROWS for as_is, reverse in fits if as_is != reverse)
    guess = next(stated, None)
    # The values alone may agree with the standard, but do not overrule it.
    if guess is None and guess_orientation(stored, FRAME_ROWS) == FRAME_ROWS:
        guess = FRAME_ROWS
    return pick_orientation(stored, choices, guess) == NEURON_ROWS


def _find_series(file: h5py.File, arrays: Arrays) -> dict[str, list[str]]:
    """Return the paths of the series in each candidate, under a name to choose it by."""
    responses, plain = {}, {}
    vectors = defaultdict(list)
    for name, array in arrays.items():
        path, _, leaf = name.rpartition("/")
        if leaf != "data" or not array.is_numeric or len(array.shape) not in (1, 2):
            continue
        kind = file[path].attrs.get("neurodata_type", "")
        is_plain = kind in ("TimeSeries", b"TimeSeries") and not path.startswith("stimulus")
        if f"{path}/rois" in arrays:
            responses[path] = [path]
        elif is_plain and len(array.dims) == 2:
            plain[path] = [path]
        elif is_plain:
            vectors[path.rpartition("/")[0], array.length].append(path)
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


def _values(arrays: Arrays, members: list[str]) -> np.ndarray:
    """Return neurons × frames, in the unit that the file states."""
    check_shape((len(members), *arrays[f"{members[0]}/data"].shape))
    parts = []
    for path in members:
        values = arrays[f"{path}/data"].load()
        scale = _number(arrays, f"{path}/data/conversion", 1)
        offset = _number(arrays, f"{path}/data/offset", 0)
        parts.append((values if (scale, offset) == (1, 0) else values * scale + offset).T)
    return np.vstack(parts)


def _number(arrays: Arrays, name: str, default: float) -> float:
    return arrays[name].load().item() if name in arrays else default


def _timing(arrays: Arrays, path: str, n_frames: int) -> dict[str, Any]:
    if rate := arrays.get(f"{path}/starting_time/rate"):
        hertz, start = rate.load().item(), arrays[f"{path}/starting_time"].load().item()
        if not 0 < hertz < np.inf:
            return {}
        # The start aligns the traces with the stimuli.
        has_start = start != 0 and np.isfinite(start)
        return {
            "frame_rate": hertz,
            "times": start + np.arange(n_frames) / hertz if has_start else None,
        }
    stamps = arrays.get(f"{path}/timestamps")
    if stamps is None or stamps.length != n_frames:
        return {}
    return clock.timing("time (s)", stamps.load().ravel(), [])


def _roi_fields(arrays: Arrays, table: str, rows: np.ndarray) -> dict[str, Any]:
    """Return a recording's fields for the given rows of the table."""
    prefix = f"{table}/"
    columns = {n.removeprefix(prefix): a for n, a in arrays.items() if n.startswith(prefix)}
    n_rois = columns["id"].length
    lists = (_texts(columns, name) for name in _NAME_COLUMNS if name in columns)
    names = next(texts for texts in lists if len(texts) == n_rois and any(texts))
    fields: dict[str, Any] = {"names": distinct([names[row] for row in rows])}
    if (accepted := _accepted(columns, n_rois or 0)) is not None:
        fields["accepted"] = accepted[rows]
    with np.errstate(invalid="ignore", divide="ignore"):  # an empty mask has no centre
        centres = _centres(columns)
    if centres is not None and np.isfinite(centres).any():
        fields["positions"] = centres[rows]
    return fields


def _accepted(columns: Arrays, n_rois: int) -> np.ndarray | None:
    # suite2p's flag has its probability beside it.
    flags = {
        name: columns[name].load().reshape(n_rois, -1)[:, 0] > 0
        for name in (*_FLAG_COLUMNS, "rejected")
        if name in columns and columns[name].dtype.kind in "iufb"
    }
    if "rejected" not in flags:
        return next(iter(flags.values()), None)
    # CaImAn's own verdict is "keep". The other two are a person's, and false until one is given.
    rejected = flags.pop("rejected")
    marked = np.any([np.zeros(n_rois, bool), *flags.values()], axis=0)
    return ~rejected & (marked if marked.any() or "keep" in flags else True)


def _texts(columns: Arrays, name: str) -> list[str]:
    """NeuroPAL files keep each name as a list of letters, with an index of where it ends."""
    texts = columns[name].texts()
    if f"{name}_index" not in columns:
        return texts
    ends = columns[f"{name}_index"].load().tolist()
    return ["".join(texts[start:end]) for start, end in pairwise([0, *ends])]


def _centres(columns: Arrays) -> np.ndarray | None:
    """Return each mask's centre of mass as [z,] y, x; NWB lists the axes from x."""
    for name, axes in (("voxel_mask", "zyx"), ("pixel_mask", "yx")):
        if name in columns and columns[name].dtype.names:
            pixels, ends = columns[name].load(), columns[f"{name}_index"].load().astype(int)
            owners = np.repeat(np.arange(len(ends)), np.diff(ends, prepend=0))
            weights = pixels["weight"].astype(float)
            sums = [np.bincount(owners, weights * pixels[axis], len(ends)) for axis in axes]
            return np.column_stack(sums) / np.bincount(owners, weights, len(ends))[:, None]
    array = columns.get("image_mask")
    if array is None or len(array.shape) not in (3, 4) or np.prod(array.shape) > MAX_MASK_VALUES:
        return None
    masks, centres = array.load(), []
    for axis in reversed(range(1, masks.ndim)):
        others = tuple(other for other in range(1, masks.ndim) if other != axis)
        profiles = masks.sum(axis=others, dtype=float)
        centres.append(profiles @ np.arange(masks.shape[axis]) / profiles.sum(axis=1))
    return np.column_stack(centres)
