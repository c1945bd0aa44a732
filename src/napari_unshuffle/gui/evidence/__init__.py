"""What a correction is judged by.

- `dock`: the bottom dock and its legend. It holds one of the next two.
- `trace_plot`: the selected neurons before and after; `curves` works out its numbers.
- `overview`: All neurons.
- `items`: the panels, bands and handles that those plots are made of.
- `closeups`: the left dock, with pictures from the movie.
"""
