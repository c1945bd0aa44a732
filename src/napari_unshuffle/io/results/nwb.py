"""NWB: the traces as a RoiResponseSeries, with the names in its table of ROIs."""

from datetime import UTC, datetime
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from uuid import uuid4

import numpy as np

from napari_unshuffle.errors import InputError
from napari_unshuffle.io.heuristics.clock import frame_rate, seconds_per_unit
from napari_unshuffle.recording import Recording

# NWB requires facts that traces do not carry. They are marked as unknown, never made up.
UNKNOWN, UNKNOWN_START = "unknown", datetime(1970, 1, 1, tzinfo=UTC)
# Times that a rate gives to within this many seconds are regular; no camera's clock is finer.
REGULAR = 1e-6
# A rate that was measured from the times agrees with their steps at least this well.
SAME_RATE = 0.01


def check_nwb(recording: Recording) -> None:
    if find_spec("pynwb") is None:
        raise InputError("Writing NWB needs the pynwb package. Run: pip install pynwb")
    _timing(recording)


def write_nwb(recording: Recording, path: Path, *, is_dff: bool = False) -> None:
    check_nwb(recording)
    from pynwb import NWBHDF5IO, NWBFile, ophys  # optional, and slow to load

    file = NWBFile(
        session_description="Traces from napari-unshuffle; start time unknown",
        identifier=str(uuid4()),
        session_start_time=UNKNOWN_START,
    )
    plane = file.create_imaging_plane(
        name="ImagingPlane",
        optical_channel=ophys.OpticalChannel(
            name="OpticalChannel", description=UNKNOWN, emission_lambda=np.nan
        ),
        description=UNKNOWN,
        device=file.create_device(name="Microscope"),
        excitation_lambda=np.nan,
        indicator=UNKNOWN,
        location=UNKNOWN,
    )
    module = file.create_processing_module(name="ophys", description="Traces of tracked neurons")
    module.add(segmentation := ophys.ImageSegmentation())
    table = segmentation.create_plane_segmentation(
        name="PlaneSegmentation", description="Neurons; masks unknown", imaging_plane=plane
    )
    for _ in recording.names:
        table.add_roi(image_mask=np.zeros((1, 1)))  # a mask is required; this one is empty
    table.add_column(
        name="roi_name", description="The name in the input", data=list(recording.names)
    )
    if recording.accepted is not None:
        table.add_column(
            name="accepted", description="False if rejected in the input", data=recording.accepted
        )

    module.add(container := ophys.DfOverF() if is_dff else ophys.Fluorescence())
    channels = {"RoiResponseSeries": recording.traces, "Reference": recording.reference}
    for name, values in channels.items():
        if values is not None:
            rois = table.create_roi_table_region(
                description="All neurons", region=list(range(recording.n_neurons))
            )
            container.create_roi_response_series(
                name=name, data=values.T, rois=rois, unit="a.u.", **_timing(recording)
            )
    with NWBHDF5IO(path, "w") as stream:
        stream.write(file)


def _timing(recording: Recording) -> dict[str, Any]:
    if (times := _seconds(recording)) is not None:
        frames, span = np.arange(len(times)), times[-1] - times[0]
        for rate in (recording.frame_rate, frames[-1] / span if span > 0 else None):
            if rate and np.abs(times[0] + frames / rate - times).max() <= REGULAR:
                return {"starting_time": float(times[0]), "rate": float(rate)}
        return {"timestamps": times}
    if recording.frame_rate is None:
        raise InputError(
            "NWB needs the frame rate, which the input does not state. "
            "Give it (--frame-rate in the command), or choose another format."
        )
    return {"rate": recording.frame_rate}


def _seconds(recording: Recording) -> np.ndarray | None:
    if recording.times is None or not np.isfinite(recording.times).all():
        return None
    times = recording.times.astype(float)
    if unit := seconds_per_unit(recording.time_name):
        return times * unit
    # Times without a unit are seconds if they give the frame rate as such.
    rate, stated = frame_rate("s", times), recording.frame_rate
    return times if rate and stated and abs(rate / stated - 1) <= SAME_RATE else None
