"""Take the better of two linkings, in each group of neurons on which they differ.

A sweep changes one frame at a time, and cannot undo an error whose two ends hold each other up.
"""

from collections.abc import Callable

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from napari_unshuffle.search.identity.chains import absorb, advance, no_chains
from napari_unshuffle.search.identity.habits import Habits
from napari_unshuffle.search.identity.scene import Scene
from napari_unshuffle.tissue.spots import NONE, chains_of


def fuse(
    scene: Scene, habits: Habits, one: np.ndarray, other: np.ndarray, check: Callable[[], None]
) -> np.ndarray:
    """A group is as many chains of the one as share their spots with as many of the other."""
    ours, theirs = chains_of(one[0]), chains_of(other[0])
    edges, size = (ours, ours.max() + 1 + theirs), ours.max() + theirs.max() + 2
    graph = coo_array((np.ones(len(ours), bool), edges), (size, size))
    group = connected_components(graph, directed=False)[1][ours]
    lead = _scores(scene, habits, other, check) - _scores(scene, habits, one, check)
    return np.where(np.bincount(group, lead)[group] > 0, other, one)


def _scores(
    scene: Scene, habits: Habits, links: np.ndarray, check: Callable[[], None]
) -> np.ndarray:
    """Each spot's part in the log probability of a linking."""
    spots, chains, evidence = scene.spots, no_chains(scene), np.empty(links.shape[1])
    for frame in range(spots.n_frames):
        check()
        chains = absorb(scene, chains, frame, links[0], evidence)
        advance(scene, chains, frame, 1)
    (onward, back), chain = links, chains_of(links[0])
    length = np.minimum(np.bincount(chain)[chain], len(habits.brief) - 1)
    is_tracked = spots.track == spots.track[back]
    linked = habits.gap[spots.shot - spots.shot[back]] + habits.same_track * is_tracked
    born = habits.birth[spots.shot] + habits.brief[length]
    ends = habits.end[spots.shot[-1] - spots.shot]
    return evidence + np.where(back == NONE, born, linked) + ends * (onward == NONE)
