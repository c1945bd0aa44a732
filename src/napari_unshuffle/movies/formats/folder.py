"""A folder of numbered TIFFs as one stack, under any naming."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from napari_unshuffle.errors import InputError
from napari_unshuffle.io.failures import reading
from napari_unshuffle.movies.formats import ctc
from napari_unshuffle.movies.formats.file_names import (
    PLACE,
    FileGrid,
    Name,
    arrange,
    sequences_in,
    varying,
)
from napari_unshuffle.movies.formats.tiff import chosen_series, is_tiff, open_tiff
from napari_unshuffle.movies.stacks.axes import MAX_CHANNELS
from napari_unshuffle.movies.stacks.stack import Stack, end_to_end

N_NAMED = 3  # files in a note: enough to tell which kind was left out

# The acquisition, and the piece of it. A piece goes on where the last one stopped.
SCANIMAGE_PIECE = re.compile(r"_\d{5}_\d{5}$")

Opener = Callable[[Path], Stack]


def is_numbered(path: Path) -> bool:
    """Whether the folder holds a sequence, or the file is part of one."""
    sequences = _sequences(_names(path if path.is_dir() else path.parent))
    return any(path.is_dir() or name.file == path for each in sequences for name in each)


def open_folder(
    path: Path, series: str | int | None = None, gaps: str | None = None, member: Path | None = None
) -> Stack:
    """Open the sequence. Of several, `series` picks one, or `member`, which is one of its files."""
    everything = _names(path)
    if len(everything) == 1:
        return open_tiff(everything[0].file, series)
    with reading(path):
        names = _chosen(everything, series, member)
    first = open_tiff(names[0].file)
    if {name.file.resolve() for name in names} <= {file.resolve() for file in first.sources}:
        stack = replace(first, sources=[path, *first.sources])  # its header describes them all
    else:
        # The planes of a file are asked for one after the other, in each of its channels.
        @lru_cache(maxsize=2 * MAX_CHANNELS)
        def opened(file: Path) -> Stack:
            return open_tiff(file, alone=len(first.sources) > 1).squeezed()

        names = [*_unnumbered_start(names[0], everything, opened), *names]
        are_planes = not opened(names[0].file).sizes
        with reading(path):
            grid = arrange(names, gaps, are_planes)
        stack = replace(_assembled(path, grid, opened), calibration=first.calibration)
    used = {file.name for file in stack.sources[1:]} | {name.file.name for name in names}
    if others := [name.file.name for name in everything if name.file.name not in used]:
        listed = ", ".join(others if len(others) <= N_NAMED else [*others[:N_NAMED], "…"])
        stack = stack.noted(f"Other TIFFs in {path.name} were left out: {len(others)} ({listed}).")
    return stack


def _names(folder: Path) -> list[Name]:
    """Hidden files include the ``._`` twins that macOS leaves on a share."""
    with reading(folder):
        files = [f for f in folder.iterdir() if not f.name.startswith(".") and is_tiff(f)]
    return sorted(map(Name.of, files))


def _sequences(names: Sequence[Name]) -> list[list[Name]]:
    found = sequences_in(names)
    # The Cell Tracking Challenge's names tell a movie from the masks beside it.
    movies = [each for each in found if ctc.MOVIE_FILE.fullmatch(each[0].file.name)]
    others = [each for each in found if not ctc.LABEL_FILE.fullmatch(each[0].file.name)]
    return movies or others or found


def _chosen(
    everything: Sequence[Name], series: str | int | None, member: Path | None
) -> list[Name]:
    """Sequences of one form, one place and the same numbers are the channels of a movie."""
    if not (sequences := _sequences(everything)):
        raise InputError(
            "It holds no TIFFs whose names differ only in a number, such as frame1.tif and "
            "frame2.tif. Give one TIFF stack, or the folder that holds such files."
        )
    if len(sequences) == 1:
        return sequences[0]
    alike: dict[object, list[Name]] = defaultdict(list)
    for each in sequences:
        first, fields = open_tiff(each[0].file, alone=True), varying(each)
        form = (first.plane_shape, first.dtype, math.prod(first.sizes), each[0].counts(PLACE))
        alike[form, tuple(name.key(fields) for name in each)] += each
    movies = sorted(alike.values(), key=len, reverse=True)
    movies = [each for each in movies if member in [name.file for name in each]] or movies
    told = {i: f"{len(each)} files from {each[0].file.name}" for i, each in enumerate(movies)}
    return movies[chosen_series(told, series)]


def _unnumbered_start(first: Name, everything: Sequence[Name], opened: Opener) -> list[Name]:
    """Return ``a.tif`` if the sequence ``a_1.tif`` or ``a (2).tif`` goes on from it."""
    *numbers, count = first.numbers
    stem = re.sub(r"([\W_]+(x|part|file))?[\W_]*$", "", first.texts[-2])
    for name in everything if count in (1, 2) else ():
        if (name.texts, name.numbers) == ((*first.texts[:-2], stem), tuple(numbers)):
            # Otherwise it is the whole stack that the files came from, or its projection.
            sizes, next_sizes = opened(name.file).sizes, opened(first.file).sizes
            if len(sizes) == len(next_sizes) and (sizes or count == 2):
                return [Name(first.texts, (*numbers, count - 1), name.file)]
    return []


def _assembled(path: Path, grid: FileGrid, opened: Opener) -> Stack:
    """The axes are the names' counters, the files' own axes, and the names' planes and channels."""
    rows = [[file for file in row if file] for plane in grid.files for row in plane]
    first, n_outer = opened(rows[0][0]), len(grid.sizes)
    inner = _inner_axes(grid, first)
    lengths = _lengths(path, grid, rows, inner, opened)
    locate, n_free = end_to_end(lengths), bool(lengths)
    has_blanks = len(rows[0]) < math.prod(grid.sizes)
    dtype = np.result_type(first.dtype, np.float32) if has_blanks else first.dtype

    def read_plane(index: Sequence[int]) -> np.ndarray:
        *index, plane, channel = index
        if lengths:
            number, *within = (*locate(index[0]), *index[1:])
        else:
            number = int(np.ravel_multi_index(index[:n_outer], grid.sizes)) if n_outer else 0
            within = index[n_outer:]
        if (file := grid.files[plane][channel][number]) is None:
            return np.full(first.plane_shape, np.nan, dtype)
        stack = opened(file)
        form = (stack.sizes[n_free:], stack.plane_shape, stack.grey_scale)
        is_alike = form == (first.sizes[n_free:], first.plane_shape, first.grey_scale)
        if not is_alike or not np.can_cast(stack.dtype, first.dtype):
            raise InputError(
                f"Cannot read {file}. It differs from {rows[0][0].name} in size or bit depth. "
                "Export all frames alike, or move it out of the folder."
            )
        return stack.read_plane(within[: len(stack.sizes)]).astype(dtype, copy=False)

    axes, sizes = grid.axes + inner, (*grid.sizes, *first.sizes)
    if lengths:
        axes, sizes = "T" + inner[1:], (sum(lengths), *first.sizes[1:])
    files = [file for row in rows for file in row]
    stack = replace(
        first,
        sources=[path, *files],
        axes=axes + "ZC",
        sizes=(*sizes, len(grid.files), len(grid.files[0])),
        dtype=dtype,
        read_plane=read_plane,
        channel_names=grid.channel_names or first.channel_names,
        is_in_parts=bool(n_outer) and not lengths and len(axes) > 1,
    )
    said = f"It is {len(files)} files, from {files[0].name} to {files[-1].name}."
    return stack.squeezed().noted(said, *grid.notes)


def _inner_axes(grid: FileGrid, first: Stack) -> str:
    """Name the files' own axes, as far as their names tell."""
    is_ctc = ctc.MOVIE_FILE.fullmatch(first.sources[0].name)  # there a file is one frame
    if is_ctc and len(first.axes) == 1 and first.axes != "T":
        return "Z"
    if not grid.axes and first.axes and "T" not in first.axes:  # a file per plane or channel
        return "T" + first.axes[1:]
    return first.axes


def _lengths(
    path: Path, grid: FileGrid, rows: Sequence[Sequence[Path]], inner: str, opened: Opener
) -> list[int]:
    """Return the length of each file, if they surely are pieces of one stretch of time."""
    if not grid.axes or not inner or (grid.axes == "T" and inner[0] == "Z"):
        return []
    lengths = [[(opened(file).sizes or (1,))[0] for file in row] for row in rows]
    if any(each != lengths[0] for each in lengths):
        raise InputError(
            f"Cannot read {path}. Its channels or planes differ in length. Export them all alike."
        )
    interleaving = opened(rows[0][0]).interleaving
    is_ragged = interleaving is not None and any(
        length % interleaving.period for length in lengths[0][:-1]
    )
    if is_ragged and (len(grid.axes) > 1 or not SCANIMAGE_PIECE.search(rows[0][0].stem)):
        raise InputError(
            f"Cannot read {path}. Its files are separate recordings, and one ends within a volume. "
            "Give them one at a time."
        )
    is_stated = interleaving is not None or grid.axes + inner[0] == "TT"
    # Unequal files under a single counter are no volumes. Under two, either may count planes.
    return lengths[0] if len(grid.axes) == 1 and (is_stated or len(set(lengths[0])) > 1) else []
