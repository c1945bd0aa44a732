"""HDF5, and the formats that are kept in it.

- `read`: tell which program wrote the file.
- `datasets`: list its arrays without loading them. MATLAB 7.3 is listed here too.
- `caiman`, `nwb`, `dataframes` (pandas): the programs with a layout of their own.
"""
