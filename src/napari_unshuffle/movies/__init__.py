"""A movie and its ROIs become traces here, whether they come from files or from layers.

`pipeline` takes the steps in order:

==============  =========================  ==================================================
1. Open         `open_movie`, `open_rois`  Choose a reader in `formats/`; `stacks/` then says
                                           which axis is time, depth and channel
2. Place        `placing`                  The frame and the pixels at which each ROI lies
3. Measure      `measure/`                 The mean brightness in each ROI, frame by frame
4. Write back   `write_back/`              The same ROIs, with the IDs of a correction
==============  =========================  ==================================================

`movie` is the movie that steps 2 to 4 take, and `crops` cuts the close-ups from it.

*ROIs* are whatever says where the neurons are: *labels* (an image filled with each neuron's
number), *outlines* (polygons) or *tracks* (a point per frame).
"""

from napari_unshuffle.movies.pipeline import MeasuredMovie, measure_files

__all__ = ["MeasuredMovie", "measure_files"]
