"""Files in and out: one module per format, behind `read_recording`."""

from napari_unshuffle.io.read import read_recording
from napari_unshuffle.io.write import write_correction

__all__ = ["read_recording", "write_correction"]
