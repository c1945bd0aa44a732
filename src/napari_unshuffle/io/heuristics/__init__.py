"""What names and values suggest where a file does not say. Tables and arrays share these rules.

- `naming`: whether a name stands for traces, a reference channel, an ID or a position.
- `channels`: choose the traces and the reference by those names, or ask.
- `clock`: whether a column counts frames or time, and the frame rate that it gives.
- `orientation`: which way time runs in a bare matrix.
"""
