"""Between napari's layers and the library. No Qt, so all of it works without a window.

In the order of use:

- `reader`, `samples`: a file or a sample becomes layers.
- `guesses`: which layers the user most likely means.
- `to_recording`: the chosen layers become a recording; `rois` hands their ROIs to `movies`.
- `run`: the widget's tasks, from the chosen layers to the start of a review.
- `results/`: a correction becomes layers, which follow each decision.
- `watch`: notices edits to the layers that a result was made from.
- `writers`: layers become files.

They share `metadata` (what the plugin keeps on a layer), `geometry` (where a layer lies) and
`rasters` (traces as an image).
"""
