"""A movie and its placed ROIs in, a recording out.

- `labels`, `tracks`: each kind of ROI becomes the regions of a frame; `balls` gives a point one.
- `regions`: the pixels of each neuron in one frame, and their mean.
- `traces`: the loop over the frames, which collects those means.
- `background`: the light around a neuron, if it is to be subtracted.
- `misfit`: warns of ROIs that do not lie on this movie's cells.
"""
