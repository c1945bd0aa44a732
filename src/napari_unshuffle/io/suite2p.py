"""suite2p: F.npy and the files beside it, in a folder per plane."""

from pathlib import Path
from typing import Any

import numpy as np

from napari_unshuffle.errors import InputError
from napari_unshuffle.io.choices import Choices
from napari_unshuffle.io.npy import npy_entry, read_header
from napari_unshuffle.io.pickles import load_plain
from napari_unshuffle.recording import Recording

# Any of these stands for its folder. Fneu.npy and spks.npy are read as the plain arrays they are.
_PARTS = ("F.npy", "iscell.npy", "stat.npy", "ops.npy")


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
    traces = npy_entry(folder / "F.npy").load()
    fields: dict[str, Any] = {}
    if (folder / "iscell.npy").is_file():
        fields["accepted"] = npy_entry(folder / "iscell.npy").load()[:, 0] > 0
    if (folder / "F_chan2.npy").is_file():
        fields["reference"] = npy_entry(folder / "F_chan2.npy").load()
        notes.append("The reference channel is F_chan2.npy.")
    for name, field, take in (
        ("stat.npy", "positions", lambda stat: np.array([roi["med"] for roi in stat], float)),
        ("ops.npy", "frame_rate", lambda ops: _frame_rate(ops.item())),
    ):
        try:
            fields[field] = take(_unpickled(folder / name))
        # The traces are whole without these, so any fault in them costs only a note.
        except Exception as error:
            cause = error if isinstance(error, InputError) else "It is missing or damaged."
            notes.append(f"No {field.replace('_', ' ')} from {name}. {cause}")
    return Recording(
        traces,
        names=[f"roi_{row}" for row in range(len(traces))],
        notes=notes,
        sources=[file.resolve() for file in folder.glob("*.npy")],
        origin=f"{plane}/F.npy" if path.is_dir() and path != folder else "",
        **fields,
    )


def _unpickled(path: Path) -> Any:
    with path.open("rb") as stream:
        read_header(stream)
        return load_plain(stream, path.stat().st_size)


def _frame_rate(settings: dict[str, Any]) -> float | None:
    """suite2p's `fs` is per plane already."""
    return float(settings["fs"]) or None
