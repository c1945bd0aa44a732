"""A reader for each format. It makes a table or named arrays of the file, and hands those on.

- `detect`: which format a file is, by its first bytes; and what to do about one that is not read.
- `text`, `workbook`: CSV and the like, and spreadsheets. They go on to `io.table`.
- `npy`, `matlab`, `netcdf`, `hdf5/`: files of arrays. They go on to `io.arrays`.
- `suite2p`: its folders, and Fall.mat.
- `trackmate/`, `geff/`: spots with links, which are also written back corrected. They share
  `spot_table`, which reads them as a long table, and `links`, which links the spots anew.
- `pickles`: the plain values in a pickle, without running it.
"""
