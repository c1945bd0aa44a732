"""TIFF, ImageJ hyperstacks, OME-TIFF and ScanImage's files."""

from __future__ import annotations

import logging
import math
import struct
import weakref
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from pathlib import Path
from threading import Lock
from typing import Any

import numpy as np

from napari_unshuffle.errors import Ambiguous, InputError
from napari_unshuffle.io.failures import reading
from napari_unshuffle.lazy_imports import tifffile
from napari_unshuffle.movies.formats import scanimage
from napari_unshuffle.movies.movie import shape_text
from napari_unshuffle.movies.stacks.axes import MAX_CHANNELS
from napari_unshuffle.movies.stacks.calibration import (
    imagej_calibration,
    imagej_grey_scale,
    ome_calibration,
)
from napari_unshuffle.movies.stacks.stack import (
    UNKNOWN_AXIS,
    Interleaving,
    Stack,
    check_frame_size,
    end_to_end,
)

SUFFIXES = (".tif", ".tiff", ".btf", ".tf8")
SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")  # TIFF and BigTIFF, in both byte orders
AXES = {"T": "T", "Z": "Z", "C": "C", "S": "C"}  # S, the colours of a pixel, are channels too
ALL = "all"  # the answer that joins a file's series in time
# Old versions of ScanImage write on beyond this size, where their pages can only be guessed.
SCANIMAGE_CHAIN_BYTES = 2**31
CUT_SHORT = "It ends before its last image, so it was cut short. Copy or export it again."
MISSING = "Some of its images are missing. Keep all the files of the recording in one folder."


def is_tiff(path: Path) -> bool:
    """By its content; or by its name, so that the reader says what is wrong with it."""
    if path.suffix.lower() in SUFFIXES:
        return not path.is_dir()
    if not path.is_file():
        return False
    try:
        with path.open("rb") as file:
            return file.read(4) in SIGNATURES
    except OSError:
        return False


def has_many_pages(path: Path) -> bool:
    """Whether it has more than a picture with its channels and previews. Quick on any file."""
    with reading_tiff(path), tifffile.TiffFile(path) as tiff:
        try:
            return tiff.pages[2 * MAX_CHANNELS] is not None
        except IndexError:
            return False


def open_tiff(path: Path, series: str | int | None = None, *, alone: bool = False) -> Stack:
    """Open the file and check that it is whole. It stays open while the stack is in use.

    With `alone`, a header that describes further files is ignored.
    """
    with reading_tiff(path), ExitStack() as on_failure:
        ignored = ["is_ome", "is_mmstack", "is_ndtiff"] if alone else []
        if path.stat().st_size < SCANIMAGE_CHAIN_BYTES:
            ignored.append("is_scanimage")  # tifffile's guess can miss the last page
        flags: dict[str, Any] = dict.fromkeys(ignored, False)
        tiff = on_failure.enter_context(tifffile.TiffFile(path, **flags))
        header = scanimage.read_header(tiff)
        is_outgrown = _has_outgrown_imagej(tiff)
        number, parts = (0, [_pages(tiff)]) if header or is_outgrown else _chosen(tiff, series)
        planes = _Planes(path, parts)
        _check_whole(tiff, parts, planes)
        stack = _described(path, tiff, number, parts, planes)
        if header:
            stack = scanimage.described(stack, header)
        elif is_outgrown and "T" in (first := tiff.series[0]).axes:
            stack = replace(
                stack, axes="?T", interleaving=Interleaving(first.axes[1:-2], first.shape[1:-2])
            )
        weakref.finalize(planes, on_failure.pop_all().close)
    return stack


def _described(
    path: Path,
    tiff: tifffile.TiffFile,
    number: int,
    parts: Sequence[tifffile.TiffPageSeries],
    planes: _Planes,
) -> Stack:
    if parts[0].kind == "ome" and tiff.ome_metadata:
        calibration, names = ome_calibration(tiff.ome_metadata, number)
    else:
        calibration, names = imagej_calibration(tiff, parts[0]), []
    grey_scale, notes = imagej_grey_scale(tiff)
    if planes.sizes[0] < len(parts):
        notes.append(f"The {len(parts)} blocks of {path.name} were joined in time.")
    pages = parts[0] if parts[0].is_multifile else []
    others = {Path(page.parent.filehandle.path) for page in pages if page is not None}
    return Stack(
        [path, *sorted(others - {Path(tiff.filehandle.path)})],
        "".join(AXES.get(axis, UNKNOWN_AXIS) for axis in planes.axes),
        planes.sizes,
        planes.shape,
        planes.dtype,
        planes,
        calibration,
        names,
        notes,
        is_in_parts=planes.sizes[0] > 1,
        grey_scale=grey_scale,
    )


@contextmanager
def reading_tiff(path: Path) -> Iterator[None]:
    """Also holds back tifffile's remarks on each odd tag, which a user can do nothing about."""
    logger, mute = logging.getLogger("tifffile"), logging.Filter(__name__)
    logger.addFilter(mute)
    try:
        with reading(path):
            yield
    finally:
        logger.removeFilter(mute)


class _Planes:
    """Reads y × x planes from one series or several.

    Equal series lie along a first axis of their own. Those that differ in length are joined.
    """

    def __init__(self, path: Path, parts: Sequence[tifffile.TiffPageSeries]):
        self._path, self._parts, self._lock = path, parts, Lock()
        first = max(parts, key=lambda part: part.size)
        axes, shape = first.axes, first.shape
        if "Y" not in axes or "X" not in axes or first.dtype.kind not in "biuf":
            raise InputError(f"It holds {first.dtype} with axes {axes}. Give a grey-level movie.")
        self.dtype = np.dtype(first.dtype.char)
        check_frame_size(first.keyframe.shape, self.dtype)
        self.shape = (shape[axes.index("Y")], shape[axes.index("X")])
        self.axes = "I" + axes.replace("Y", "").replace("X", "")
        self.sizes = (len(parts), *(n for a, n in zip(axes, shape, strict=True) if a not in "YX"))
        self._locate = None
        if any(part.size != first.size for part in parts):
            lengths = [part.size // math.prod(shape[1:]) for part in parts]
            self.sizes, self._locate = (1, sum(lengths), *self.sizes[2:]), end_to_end(lengths)
        self._is_interleaved = not axes.endswith("YX")
        self._per_page = first.keyframe.size // math.prod(self.shape)

    def __call__(self, index: Sequence[int]) -> np.ndarray:
        if self._locate:
            index = (*self._locate(index[1]), *index[2:])
        number = 0
        for place, size in zip(index[1:], self.sizes[1:], strict=True):
            number = number * size + place
        page, within = divmod(number, self._per_page)
        with self._lock, reading_tiff(self._path):
            pixels = self._read_page(self._parts[index[0]], page)
        if self._is_interleaved:
            return pixels.reshape(*self.shape, -1)[..., within]
        return pixels.reshape(-1, *self.shape)[within]

    def _read_page(self, series: tifffile.TiffPageSeries, page: int) -> np.ndarray:
        if series.dataoffset is not None and series.parent is not None:
            # Faster than by pages, and the only way into ImageJ's files of over 4 GB.
            size, tiff = series.keyframe.size, series.parent
            start = series.dataoffset + page * size * self.dtype.itemsize
            tiff.filehandle.seek(start)
            return tiff.filehandle.read_array(tiff.byteorder + self.dtype.char, size)
        if (stored := series[page]) is None:
            raise InputError(MISSING)
        if not stored.parent.filehandle.closed:
            return stored.asarray()
        # An OME-TIFF may go on in further files, which tifffile keeps closed.
        stored.parent.filehandle.open()
        with closing(stored.parent.filehandle):
            return stored.asarray()


def _pages(tiff: tifffile.TiffFile) -> tifffile.TiffPageSeries:
    """All pages in a row, whatever a header says of their number."""
    tiff.pages.useframes = True
    first, pages = tiff.pages.first, tiff.pages[:]
    return tifffile.TiffPageSeries(pages, (len(pages), *first.shape), first.dtype, "I" + first.axes)


def _has_outgrown_imagej(tiff: tifffile.TiffFile) -> bool:
    """ImageJ's header is on the first page, and does not count the pages appended later."""
    if not tiff.is_imagej or tiff.is_ome or tiff.is_micromanager:
        return False
    first, n_counted = tiff.pages.first, (tiff.imagej_metadata or {}).get("images", 1)
    return 1 < n_counted < len(tiff.pages) and tiff.pages[-1].shape == first.shape


def _chosen(
    tiff: tifffile.TiffFile, choice: str | int | None
) -> tuple[int, list[tifffile.TiffPageSeries]]:
    """Return the series that make up the movie, and the index of the first."""
    found = tiff.series
    if not found:
        raise InputError(CUT_SHORT)
    # A movie that was saved by appending has a series for each frame or block.
    if not tiff.is_ome and len({(each.shape, each.dtype) for each in found}) == 1:
        is_picked = choice is not None and str(choice) in map(str, range(1, len(found) + 1))
        return 0, [found[int(str(choice)) - 1]] if is_picked and len(found[0]) > 1 else found
    movies = [number for number, each in enumerate(found) if each.ndim - ("S" in each.axes) > 2]
    are_blocks = _are_blocks(found)
    is_too_many = choice is None and len(found) > MAX_CHANNELS  # to be different images
    if are_blocks and (choice == ALL or is_too_many):
        return 0, found
    # One picture beside a movie is a preview or a mean, unless it is one of several blocks.
    numbers = movies or range(len(found))
    names = {n: f"{found[n].name or 'unnamed'}, {shape_text(found[n].shape)}" for n in numbers}
    number = chosen_series(names, choice, may_join=are_blocks and len(movies) > 1)
    return number, [found[number]]


def chosen_series(names: dict[int, str], choice: str | int | None, may_join: bool = False) -> int:
    """Return the index of the image that is given by its number from 1, or of the only one."""
    numbers = {str(index + 1): index for index in names}
    if choice is None and len(numbers) == 1:
        (choice,) = numbers
    if str(choice) not in numbers:
        listed = "; ".join(f"{index + 1}: {name}" for index, name in names.items())
        answers = list(numbers)
        if may_join:
            listed += f"; {ALL}: one after the other, in time"
            answers.insert(0, ALL)
        raise Ambiguous(f"Which of its images is meant ({listed})?", "series", answers)
    return numbers[str(choice)]


def _are_blocks(found: Sequence[tifffile.TiffPageSeries]) -> bool:
    """Whether the series were appended in this order, and differ only in length."""
    longest = max(found, key=lambda each: each.size)
    return len(longest) > 1 and all(
        each.kind == "shaped"
        and each.dtype == longest.dtype
        and longest.shape[1:] in (each.shape[1:], each.shape)
        for each in found
    )


def _check_whole(
    tiff: tifffile.TiffFile, parts: Sequence[tifffile.TiffPageSeries], planes: _Planes
) -> None:
    """tifffile reads a truncated file as a shorter movie, without an error."""
    last, handle = parts[-1], tiff.filehandle
    if math.prod(planes.sizes) < (tiff.imagej_metadata or {}).get("images", 0):
        raise InputError(CUT_SHORT)
    if last.dataoffset is not None and last.dataoffset + last.nbytes > handle.size:
        raise InputError(CUT_SHORT)
    if last.dataoffset is None or len(parts) > 1 or last.kind not in ("imagej", "ome"):
        handle.seek(tiff.pages.next_page_offset or 0)
        (following,) = struct.unpack(tiff.tiff.offsetformat, handle.read(tiff.tiff.offsetsize))
        # Some cameras leave the last page pointing at the very end of the file.
        if following not in (0, handle.size):
            raise InputError(CUT_SHORT)
    if last.dataoffset is None:
        if (page := last[len(last) - 1]) is None:
            raise InputError(MISSING)
        ends = map(sum, zip(page.dataoffsets, page.databytecounts, strict=False))
        if max(ends) > page.parent.filehandle.size:
            raise InputError(CUT_SHORT)
