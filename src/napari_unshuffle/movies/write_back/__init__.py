"""The corrected tracking, in the form in which it came.

- `new_ids`: the ID that a correction gives each label or point.
- `tracking`: labels as a TIFF, and tracks as a CSV file.
- `ctc`, `zephir`: the folders of the Cell Tracking Challenge and of ZephIR.

Tables of tracks, TrackMate's XML and GEFF are written by `io`.
"""
