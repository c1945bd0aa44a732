"""Files in and out: one module per format, behind `read_recording`."""

from napari_unshuffle.io.read import TRACE_PATTERNS, can_read, read_recording
from napari_unshuffle.io.write import OUTPUT_FORMATS, write_correction, write_traces

__all__ = [
    "OUTPUT_FORMATS",
    "TRACE_PATTERNS",
    "can_read",
    "read_recording",
    "write_correction",
    "write_traces",
]
