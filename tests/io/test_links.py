"""What becomes of links, splits and merges when spots change tracks."""

import numpy as np
import pytest

from napari_unshuffle.io.formats.links import branches, relinked

# A mother (0, 1) with two daughters (2, 3) and (4, 5), and a hidden track (6, 7).
LINKS = np.array([(0, 1), (1, 2), (2, 3), (1, 4), (4, 5), (6, 7)])
FRAMES = np.array([0, 1, 2, 3, 2, 3, 0, 1])
OLD = np.array([0, 0, 1, 1, 2, 2, -1, -1])


@pytest.mark.parametrize(
    ("new", "keep_divisions", "gone", "added", "n_cut"),
    [
        ([0, 0, 1, 1, 2, 2], False, [], [], 0),
        ([0, 0, 1, 2, 2, 1], False, [(2, 3), (4, 5)], [(2, 5), (4, 3)], 0),
        ([0, 0, 0, 0, 2, 2], False, [(1, 4)], [], 1),
        ([0, 0, 0, 0, 2, 2], True, [], [], 0),
        ([0, -1, 1, 1, 2, 2], False, [(0, 1), (1, 2), (1, 4)], [(0, 2), (0, 4)], 0),
        ([0, 0, 1, 1, -1, -1], False, [(1, 2), (1, 4), (4, 5)], [], 2),
    ],
    ids=["nothing", "swap", "join", "join in a lineage", "stray mother", "stray daughter"],
)
def test_a_split(new, keep_divisions, gone, added, n_cut):
    result = relinked(LINKS, FRAMES, OLD, np.array([*new, -1, -1]), keep_divisions=keep_divisions)
    kept = [link for link in map(tuple, LINKS.tolist()) if link not in gone]
    assert list(map(tuple, result.links.tolist())) == kept + added
    assert (LINKS[result.origins[: len(kept)]] == kept).all() and result.n_cut == n_cut


def test_two_neurons_that_touched_come_apart():
    links, frames = np.array([(0, 2), (1, 2), (2, 3), (2, 4)]), np.array([0, 0, 1, 2, 2])
    assert branches(links, frames) == [[0], [1], [2], [3], [4]]
    result = relinked(links, frames, np.arange(5), np.array([0, 1, 0, 0, 1]))
    assert result.links.tolist() == [[0, 2], [2, 3], [1, 4]]
