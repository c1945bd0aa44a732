"""Voxel size, frame interval, grey scale and channel names, from ImageJ and OME metadata."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any
from xml.etree import ElementTree

import numpy as np

from napari_unshuffle.lazy_imports import tifffile
from napari_unshuffle.movies.stacks.stack import Calibration, Stack

SECONDS = {"s": 1, "sec": 1, "second": 1, "ms": 1e-3, "msec": 1e-3, "millisecond": 1e-3}
SECONDS |= {"µs": 1e-6, "us": 1e-6, "min": 60, "minute": 60, "h": 3600, "hr": 3600, "hour": 3600}
MICROMETRES = {"µm": 1, "um": 1, "nm": 1e-3, "mm": 1e3, "cm": 1e4, "m": 1e6}
# ImageJ has only unsigned 16-bit pixels, and keeps signed ones with this grey scale.
SIGNED = (-32768.0, 1.0)
# ImageJ's calibration functions from 0 to this one are the polynomials of degree 1 to 4.
LAST_POLYNOMIAL = 3


def imagej_calibration(tiff: tifffile.TiffFile, series: tifffile.TiffPageSeries) -> Calibration:
    """`fps` is ignored: it is the speed of playback, not of the recording."""
    metadata = tiff.imagej_metadata or (tiff.shaped_metadata or [{}])[0]
    interval = in_seconds(metadata.get("finterval"), metadata.get("tunit", "s"))
    depth = positive(metadata.get("spacing"))
    # Without a unit or a depth, the resolution tags hold a printer's dots per inch.
    if "unit" not in metadata and depth is None:
        return Calibration(interval=interval)
    x, y = (1 / (positive(pixels) or 1) for pixels in series.keyframe.resolution)
    unit = str(metadata.get("unit", "")).replace("\\u00B5", "µ")
    return Calibration((depth or 1.0, y, x), unit, interval)


def imagej_grey_scale(tiff: tifffile.TiffFile) -> tuple[tuple[float, ...], list[str]]:
    """Return the polynomial that ImageJ applies before it measures, and notes for the user."""
    metadata = tiff.imagej_metadata or {}
    if "c0" not in metadata or "cf" not in metadata:
        return (), []
    if metadata["cf"] not in range(LAST_POLYNOMIAL + 1):
        return (), [
            "ImageJ's calibration of the grey values is no polynomial, and was not applied."
        ]
    return tuple(float(metadata.get(f"c{power}", 0)) for power in range(metadata["cf"] + 2)), []


def in_measured_values(stack: Stack) -> Stack:
    """Apply the stack's grey scale."""
    scale, read = stack.grey_scale, stack.read_plane
    if scale in ((), (0, 1)):
        return stack
    is_signed = scale == SIGNED and stack.dtype == np.uint16
    dtype = np.dtype(np.int16 if is_signed else np.float32)

    def read_plane(index: Sequence[int]) -> np.ndarray:
        if is_signed:
            return (read(index) ^ np.uint16(2**15)).view(dtype)
        return np.polynomial.polynomial.polyval(read(index).astype(float), scale).astype(dtype)

    measured = replace(stack, dtype=dtype, read_plane=read_plane, grey_scale=())
    return measured if is_signed else measured.noted("The grey values are calibrated as in ImageJ.")


def ome_calibration(xml: str, image: int) -> tuple[Calibration, list[str]]:
    """Return the calibration, in micrometres, and the channel names of one image in the file."""
    pixels = ElementTree.fromstring(xml).findall("{*}Image/{*}Pixels")[image]
    z, y, x = (_micrometres(pixels, f"PhysicalSize{axis}") for axis in "ZYX")
    interval = in_seconds(pixels.get("TimeIncrement"), pixels.get("TimeIncrementUnit", "s"))
    interval = interval or _stamped_interval(pixels)
    calibration = Calibration(voxel_size(z, y, x), "µm" if x else "", interval)
    return calibration, [channel.get("Name", "") for channel in pixels.findall("{*}Channel")]


def _stamped_interval(pixels: ElementTree.Element) -> float | None:
    stamps = {
        int(plane.get("TheT", 0)): in_seconds(plane.get("DeltaT"), plane.get("DeltaTUnit", "s"))
        for plane in pixels.findall("{*}Plane")
        if plane.get("TheZ", "0") == plane.get("TheC", "0") == "0"
    }
    known = np.array([(frame, time) for frame, time in sorted(stamps.items()) if time])
    if len(known) < 2:
        return None
    frames, seconds = np.diff(known, axis=0).T
    return positive(np.median(seconds / frames))


def _micrometres(pixels: ElementTree.Element, name: str) -> float | None:
    factor = MICROMETRES.get(pixels.get(f"{name}Unit", "µm"), 0)
    return positive((positive(pixels.get(name)) or 0) * factor)


def in_seconds(value: Any, unit: Any) -> float | None:
    name = str(unit).lower()
    factor = SECONDS.get(name, SECONDS.get(name.removesuffix("s"), 0))
    return positive((positive(value) or 0) * factor)


def voxel_size(z: float | None, y: float | None, x: float | None) -> tuple[float, float, float]:
    """A length that the file does not give is taken to be that of x, or else 1."""
    x = x or 1.0
    return z or x, y or x, x


def positive(value: Any) -> float | None:
    try:
        number = float(value)
    except (TypeError, ValueError):
        return None
    return number if 0 < number < math.inf else None
