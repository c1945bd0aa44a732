import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial import KDTree

from napari_unshuffle.tissue.nearest import nearest
from napari_unshuffle.tissue.spots import NONE


@pytest.mark.parametrize("limit", [np.inf, 0.2])
@pytest.mark.parametrize("n_points", [4, 90])
def test_it_finds_what_a_tree_finds(n_points, limit):
    rng = np.random.default_rng(0)
    points, queries = rng.random((n_points, 3)), 1.4 * rng.random((50, 3)) - 0.2
    found, squares = nearest(points, queries, 4, np.full(len(queries), limit**2))
    distances, expected = KDTree(points).query(queries, 4, distance_upper_bound=limit)
    is_near = np.isfinite(distances)
    assert_array_equal(found, np.where(is_near, expected, NONE))
    assert_allclose(squares[is_near], distances[is_near] ** 2)
