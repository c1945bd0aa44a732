import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial import KDTree

from napari_unshuffle.tissue.nearest import nearest
from napari_unshuffle.tissue.spots import NONE


@pytest.mark.parametrize("limit", [np.inf, 0.2])
@pytest.mark.parametrize(("n_points", "n_axes"), [(4, 3), (90, 2), (1500, 3)])
def test_it_finds_what_a_tree_finds(n_points, n_axes, limit):
    rng = np.random.default_rng(0)
    points = rng.random((n_points, n_axes), np.float32)
    queries = 1.4 * rng.random((50, n_axes), np.float32) - 0.2
    found = nearest(points, queries, 4, np.full(len(queries), limit**2))
    expected = KDTree(points).query(queries, 4, distance_upper_bound=limit)[0]
    distances = np.linalg.norm(points[found] - queries[:, None], axis=2)
    assert_allclose(np.where(found == NONE, np.inf, distances), expected, rtol=1e-4)
