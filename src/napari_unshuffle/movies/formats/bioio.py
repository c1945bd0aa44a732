"""OME-Zarr, ND2, CZI and LIF, through bioio's readers. Each is an extra of its own."""

import json
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import timedelta
from functools import lru_cache
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from threading import Lock
from typing import Any, NamedTuple

import numpy as np

from napari_unshuffle.errors import InputError
from napari_unshuffle.io.failures import reading
from napari_unshuffle.movies.formats import tiff
from napari_unshuffle.movies.movie import MAX_BLOCK_BYTES
from napari_unshuffle.movies.stacks.calibration import positive, voxel_size
from napari_unshuffle.movies.stacks.stack import UNKNOWN_AXIS, Calibration, Stack, check_frame_size


class Format(NamedTuple):
    """`reads_parts`: whether its reader can read some planes itself, which spares a dask graph."""

    name: str
    extra: str
    module: str
    reads_parts: bool = False

    @property
    def is_installed(self) -> bool:
        return find_spec(self.module) is not None


ZARR = Format("OME-Zarr", "zarr", "bioio_ome_zarr")
ND2 = Format("ND2", "nd2", "bioio_nd2", reads_parts=True)
CZI = Format("CZI", "czi", "bioio_czi", reads_parts=True)
LIF = Format("LIF", "lif", "bioio_lif")
SUFFIXES = {".zarr": ZARR, ".ozx": ZARR, ".nd2": ND2, ".czi": CZI, ".lif": LIF}
SIGNATURES = {b"\xda\xce\xbe\x0a": ND2, b"ZISRAWFILE": CZI, b"\x70\0\0\0": LIF}
# A file dialog cannot choose a folder, so these stand for the one that they are in.
ZARR_HEADERS = ("zarr.json", ".zattrs")
# What an OME-Zarr group says of itself. Any other Zarr store, such as tracks, is not ours.
ZARR_KEYS = {"multiscales", "bioformats2raw.layout", "labels", "plate", "well"}
# Each read opens the file anew, so small frames are read together. This much takes no time.
MIN_BLOCK_BYTES = 2**24
MIN_PAUSE = 1.5  # of the usual step in time: more than jitter, and less than a lost frame


def format_of(path: Path) -> Format | None:
    """By its content; or by its name, so that the reader says what is wrong with it."""
    if path.is_dir() or path.name in ZARR_HEADERS:
        return ZARR if ZARR_KEYS & _attributes(_named(path)).keys() else None
    if not path.is_file():
        return None
    with suppress(OSError), path.open("rb") as file:
        start = file.read(max(map(len, SIGNATURES)))
        if start.startswith(tiff.SIGNATURES):
            return None
        for signature, kind in SIGNATURES.items():
            # LIF's is a small number that other files may begin with too; its own mark follows.
            if start.startswith(signature) and (kind != LIF or start[8:9] == b"*"):
                return kind
    return SUFFIXES.get(path.suffix.lower())


def open_image(path: Path, series: str | int | None = None) -> Stack:
    """Open one scene at full resolution. No pixel is read."""
    path, kind = _named(path), format_of(path)
    assert kind is not None
    if not kind.is_installed:
        raise InputError(
            f"Cannot read {path}. {kind.name} needs the extra {kind.extra!r}. Run: pip install "
            f"{kind.module.replace('_', '-')}. Or open it in Fiji, and save it as TIFF."
        )
    with _reading(path, kind):
        place = path
        if path.is_dir() and "multiscales" not in _attributes(path):
            place, series = _inner_image(path, series), None
        # bioio takes a text for an address, and fsspec reads :: as the start of another.
        if "::" in str(local := place.resolve()):
            raise InputError("Its path has :: in it. Rename the file or folder.")
        reader = import_module(kind.module).Reader(local)
        reader.set_scene(tiff.chosen_series(dict(enumerate(reader.scenes)), series))
        order, shape, dtype = reader.dims.order, reader.shape, np.dtype(reader.dtype)
        sizes = dict(zip(order, shape, strict=True))
        if sizes.get("M", 1) > 1:
            raise InputError(f"It is a mosaic of {sizes['M']} tiles. Stitch it, or export one.")
        plane_shape = (sizes.pop("Y"), sizes.pop("X"))
        check_frame_size(plane_shape, dtype)
        files = sorted(file for file in place.rglob("*") if file.is_file())
        return Stack(
            [path, *files],
            "".join(tiff.AXES.get(axis, UNKNOWN_AXIS) for axis in sizes),
            tuple(sizes.values()),
            plane_shape,
            dtype,
            _plane_reader(path, reader, kind, sizes, math.prod(plane_shape) * dtype.itemsize),
            _calibration(reader, kind),
            [str(name) for name in reader.channel_names or ()],
        )


def open_labels(path: Path) -> Stack:
    """Open the labels that an OME-Zarr image holds; any other image is the labels itself."""
    path = _named(path)
    group = path if "labels" in _attributes(path) else path / "labels"
    found = _images_in(group) if group.is_dir() else []
    if len(found) > 1:
        raise InputError(
            f"{path} holds several label images. Give one of: {', '.join(map(str, found))}."
        )
    return open_image(found[0] if found else path)


@contextmanager
def _reading(path: Path, kind: Format) -> Iterator[None]:
    """The readers do not know every variant, so a file that they fail on may well be intact."""
    with reading(path):
        try:
            yield
        except (InputError, MemoryError, PermissionError):
            raise
        except Exception as error:
            cause = " ".join(str(error).split()) or type(error).__name__
            raise InputError(
                f"bioio's reader for {kind.name} failed on it ({cause}). Check that it was copied "
                "whole, or open it in Fiji and save it as TIFF."
            ) from error


def _named(path: Path) -> Path:
    return path.parent if path.name in ZARR_HEADERS else path


def _attributes(group: Path) -> dict[str, Any]:
    """Read without zarr, which need not be installed for the format to be named."""
    for name in ZARR_HEADERS:
        with suppress(OSError, ValueError, AttributeError, TypeError):
            found = json.loads((group / name).read_bytes())
            found = found.get("attributes", found)
            return {**found, **found.get("ome", {})}
    return {}


def _images_in(group: Path) -> list[Path]:
    """Return the images below a group: the series of a converted file, or the fields of a plate."""
    if "multiscales" in _attributes(group):
        return [group]
    inner = (each for each in group.iterdir() if each.is_dir() and not each.is_symlink())
    ordered = sorted(inner, key=lambda each: (len(each.name), each.name))
    return [image for each in ordered for image in _images_in(each)]


def _inner_image(group: Path, series: str | int | None) -> Path:
    if not (found := _images_in(group)):
        raise InputError("It holds no image. Give the folder of one OME-Zarr image.")
    names = {index: each.relative_to(group).as_posix() for index, each in enumerate(found)}
    return found[tiff.chosen_series(names, series)]


def _plane_reader(
    path: Path, reader: Any, kind: Format, sizes: dict[str, int], plane_bytes: int
) -> Callable[[Sequence[int]], np.ndarray]:
    """Planes are read in blocks over time and z, so that no chunk is decoded again for each."""
    order, lock = reader.dims.order, Lock()
    chunks = {} if kind.reads_parts else dict(zip(order, reader.dask_data.chunksize, strict=True))
    steps, n_bytes = dict.fromkeys(sizes, 1), plane_bytes
    for axis in (axis for axis in "ZT" if axis in sizes):
        chunk = chunks.get(axis, 1)
        wanted = max(MIN_BLOCK_BYTES // (n_bytes * chunk), 1) * chunk
        steps[axis] = max(min(wanted, sizes[axis], MAX_BLOCK_BYTES // n_bytes), 1)
        n_bytes *= steps[axis]

    @lru_cache(maxsize=2)  # the calcium and the reference
    def block(starts: tuple[int, ...]) -> np.ndarray:
        ranges = zip(sizes, starts, strict=True)
        box = {a: slice(start, min(start + steps[a], sizes[a])) for a, start in ranges}
        read = reader.get_image_data if kind.reads_parts else reader.get_image_dask_data
        with _reading(path, kind):
            return np.asarray(read("".join(sizes) + "YX", **box))

    def read_plane(index: Sequence[int]) -> np.ndarray:
        within = tuple(place % step for place, step in zip(index, steps.values(), strict=True))
        starts = tuple(place - offset for place, offset in zip(index, within, strict=True))
        with lock:
            return block(starts)[within].copy()

    return read_plane


def _calibration(reader: Any, kind: Format) -> Calibration:
    """OME-Zarr names a unit for each axis, or has none. The others give µm and seconds."""
    z, y, x = map(positive, reader.physical_pixel_sizes or (None,) * 3)
    interval, unit = reader.time_interval, "µm" if x else ""
    if isinstance(interval, timedelta):
        interval = interval.total_seconds()
    if kind == ZARR:
        axes = reader.dimension_properties
        interval = _converted(interval, axes.T.unit, "second")
        if _converted(x, axes.X.unit, "micrometer"):
            lengths = zip((z, y, x), (axes.Z, axes.Y, axes.X), strict=True)
            z, y, x = (_converted(size, axis.unit, "micrometer") for size, axis in lengths)
        else:
            unit = ""
    elif kind == ND2:  # its interval is the one that was asked for, which may not have been kept
        interval = _stamped_interval(reader.acquisition_times or ()) or interval
    elif kind == LIF and interval is None and "T" in (times := reader.xarray_dask_data.coords):
        interval = float(times["T"][1] - times["T"][0])
    return Calibration(voxel_size(z, y, x), unit, positive(interval))


def _stamped_interval(stamps: Sequence[dict[str, Any]]) -> float | None:
    """The mean step, as the stamps are coarse; but without pauses."""
    times = [s["acquisition_time"].timestamp() for s in stamps if not s.get("Z") and not s.get("C")]
    steps = np.diff(times)
    usual = steps[steps < MIN_PAUSE * np.median(steps)] if len(steps) else steps
    return float(usual.mean()) if len(usual) else None


def _converted(value: float | None, unit: Any, wanted: str) -> float | None:
    if value is None or unit is None or not unit.is_compatible_with(wanted):
        return None
    return float((value * unit).m_as(wanted))
