"""Cell Tracking Challenge folders: a numbered TIFF for each frame, of labels or of the movie."""

import re
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

import numpy as np

from napari_unshuffle.errors import InputError
from napari_unshuffle.io.failures import reading
from napari_unshuffle.movies.formats.axes import label_axes
from napari_unshuffle.movies.formats.stack import Frames, Stack
from napari_unshuffle.movies.formats.tiff import open_tiff

LABEL_FILE = re.compile(r"(?:mask|man_track)(\d+)\.tiff?", re.IGNORECASE)
MOVIE_FILE = re.compile(r"t(\d+)\.tiff?", re.IGNORECASE)
TRACK_LISTS = ("res_track.txt", "man_track.txt")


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
