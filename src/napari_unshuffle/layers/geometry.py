"""Where a layer lies in the viewer's world, in space and in time."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from napari.layers import Image, Labels, Layer

from napari_unshuffle.movies.movie import LazyArray

DIGITS = 12  # rounding errors would make napari take a plain layer for a tilted one


def full_resolution(layer: Image | Labels) -> LazyArray:
    """Return the layer's pixels, still unread."""
    data: Any = layer.data
    return data[0] if layer.multiscale else data


def layer_affine(layer: Layer) -> np.ndarray:
    """Return the homogeneous matrix from the layer's data to the world, all transforms in one."""
    origin = np.array(layer.data_to_world(np.zeros(layer.ndim)))
    affine = np.eye(layer.ndim + 1)
    affine[:-1, :-1] = np.transpose([layer.data_to_world(u) - origin for u in np.eye(layer.ndim)])
    affine[:-1, -1] = origin
    return affine


def to_pixels(layer: Layer, movie: Image) -> np.ndarray:
    """Return the matrix from a layer's data to the movie's, on the last axes that they share."""
    n_axes = min(layer.ndim, movie.ndim)
    shared = slice(-n_axes - 1, None)
    # Like napari, convert between units of one kind, and take any others as equal.
    units = zip(layer.units[-n_axes:], movie.units[-n_axes:], strict=True)
    factors = [(1 * own).m_as(its) if own.is_compatible_with(its) else 1 for own, its in units]
    in_world = np.diag([*factors, 1]) @ layer_affine(layer)[shared, shared]
    return np.linalg.inv(layer_affine(movie)[shared, shared]) @ in_world


def placement_over(movie: Image, to_pixels: np.ndarray) -> dict[str, Any]:
    """Return the arguments that show a layer where this scaling and shift put it on the movie."""
    n_axes = len(to_pixels) - 1
    shared = slice(-n_axes - 1, None)
    plain = np.diag([*movie.scale, 1.0])
    plain[:-1, -1] = movie.translate
    plain = plain[shared, shared]
    own = plain @ to_pixels
    return {
        "scale": np.diag(own)[:-1],
        "translate": own[:-1, -1],
        # The movie's rotation, shear and affine in one, which unlike them can lose an axis.
        "affine": np.round(layer_affine(movie)[shared, shared] @ np.linalg.inv(plain), DIGITS),
        "units": movie.units[-n_axes:],
        "axis_labels": movie.axis_labels[-n_axes:],
    }


def placement(layer: Layer) -> dict[str, Any]:
    """Return the arguments that put a new layer exactly where this one is."""
    return {
        "scale": tuple(layer.scale),
        "translate": tuple(layer.translate),
        "rotate": np.array(layer.rotate),
        "shear": np.array(layer.shear),
        "affine": layer.affine.affine_matrix.copy(),
        "units": layer.units,
        "axis_labels": layer.axis_labels,
    }


@dataclass(frozen=True)
class TimeAxis:
    """Converts between a movie's frames and the viewer's time slider.

    `axis` is negative because napari lines up the layers' last axes: counted from the end, it
    stays right when a layer with more axes is opened.
    """

    axis: int
    start: float
    step: float

    @classmethod
    def of(cls, movie: Image) -> "TimeAxis":
        affine = layer_affine(movie)
        return cls(-movie.ndim, start=affine[0, -1], step=affine[0, 0])

    def frame_at(self, time: float) -> int:
        return round((time - self.start) / self.step)

    def time_of(self, frame: int) -> float:
        return self.start + frame * self.step
