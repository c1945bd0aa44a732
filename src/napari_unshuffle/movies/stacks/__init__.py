"""From the planes of any image file to a movie of time, depth and channels.

- `stack`: the grid of planes that every format gives, and one channel of it as a lazy array.
- `axes`: which axis is time, and which channel is meant.
- `calibration`: the size of a voxel, the frame rate and the grey scale, from headers.
- `interleaving`: channels or planes that take turns along one axis; `period` finds them.
"""
