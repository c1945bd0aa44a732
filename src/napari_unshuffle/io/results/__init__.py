"""The files that `io.write` makes.

- `files`: which files a correction gives, and what the user is told of them.
- `cleaned`, `dff`: the traces without strays, and their ΔF/F.
- `csv`, `arrays` (NPZ, MATLAB, HDF5), `nwb`: a writer for each format.

A tracker's own file is written where it is read: `io.table.long.write_back`, `io.formats`.
"""
