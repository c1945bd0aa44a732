"""Traces from a label image, or from a label movie."""

import numpy as np

from napari_unshuffle.errors import InputError
from napari_unshuffle.movies.measure.regions import Extraction, measure_shapes
from napari_unshuffle.movies.measure.runs import Regions, label_regions
from napari_unshuffle.movies.movie import LazyArray, Movie, shape_text, stream
from napari_unshuffle.progress import Progress, silent


def extract_labels(movie: Movie, labels: LazyArray, progress: Progress = silent) -> Extraction:
    """Average the movie under each label. `labels` has the shape of the movie or of one frame."""
    if labels.shape == movie.frame_shape:
        return measure_shapes(movie, _regions(labels[...]), "label", progress)
    if labels.shape == movie.calcium.shape:
        return measure_shapes(movie, map(_regions, stream(labels)), "label", progress)
    raise InputError(
        f"The labels are {shape_text(labels.shape)} but the movie is "
        f"{shape_text(movie.calcium.shape)}. Choose labels of the movie's shape, or of "
        f"{shape_text(movie.frame_shape)} if the neurons do not move."
    )


def _regions(image: LazyArray) -> Regions:
    regions = label_regions(np.asarray(image))
    if regions.ids.dtype.kind in "iu":
        return regions
    # ImageJ keeps labels above 65,535 as floats.
    if not np.all(np.isfinite(regions.ids) & (regions.ids == np.rint(regions.ids))):
        raise InputError(
            "The labels are not whole numbers. Give an image in which each neuron is filled "
            "with its own number, and the background with 0."
        )
    return regions._replace(ids=regions.ids.astype(np.int64))
