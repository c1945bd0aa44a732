"""Cell Tracking Challenge folders: a numbered TIFF for each frame, of labels or of the movie."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np

from napari_unshuffle.errors import InputError
from napari_unshuffle.io.failures import reading
from napari_unshuffle.movies.formats.tiff import open_tiff
from napari_unshuffle.movies.stacks.axes import label_axes
from napari_unshuffle.movies.stacks.stack import Frames, Stack
from napari_unshuffle.recording import EarlierReading, Recording

LABEL_FILE = re.compile(r"(?:mask|man_track)(\d+)\.tiff?", re.IGNORECASE)
MOVIE_FILE = re.compile(r"t(\d+)\.tiff?", re.IGNORECASE)
RESULT_LIST, MANUAL_LIST = TRACK_LISTS = ("res_track.txt", "man_track.txt")


@dataclass(frozen=True, eq=False)
class Lineage:
    """The names of the masks, the first one's number, and the list of tracks beside them.

    Each of `tracks` is a label, its first and last frame as the files count, and its parent.
    """

    files: Sequence[str]
    first_number: int
    list_name: str
    tracks: np.ndarray

    @cached_property
    def neurons(self) -> dict[int, int]:
        """For each label that is its parent's only child, the label that its neuron began as."""
        lasts = {label: last for label, _, last, _ in self.tracks.tolist()}
        n_children, neurons = Counter(self.tracks[:, 3].tolist()), dict[int, int]()
        for label, first, _, parent in self.tracks[np.argsort(self.tracks[:, 1])].tolist():
            if n_children[parent] == 1 and lasts.get(parent, first) < first:
                neurons[label] = neurons.get(parent, parent)
        return neurons

    @property
    def divisions(self) -> np.ndarray:
        """Rows of a mother's neuron and a daughter."""
        pairs = [
            (self.neurons.get(parent, parent), label)
            for label, _, _, parent in self.tracks.tolist()
            if parent > 0 and label not in self.neurons
        ]
        return np.array(pairs, np.int64).reshape(-1, 2)

    @property
    def notes(self) -> list[str]:
        said = f"Labels that {self.list_name} gives as their parent's only child were read as it"
        return [f"{said}: {len(self.neurons)}."] if self.neurons else []

    def labels_in_file(self, labels: np.ndarray, frames: np.ndarray) -> np.ndarray:
        """Undo the reading of several labels as one neuron. `labels` must be sorted."""
        in_file = labels.astype(np.int64)
        for label, first, last, _ in self.tracks.tolist():
            if label in self.neurons:
                own = slice(*np.searchsorted(labels, np.add(self.neurons[label], [0, 1])))
                numbers = frames[own] + self.first_number
                in_file[own][(first <= numbers) & (numbers <= last)] = label
        return in_file

    def earlier_reading(self, recording: Recording, ids: np.ndarray) -> EarlierReading | None:
        if not self.neurons or recording.sizes is None:
            return None
        rows, frames = np.nonzero(np.isfinite(recording.sizes))
        labels, places = np.unique(self.labels_in_file(ids[rows], frames), return_inverse=True)
        in_file = np.full(recording.traces.shape, -1, np.int32)
        in_file[rows, frames] = places
        return EarlierReading(recording.names, [f"label_{label}" for label in labels], in_file)


def with_lineage(path: Path, masks: Stack) -> tuple[Stack, Lineage]:
    """Read the list of tracks. A track that goes on under a new label gets its first one back."""
    files = dict(sorted(numbered_files(path, LABEL_FILE).items()))
    first, names = min(files), [file.name for file in files.values()]
    usual = MANUAL_LIST if names[0].lower().startswith("man_") else RESULT_LIST
    lists = [path] if path.is_file() else [path / name for name in (usual, *TRACK_LISTS)]
    found = next(filter(Path.is_file, lists), None)
    if found is None:
        return masks, Lineage(names, first, usual, np.empty((0, 4), np.int64))
    lineage = Lineage(names, first, found.name, _read_list(found))
    masks = replace(masks, sources=list(dict.fromkeys([*masks.sources, found])))
    if not lineage.neurons:
        return masks, lineage
    members = np.isin(lineage.tracks[:, 0], [*lineage.neurons, *lineage.neurons.values()])
    labels, firsts, lasts, _ = np.unique(lineage.tracks[members], axis=0).T
    neurons = np.array([lineage.neurons.get(label, label) for label in labels.tolist()])
    dtype = np.promote_types(masks.dtype, np.min_scalar_type(neurons.max()))

    def read_plane(index: Sequence[int]) -> np.ndarray:
        plane, number = masks.read_plane(index).astype(dtype), first + index[0]
        is_member = np.isin(plane, labels)
        places = np.searchsorted(labels, plane[is_member])
        # Going by a list that is not these masks' would make one neuron of two cells.
        if (wrong := places[(number < firsts[places]) | (number > lasts[places])]).size:
            raise InputError(
                f"{names[index[0]]} has label {labels[wrong[0]]}, which {found.name} does not "
                "list for that frame. Export both again, or move the list out of the folder."
            )
        plane[is_member] = neurons[places]
        return plane

    return replace(masks, dtype=dtype, read_plane=read_plane), lineage


def _read_list(file: Path) -> np.ndarray:
    rows = []
    with reading(file.parent):
        lines = file.read_text("utf-8-sig", errors="replace").splitlines()
    for number, line in enumerate(lines, start=1):
        try:
            if line.strip():
                label, first, last, parent = (int(float(cell)) for cell in line.split()[:4])
                rows.append((label, first, last, parent))
        except (ValueError, OverflowError):
            raise InputError(
                f"Cannot read {file}. Line {number} is not a label, its first and last frame, and "
                "its parent. Mend it, or move the list out of the folder."
            ) from None
    return np.array(rows, np.int64).reshape(-1, 4)


def numbered_files(path: Path, pattern: re.Pattern[str]) -> dict[int, Path]:
    """Return the file of each frame, given the folder or the list of tracks in it."""
    folder = path.parent if path.name in TRACK_LISTS else path
    if not folder.is_dir():
        return {}
    with reading(folder):
        matches = [(pattern.fullmatch(file.name), file) for file in folder.iterdir()]
    return {int(match[1]): file for match, file in matches if match}


def open_ctc(path: Path, pattern: re.Pattern[str]) -> Stack:
    """Open the files that match `pattern` as one stack. The masks alone say who is where."""
    files = numbered_files(path, pattern)
    if not files:
        example = "mask000.tif" if pattern is LABEL_FILE else "t000.tif"
        raise InputError(
            f"Cannot read {path}. It holds no file named like {example}. Give a Cell Tracking "
            "Challenge folder, or one TIFF stack."
        )
    numbers = sorted(files)
    if len(numbers) <= numbers[-1] - numbers[0]:
        missing = next(number + 1 for number in numbers if number + 1 not in files)
        raise InputError(f"Cannot read {path}. Frame {missing} is missing. Copy the folder again.")
    ordered = [files[number] for number in numbers]
    first = Frames(label_axes(open_tiff(ordered[0])))

    @lru_cache(maxsize=1)  # the planes of a volume are asked for one after the other
    def frame(number: int) -> Frames:
        image = Frames(label_axes(open_tiff(ordered[number])))
        if image.shape != first.shape or not np.can_cast(image.dtype, first.dtype):
            raise InputError(
                f"Cannot read {ordered[number]}. It differs from {ordered[0].name} in size or bit "
                "depth. Export all frames alike."
            )
        return image

    def read_plane(index: Sequence[int]) -> np.ndarray:
        return frame(index[0])[tuple(index[1:])].astype(first.dtype, copy=False)

    sizes = (len(ordered), *first.shape[:-2])
    axes, calibration = "TZ"[: len(sizes)], first.stack.calibration
    return Stack(
        [path, *ordered], axes, sizes, first.shape[-2:], first.dtype, read_plane, calibration
    )
