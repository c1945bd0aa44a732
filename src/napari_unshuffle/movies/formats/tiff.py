"""TIFF, ImageJ hyperstacks and OME-TIFF."""

import logging
import math
import struct
import weakref
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from threading import Lock

import numpy as np
from tifffile import TiffFile, TiffPageSeries

from napari_unshuffle.errors import Ambiguous, InputError
from napari_unshuffle.io.failures import reading
from napari_unshuffle.movies.formats.calibration import imagej_calibration, ome_calibration
from napari_unshuffle.movies.formats.stack import UNKNOWN_AXIS, Stack, check_frame_size

SUFFIXES = (".tif", ".tiff", ".btf", ".tf8")
AXES = {"T": "T", "Z": "Z", "C": "C", "S": "C"}  # S, the colours of a pixel, are channels too
CUT_SHORT = "It ends before its last image, so it was cut short. Copy or export it again."
MISSING = "Some of its images are missing. Keep all the files of the recording in one folder."


def open_tiff(path: Path, series: str | int | None = None) -> Stack:
    """Open the file and check that it is whole. It stays open while the stack is in use."""
    with reading_tiff(path), ExitStack() as on_failure:
        tiff = on_failure.enter_context(TiffFile(path))
        number, parts = _chosen_series(tiff, series)
        planes = _Planes(path, parts)
        _check_whole(tiff, parts, planes)
        if parts[0].kind == "ome" and tiff.ome_metadata:
            calibration, names = ome_calibration(tiff.ome_metadata, number)
        else:
            calibration, names = imagej_calibration(tiff, parts[0]), []
        weakref.finalize(planes, on_failure.pop_all().close)
    axes = "".join(AXES.get(axis, UNKNOWN_AXIS) for axis in planes.axes)
    return Stack([path], axes, planes.sizes, planes.shape, planes.dtype, planes, calibration, names)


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
    """Reads y × x planes from a series, or from equal series that follow each other in time."""

    def __init__(self, path: Path, parts: Sequence[TiffPageSeries]):
        self._path, self._parts, self._lock = path, parts, Lock()
        first = parts[0]
        axes, shape = first.axes, first.shape
        if "Y" not in axes or "X" not in axes or first.dtype.kind not in "biuf":
            raise InputError(f"It holds {first.dtype} with axes {axes}. Give a grey-level movie.")
        self.dtype = np.dtype(first.dtype.char)
        check_frame_size(first.keyframe.shape, self.dtype)
        self.shape = (shape[axes.index("Y")], shape[axes.index("X")])
        self.axes = "I" + axes.replace("Y", "").replace("X", "")
        self.sizes = (len(parts), *(n for a, n in zip(axes, shape, strict=True) if a not in "YX"))
        self._is_interleaved = not axes.endswith("YX")
        self._per_page = first.keyframe.size // math.prod(self.shape)

    def __call__(self, index: Sequence[int]) -> np.ndarray:
        number = 0
        for place, size in zip(index[1:], self.sizes[1:], strict=True):
            number = number * size + place
        page, within = divmod(number, self._per_page)
        with self._lock, reading_tiff(self._path):
            pixels = self._read_page(self._parts[index[0]], page)
        if self._is_interleaved:
            return pixels.reshape(*self.shape, -1)[..., within]
        return pixels.reshape(-1, *self.shape)[within]

    def _read_page(self, series: TiffPageSeries, page: int) -> np.ndarray:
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


def _chosen_series(tiff: TiffFile, choice: str | int | None) -> tuple[int, list[TiffPageSeries]]:
    found = tiff.series
    if not found:
        raise InputError(CUT_SHORT)
    # A movie that was saved by appending one frame at a time has a series for each.
    if not tiff.is_ome and len({(each.shape, each.dtype) for each in found}) == 1:
        return 0, found
    movies = [number for number, each in enumerate(found) if each.ndim - ("S" in each.axes) > 2]
    numbers = {str(number + 1): number for number in movies or range(len(found))}
    if choice is None and len(numbers) == 1:
        (choice,) = numbers
    if str(choice) not in numbers:
        listed = "; ".join(
            f"{key}: {found[n].name or 'unnamed'}, {' × '.join(map(str, found[n].shape))}"
            for key, n in numbers.items()
        )
        question = f"Which of its images is meant ({listed})?"
        raise Ambiguous(question, "series", list(numbers))
    return numbers[str(choice)], [found[numbers[str(choice)]]]


def _check_whole(tiff: TiffFile, parts: Sequence[TiffPageSeries], planes: _Planes) -> None:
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
