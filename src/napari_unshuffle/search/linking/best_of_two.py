"""Take the better of two linkings, in each group of neurons on which they differ.

A sweep changes one frame at a time, and cannot undo an error whose two ends hold each other up.
A group is as many tracklets of the one linking as share their spots with as many of the other.
"""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from napari_unshuffle.neuron.continuation import DEGREES
from napari_unshuffle.search.confidence import SURE_MARGIN
from napari_unshuffle.search.linking.model.priors import LinkPriors, learn_priors, log_prior
from napari_unshuffle.search.linking.sweep.stored_pass import Pages, StoredPass
from napari_unshuffle.search.linking.sweep.tracklets import room_for
from napari_unshuffle.search.workers import Workers
from napari_unshuffle.tissue.spots import links_of, tracklets_of

_WIDESPREAD = 0.1  # of the spots: errors among so many are the tracker's habit, and no oddity
# The tails were learned with the odd links cut, so they are too short to judge those links by.
_SCEPTICAL_DEGREES = 8.0


def fuse(
    pages: Pages, priors: LinkPriors, one: np.ndarray, other: np.ndarray, workers: Workers
) -> np.ndarray:
    """Both are links, and so is the result."""
    spots, group = pages.scene.spots, _groups(one, other)
    advantage = _advantage(pages, other, one, workers)
    advantage += log_prior(priors, spots, other) - log_prior(priors, spots, one)
    return np.where(np.bincount(group, advantage)[group] > 0, other, one)


def fuse_with_tracker(pages: Pages, links: np.ndarray, workers: Workers) -> np.ndarray:
    """Keep the departures from the tracker that win when no group may vouch for itself.

    One odd neuron that is cut into pieces makes cuts look common, and so justifies its own. The
    tracker is therefore first taken to be faultless, and loses trust only by what is proved then.
    """
    spots, tracked = pages.scene.spots, links_of(pages.scene.spots.track)
    group, models = _groups(tracked, links), pages.scene.models.copy()
    models[:, DEGREES] = np.minimum(models[:, DEGREES], _SCEPTICAL_DEGREES)
    pages = pages.for_scene(pages.scene._replace(models=models))
    evidence = _advantage(pages, links, tracked, workers)
    is_kept, is_first = np.bincount(group) > _WIDESPREAD * len(group), True
    while True:
        priors = learn_priors(spots, np.where(is_kept[group], links, tracked))
        # A visit to another neuron undoes two links, and the two together must be sure.
        priors = priors._replace(same_track=priors.same_track + SURE_MARGIN / 2)
        advantage = evidence + log_prior(priors, spots, links) - log_prior(priors, spots, tracked)
        wins = np.bincount(group, advantage) > 0
        if not is_first and is_kept[wins].all():
            return np.where(is_kept[group], links, tracked)
        is_kept, is_first = wins | (is_kept & (not is_first)), False


def _groups(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    ours, theirs = tracklets_of(one[0]), tracklets_of(other[0])
    edges, size = (ours, ours.max() + 1 + theirs), ours.max() + theirs.max() + 2
    graph = coo_array((np.ones(len(ours), bool), edges), (size, size))
    return connected_components(graph, directed=False)[1][ours]


def _advantage(pages: Pages, one: np.ndarray, other: np.ndarray, workers: Workers) -> np.ndarray:
    """For each spot, how much more evidence the one linking has for it than the other."""
    if np.array_equal(one, other):
        return np.zeros(one.shape[1])
    return np.subtract(*workers.map(lambda links: _evidence(pages, links), [one, other]))


def _evidence(pages: Pages, links: np.ndarray) -> np.ndarray:
    """For each spot, the log odds that the features give for its continuing its tracklet."""
    scene, evidence = pages.scene, np.empty(links.shape[1], np.float32)
    stored_pass = StoredPass(pages, room_for(scene, 0), range(scene.spots.n_frames), is_kept=False)
    stored_pass.follow(links, evidence).finish()
    return evidence
