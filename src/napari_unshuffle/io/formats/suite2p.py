"""suite2p: F.npy and the files beside it, in a folder per plane; or all of them in Fall.mat."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from napari_unshuffle.errors import InputError
from napari_unshuffle.io.arrays.lazy import Arrays, padded
from napari_unshuffle.io.choices import Choices
from napari_unshuffle.io.formats.npy import npy_array, read_header
from napari_unshuffle.io.formats.pickles import load_plain
from napari_unshuffle.io.heuristics.channels import NO_REFERENCE, WHICH_REFERENCE, WHICH_TRACES
from napari_unshuffle.recording import Recording

# Any of these stands for its folder. Fneu.npy and spks.npy are read as the plain arrays they are.
_PARTS = ("F.npy", "iscell.npy", "stat.npy", "ops.npy", "settings.npy", "db.npy")


def find_planes(path: Path) -> dict[str, Path]:
    """Return the folders of planes at or just below `path`, by name."""
    if not path.is_dir():
        present = [name for name in _PARTS if (path.parent / name).is_file()]
        is_part = path.name in present and "F.npy" in present and len(present) > 1
        return {path.parent.name: path.parent} if is_part else {}
    for pattern in ("F.npy", "*/F.npy", "suite2p/*/F.npy"):
        if folders := [file.parent for file in path.glob(pattern)]:
            folders.sort(key=lambda folder: (len(folder.name), folder.name))
            return {folder.name: folder for folder in folders}
    return {}


def read_suite2p(path: Path, choices: Choices) -> Recording:
    planes = find_planes(path)
    # "combined" holds every plane, side by side.
    default = "combined" if "combined" in planes else None
    plane = choices.pick("array", "Which plane should be read?", list(planes), default)
    folder, notes = planes[plane], []
    if path != folder / "F.npy":
        notes.append("The traces are suite2p's F.npy, without neuropil subtraction.")
    traces = without_padding(npy_array(folder / "F.npy").load(), notes)
    folders = [folder]
    fields: dict[str, Any] = {}
    if (folder / "iscell.npy").is_file():
        fields["accepted"] = npy_array(folder / "iscell.npy").load()[:, 0] > 0
    if (folder / "F_chan2.npy").is_file():
        fields["reference"] = npy_array(folder / "F_chan2.npy").load()
        notes.append("The reference channel is F_chan2.npy.")
    elif folder.name == "combined":
        parts = [part for name, part in find_planes(folder.parent).items() if name[:5] == "plane"]
        fields["reference"] = _second_channel(parts, traces, notes)
        folders += parts
    # Version 1 keeps the settings apart from the results, and "combined" has only those.
    has_ops = (folder / "ops.npy").is_file() or not (folder / "settings.npy").is_file()
    settings = folder / ("ops.npy" if has_ops else "settings.npy")
    fields["positions"] = _from_pickle(folder / "stat.npy", _centres, "positions", notes)
    fields["frame_rate"] = _from_pickle(settings, _frame_rate, "frame rate", notes)
    return Recording(
        traces,
        names=[f"roi_{row}" for row in range(len(traces))],
        notes=notes,
        sources=[file.resolve() for part in folders for file in part.glob("*.npy")],
        origin=f"{plane}/F.npy" if path.is_dir() and path != folder else "",
        **fields,
    )


def without_padding(traces: np.ndarray, notes: list[str]) -> np.ndarray:
    """suite2p fills up a plane that has fewer frames with zeros. Measured light is never zero."""
    if traces.ndim != 2 or traces.size == 0 or traces[:, -1].all():
        return traces
    is_padding = np.logical_and.accumulate(traces[:, ::-1] == 0, axis=1)[:, ::-1]
    is_padding[is_padding[:, 0]] = False  # an ROI without pixels of its own
    if not is_padding.any():
        return traces
    notes.append(
        f"The zeros that pad {is_padding[:, -1].sum()} traces at their end were read as missing."
    )
    return np.where(is_padding, np.nan, traces)


def _second_channel(planes: list[Path], traces: np.ndarray, notes: list[str]) -> np.ndarray | None:
    """Gather what "combined" lacks, if it still holds the planes' ROIs in their order."""
    if not any((plane / "F_chan2.npy").is_file() for plane in planes):
        return None

    def gathered(name: str) -> np.ndarray:
        files = [plane / name for plane in planes if (plane / name).is_file()]
        rows = [row[: traces.shape[1]] for file in files for row in npy_array(file).load()]
        return padded(rows, traces.shape[1])

    first, second = gathered("F.npy"), gathered("F_chan2.npy")
    if second.shape == first.shape and np.array_equal(np.nan_to_num(first), np.nan_to_num(traces)):
        notes.append("The reference channel is each plane's F_chan2.npy.")
        return second
    notes.append("The planes' F_chan2.npy were not used, since their ROIs differ from these.")
    return None


def is_fall(arrays: Arrays) -> bool:
    if not {"F", "Fneu", "iscell"} <= set(arrays) or len(arrays["F"].shape) != 2:
        return False
    return arrays["F"].is_numeric and arrays["iscell"].shape == (arrays["F"].shape[0], 2)


def fall_recording(arrays: Arrays, choices: Choices) -> Recording:
    """Read Fall.mat, which has each of a folder's files as a variable."""
    shape, notes = arrays["F"].shape, list[str]()
    alike = [name for name, array in arrays.items() if array.is_numeric and array.shape == shape]
    chosen = choices.pick("array", WHICH_TRACES, alike, "F")
    others = [*(name for name in alike if name != chosen), NO_REFERENCE]
    second = "F_chan2" if chosen == "F" and "F_chan2" in others else NO_REFERENCE
    second = choices.pick("reference_channel", WHICH_REFERENCE, others, second)
    traces = arrays[chosen].load().reshape(shape)
    fields: dict[str, Any] = {}
    if second != NO_REFERENCE:
        fields["reference"] = arrays[second].load().reshape(shape)
        notes.append(f"The reference channel is {second}.")
    if (centres := arrays.get("stat/med")) and centres.shape in ((shape[0], 2), (shape[0], 3)):
        fields["positions"] = centres.load().astype(float)
    rate = arrays.get("ops/fs") or arrays.get("settings/fs")
    if rate and rate.is_numeric and rate.length == 1:
        fields["frame_rate"] = rate.load().item() or None
    traces = without_padding(traces, notes) if chosen == "F" else traces
    return Recording(np.ascontiguousarray(traces), notes=notes, origin=chosen, **fields)


def _from_pickle(path: Path, take: Callable[[Any], Any], what: str, notes: list[str]) -> Any:
    """The traces are whole without these files, so any fault in one costs only a note."""
    try:
        with path.open("rb") as stream:
            read_header(stream)
            return take(load_plain(stream, path.stat().st_size))
    except Exception as error:
        cause = error if isinstance(error, InputError) else "It is missing or damaged."
        notes.append(f"No {what} from {path.name}. {cause}")
        return None


def _centres(stat: np.ndarray) -> np.ndarray:
    return np.array([roi["med"] for roi in stat], float)


def _frame_rate(settings: np.ndarray) -> float | None:
    """suite2p's `fs` is per plane already."""
    return float(settings.item()["fs"]) or None
