"""ScanImage's header: the frame rate, and the channels and planes that take turns."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from napari_unshuffle.errors import InputError
from napari_unshuffle.lazy_imports import tifffile
from napari_unshuffle.movies.stacks.calibration import positive
from napari_unshuffle.movies.stacks.stack import Interleaving, Stack

Header = dict[str, str]


def read_header(tiff: tifffile.TiffFile) -> Header:
    """Return the settings by their names after ``SI.``; nothing for another program's file."""
    if not tiff.pages or tiff.is_ome or tiff.is_imagej or not tiff.pages.first.is_scanimage:
        return {}
    try:
        header = {
            k: str(v) for k, v in tifffile.read_scanimage_metadata(tiff.filehandle)[0].items()
        }
    except ValueError:  # no block of its own before 2016, nor in a copy
        text = f"{tiff.pages.first.software}\n{tiff.pages.first.description}"
        header = dict(line.partition("=")[::2] for line in text.splitlines())
    named = {key.strip().removeprefix("scanimage."): value for key, value in header.items()}
    return {key[3:]: value.strip() for key, value in named.items() if key.startswith("SI.")}


def described(pages: Stack, header: Header) -> Stack:
    """Say what a row of pages holds. Channels change fastest, then repeats, then planes."""

    def setting(name: str, default: Any = None) -> Any:
        return tifffile.matlabstr2py(header[name].replace(",", " ")) if name in header else default

    def number(*names: str) -> float | None:
        return next(filter(None, (positive(setting(name)) for name in names)), None)

    n_channels = max(np.size(setting("hChannels.channelSave", 1)), 1)
    n_averaged, is_fast = number("hScan2D.logAverageFactor") or 1, setting("hFastZ.enable", False)
    counts = (f"hStackManager.{name}" for name in ("actualNumSlices", "slicesPerAcq", "numSlices"))
    # The counts of an earlier stack stay in the header when stacks are switched off.
    n_planes = int(number(*counts) or 1) if setting("hStackManager.enable", True) else 1
    n_repeats, n_idle = 1, 0
    rate = (number("hRoiManager.scanFrameRate") or 0) / n_averaged
    if n_planes > 1:
        repeats = 1 if is_fast else (number("hStackManager.framesPerSlice") or 1) / n_averaged
        n_shown = int(number("hStackManager.numFramesPerVolume") or n_planes * repeats)
        has_flyback = is_fast and setting("hFastZ.discardFlybackFrames", True)
        n_flyback = (number("hFastZ.numDiscardFlybackFrames") or 0) if has_flyback else 0
        totals = ["hStackManager.numFramesPerVolumeWithFlyback"]
        if is_fast:
            totals.append("hFastZ.numFramesPerVolume")
        n_all = number(*totals) or n_shown + n_flyback
        n_repeats, n_idle = max(n_shown // n_planes, 1), max(int(n_all) - n_shown, 0)
        if n_repeats == 1:  # the time that a motor takes between planes is not in the header
            rate = (number("hRoiManager.scanVolumeRate") or rate / n_all) if is_fast else 0

    calibration = replace(pages.calibration, interval=1 / rate if rate else None)
    pages = replace(pages, axes="?T" + pages.axes[2:], calibration=calibration)
    if n_repeats > 1:
        return _plane_after_plane(pages, (n_planes, n_repeats, n_channels))
    return replace(
        pages, interleaving=Interleaving("ZC", (n_planes, n_channels), n_idle * n_channels)
    )


def _plane_after_plane(pages: Stack, sizes: tuple[int, int, int]) -> Stack:
    if pages.size("T") != np.prod(sizes):
        raise InputError(
            f"ScanImage took {sizes[1]} frames in a row in each of {sizes[0]} planes, so its "
            "frames are not evenly spaced in time. Save one frame per plane and volume, or each "
            "plane as a movie of its own."
        )
    stack = pages.rearranged("ZTC", sizes, lambda i: (0, int(np.ravel_multi_index(i, sizes))))
    return stack.noted("Its planes were recorded one after the other, not at the same times.")
