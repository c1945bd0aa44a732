"""A reader for each format of movies and ROIs. Pixels come as a `Stack`, still unread.

- `tiff`: one file, also ImageJ's and OME's; `scanimage` reads that program's header.
- `folder`: numbered TIFFs; `file_names` works out what their numbers count.
- `bioio`: OME-Zarr, ND2, CZI and LIF.
- `ctc`: Cell Tracking Challenge masks, and their list of tracks.
- `roiset`: ImageJ's outlines.
- `zephir`: ZephIR's annotations and movie.

Tables of tracks, TrackMate's XML and GEFF are read by `io`.
"""
