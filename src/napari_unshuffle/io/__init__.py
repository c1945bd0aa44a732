"""Files of traces and tracks, in and out. Movies are in `movies`.

Ways in:

- `read`: a file as a recording.
- `tracks`: a tracker's file as points, to be measured in a movie.
- `preview`: how a table was read, for the user to check.
- `write`: a correction as a folder of results.

They draw on:

- `formats/`: tell a file's format, and make a table or named arrays of it.
- `table/`: recognise a table's layout, give its columns their roles, and read it.
- `arrays/`: find the traces, and what goes with them, among named arrays.
- `heuristics/`: what names and values suggest, for both of those.
- `results/`: which files are written, and a writer for each format.
- `choices`: the user's answers, where a file can be read in several ways.
- `failures`, `limits`, `atomic`: explain what goes wrong, refuse what is too large, and leave no
  file half written.
"""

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
