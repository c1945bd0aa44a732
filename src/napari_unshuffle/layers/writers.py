"""File > Save Selected Layers, for traces, labels and tracks."""

from collections.abc import Callable, Sequence
from functools import wraps
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from napari_unshuffle.errors import InputError
from napari_unshuffle.io import write_traces
from napari_unshuffle.io.atomic import atomic_write
from napari_unshuffle.layers.metadata import FRAME_RATE_KEY, RECORDING_KEY, SOURCES_KEY
from napari_unshuffle.movies.stacks.stack import Calibration
from napari_unshuffle.movies.write_back.tracking import write_labels, write_tracks
from napari_unshuffle.recording import Recording

# napari's dialog has already asked whether an existing file may be replaced.
OVERWRITE = True
TIME_NAMES = ("t", "time", "frame", "frames")

Writer = Callable[[str, Any, dict[str, Any]], list[str]]


def _keeping_messages(writer: Writer) -> Writer:
    """napari takes a ValueError, which InputError is, for "no writer found" and drops its text."""

    @wraps(writer)
    def write(path: str, data: Any, layer: dict[str, Any]) -> list[str]:
        try:
            return writer(path, data, layer)
        except InputError as error:
            raise OSError(str(error)) from None

    return write


@_keeping_messages
def save_traces(path: str, data: Any, layer: dict[str, Any]) -> list[str]:
    """Write a neurons × frames image, with the names and times of its recording."""
    if layer.get("multiscale") or len(data.shape) != 2:
        raise InputError(f"“{layer['name']}” is not neurons × frames. Save it as a TIFF.")
    traces, known = np.asarray(data), layer["metadata"].get(RECORDING_KEY)
    kept = {}
    if isinstance(known, Recording) and known.traces.shape == traces.shape:
        # Not the positions or the reference, which a correction would have moved too.
        kept = {key: getattr(known, key) for key in ("names", "frame_rate", "times", "time_name")}
    recording = Recording(traces, sources=_inputs(layer), **kept)
    return [str(write_traces(recording, path, overwrite=OVERWRITE))]


@_keeping_messages
def save_labels(path: str, data: Any, layer: dict[str, Any]) -> list[str]:
    """Write labels a frame at a time, so that they need not fit in memory."""
    labels = data[0] if layer.get("multiscale") else data
    is_volume = len(labels.shape) == 3 and not _begins_with_time(layer)
    has_time = len(labels.shape) > 2 and not is_volume
    calibration = _calibration(layer, has_time=has_time)
    with atomic_write(Path(path), inputs=_inputs(layer), overwrite=OVERWRITE) as scratch:
        write_labels(scratch, labels, calibration, is_volume=is_volume)
    return [path]


@_keeping_messages
def save_tracks(path: str, data: Any, layer: dict[str, Any]) -> list[str]:
    """Write a row for each point, with the layer's features."""
    with atomic_write(Path(path), inputs=_inputs(layer), overwrite=OVERWRITE) as scratch:
        write_tracks(scratch, np.asarray(data), pd.DataFrame(layer["features"]))
    return [path]


def _calibration(layer: dict[str, Any], *, has_time: bool) -> Calibration:
    scale, units = np.abs(layer["scale"]).tolist(), layer["units"]
    first = 1 if has_time else 0  # of the axes of space
    lengths, unit = scale[first:], ""
    if all(each.is_compatible_with("µm") for each in units[first:]):
        pairs = zip(lengths, units[first:], strict=True)
        lengths, unit = [(size * each).m_as("µm") for size, each in pairs], "µm"
    rate = layer["metadata"].get(FRAME_RATE_KEY)
    interval = 1 / rate if rate else None
    if not rate and units[0].is_compatible_with("s"):
        interval = (scale[0] * units[0]).m_as("s")
    z, y, x = (1.0, *lengths)[-3:]
    return Calibration((z, y, x), unit, interval)


def _begins_with_time(layer: dict[str, Any]) -> bool:
    """A first axis of which nothing says so is saved as slices, as ImageJ saves any stack."""
    is_named = str(layer["axis_labels"][0]).lower() in TIME_NAMES
    is_known = RECORDING_KEY in layer["metadata"] or layer["metadata"].get(FRAME_RATE_KEY)
    return bool(is_named or is_known or layer["units"][0].is_compatible_with("s"))


def _inputs(layer: dict[str, Any]) -> Sequence[Path]:
    metadata = layer["metadata"]
    recording = metadata.get(RECORDING_KEY)
    return recording.sources if isinstance(recording, Recording) else metadata.get(SOURCES_KEY, ())
