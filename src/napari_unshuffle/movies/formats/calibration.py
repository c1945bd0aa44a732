"""Voxel size, frame interval and channel names, from ImageJ and OME metadata."""

import math
from typing import Any
from xml.etree import ElementTree

import numpy as np
from tifffile import TiffFile, TiffPageSeries

from napari_unshuffle.movies.formats.stack import Calibration

SECONDS = {"s": 1, "sec": 1, "second": 1, "ms": 1e-3, "msec": 1e-3, "millisecond": 1e-3}
SECONDS |= {"µs": 1e-6, "us": 1e-6, "min": 60, "minute": 60, "h": 3600, "hr": 3600, "hour": 3600}
MICROMETRES = {"µm": 1, "um": 1, "nm": 1e-3, "mm": 1e3, "cm": 1e4, "m": 1e6}


def imagej_calibration(tiff: TiffFile, series: TiffPageSeries) -> Calibration:
    """`fps` is ignored: it is the speed of playback, not of the recording."""
    metadata = tiff.imagej_metadata or (tiff.shaped_metadata or [{}])[0]
    interval = _seconds(metadata.get("finterval"), metadata.get("tunit", "s"))
    depth = _positive(metadata.get("spacing"))
    # Without a unit or a depth, the resolution tags hold a printer's dots per inch.
    if "unit" not in metadata and depth is None:
        return Calibration(interval=interval)
    x, y = (1 / (_positive(pixels) or 1) for pixels in series.keyframe.resolution)
    unit = str(metadata.get("unit", "")).replace("\\u00B5", "µ")
    return Calibration((depth or 1.0, y, x), unit, interval)


def ome_calibration(xml: str, image: int) -> tuple[Calibration, list[str]]:
    """Return the calibration, in micrometres, and the channel names of one image in the file."""
    pixels = ElementTree.fromstring(xml).findall("{*}Image/{*}Pixels")[image]
    z, y, x = (_micrometres(pixels, f"PhysicalSize{axis}") for axis in "ZYX")
    interval = _seconds(pixels.get("TimeIncrement"), pixels.get("TimeIncrementUnit", "s"))
    spacing = (z or x or 1.0, y or x or 1.0, x or 1.0)
    calibration = Calibration(spacing, "µm" if x else "", interval or _stamped_interval(pixels))
    return calibration, [channel.get("Name", "") for channel in pixels.findall("{*}Channel")]


def _stamped_interval(pixels: ElementTree.Element) -> float | None:
    stamps = {
        int(plane.get("TheT", 0)): _seconds(plane.get("DeltaT"), plane.get("DeltaTUnit", "s"))
        for plane in pixels.findall("{*}Plane")
        if plane.get("TheZ", "0") == plane.get("TheC", "0") == "0"
    }
    known = np.array([(frame, time) for frame, time in sorted(stamps.items()) if time])
    if len(known) < 2:
        return None
    frames, seconds = np.diff(known, axis=0).T
    return _positive(np.median(seconds / frames))


def _micrometres(pixels: ElementTree.Element, name: str) -> float | None:
    factor = MICROMETRES.get(pixels.get(f"{name}Unit", "µm"), 0)
    return _positive((_positive(pixels.get(name)) or 0) * factor)


def _seconds(value: Any, unit: Any) -> float | None:
    name = str(unit).lower()
    factor = SECONDS.get(name, SECONDS.get(name.removesuffix("s"), 0))
    return _positive((_positive(value) or 0) * factor)


def _positive(value: Any) -> float | None:
    try:
        number = float(value)
    except (TypeError, ValueError):
        return None
    return number if 0 < number < math.inf else None
