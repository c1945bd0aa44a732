"""The chosen layers, as something that can be measured and corrected on another thread."""

from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
from napari.layers import Image, Layer

from napari_unshuffle.correction import Correction
from napari_unshuffle.errors import InputError
from napari_unshuffle.layers.geometry import TimeAxis, full_resolution, placement
from napari_unshuffle.layers.movie_source import MovieSource, remembering
from napari_unshuffle.layers.rasters import LayerData, result_rasters
from napari_unshuffle.layers.roles import FRAME_RATE_KEY, RECORDING_KEY, is_tracking
from napari_unshuffle.movies.movie import LazyArray
from napari_unshuffle.progress import Progress
from napari_unshuffle.recording import Recording


class Source(Protocol):
    """Takes what it needs from the layers when it is made, and never touches them again."""

    @property
    def time_axis(self) -> TimeAxis | None: ...

    def read(self, progress: Progress) -> Recording:
        """Return the traces."""

    def layers(self, correction: Correction) -> list[LayerData]:
        """Return the layers that show a correction of what `read` gave, bottom first."""


def make_source(
    signal: Layer | None,
    tracking: Layer | None = None,
    reference: Layer | None = None,
    background: bool = False,
) -> Source:
    """Check that the layers go together. `tracking` and `background` apply only to a movie."""
    if not isinstance(signal, Image):
        raise InputError(
            "There is nothing to correct yet. Open a movie with its tracking or a file of "
            "traces, or try File > Open Sample > Unshuffle."
        )
    if signal.rgb:
        raise InputError(
            f"“{signal.name}” is a colour image. Right-click it, choose Split RGB, and use the "
            "calcium channel."
        )
    if reference is not None and reference is signal:
        raise InputError(
            f"“{signal.name}” is chosen as its own reference. Choose the calcium-blind channel, "
            "or none."
        )
    second = full_resolution(reference) if isinstance(reference, Image) else None
    if signal.ndim == 2:
        metadata = dict(signal.metadata)
        return TracesSource(full_resolution(signal), second, metadata, placement(signal))
    if tracking is None or not is_tracking(tracking):
        raise InputError(
            f"Nothing says where the neurons are in “{signal.name}”. Open its tracking as a "
            "Labels, Tracks, Points or Shapes layer. If it is open as an image, right-click it "
            "and choose Convert to Labels."
        )
    return MovieSource(
        signal, tracking, reference if isinstance(reference, Image) else None, background
    )


@dataclass(frozen=True, eq=False)
class TracesSource:
    """A neurons × frames Image layer. Its results lie exactly over it."""

    traces: LazyArray
    reference: LazyArray | None
    metadata: dict[str, Any]
    where: dict[str, Any]
    time_axis: None = None

    def read(self, progress: Progress) -> Recording:
        progress(0, "Reading the traces")
        traces = np.array(self.traces[...])
        opened = self.metadata.get(RECORDING_KEY)
        # A layer that was cropped or transposed keeps the metadata, which then no longer fits.
        if isinstance(opened, Recording) and opened.traces.shape == traces.shape:
            recording = replace(opened, traces=traces)
        else:
            rate = self.metadata.get(FRAME_RATE_KEY)
            recording = Recording(traces, frame_rate=rate, notes=_orientation_notes(traces))
        if self.reference is None:
            return recording
        return replace(recording, reference=np.array(self.reference[...]))

    def layers(self, correction: Correction) -> list[LayerData]:
        return remembering(correction.recording, result_rasters(correction, self.where))


def _orientation_notes(traces: np.ndarray) -> list[str]:
    n_rows, n_columns = traces.shape
    if n_rows < n_columns:
        return []
    return [
        f"The image was read as {n_rows} neurons (rows) × {n_columns} frames (columns). "
        "If time runs down the rows, transpose it."
    ]
