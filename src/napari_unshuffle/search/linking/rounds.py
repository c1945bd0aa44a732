"""Alternate between learning the scene from the links and improving the links by sweeps."""

from functools import partial
from typing import NamedTuple

import numpy as np

from napari_unshuffle.search.confidence import SURE_MARGIN
from napari_unshuffle.search.linking.best_of_two import fuse, fuse_with_tracker
from napari_unshuffle.search.linking.model.priors import LinkPriors, learn_priors, tracker_is_right
from napari_unshuffle.search.linking.model.scene import SceneLearner
from napari_unshuffle.search.linking.sweep.stored_pass import Pages
from napari_unshuffle.search.linking.sweep.there_and_back import (
    Linking,
    sweep_from_both_ends,
    sweep_there_and_back,
)
from napari_unshuffle.search.workers import Workers
from napari_unshuffle.tissue.spots import Spots, links_of

# The first round of each kind learns from links that the second has already made much better.
_ROUNDS_OF_A_KIND = 2
# In the time that a track lasts, each neuron leaves a loose end. Without places to tell them apart,
# one is kept for this many such times. With fewer, its rivals are forgotten and it wins wrongly.
_LIFETIMES = 2


class Linkings(NamedTuple):
    likeliest: Linking
    cautious: Linking  # overrules the tracker only where that is sure


def link_by_all_features(learner: SceneLearner, workers: Workers) -> Linkings:
    """First as if there had been no tracker, then with its word, and last with caution.

    Each round learns the motion, the models and the priors from the links as they stand. It then
    cuts every link that is not sure, and mends the pieces on the way back.
    """
    scene, pages = learner.scene, Pages(learner.scene, workers.check)
    spots, links = scene.spots, links_of(scene.spots.track)
    n_rounds = 2 * _ROUNDS_OF_A_KIND + 2

    def learn(number: int, links: np.ndarray) -> LinkPriors:
        workers.report(number / n_rounds, "Following each neuron")
        return workers.side_by_side(
            partial(learner.learn, links, workers, shared=number >= _ROUNDS_OF_A_KIND),
            partial(learn_priors, spots, links, as_tracked=number == 0),
        )[1]

    def cut_and_mend(pages: Pages, priors: LinkPriors, links: np.ndarray) -> np.ndarray:
        return sweep_from_both_ends(pages, (_eager_to_cut(priors), priors), links, workers).links

    # Most breaks are brief. Once those are joined, the loose ends are few enough to keep.
    hasty = pages.for_scene(scene._replace(horizon=_lifetime(spots)))
    for number in range(_ROUNDS_OF_A_KIND):
        priors = learn(number, links)._replace(same_track=0.0, same_home=0.0)  # no tracker
        links = cut_and_mend(pages if number else hasty, priors, links)
    for number in range(_ROUNDS_OF_A_KIND, 2 * _ROUNDS_OF_A_KIND):
        priors = learn(number, links)
        mended = cut_and_mend(pages, priors, links)
        links = fuse(pages, priors, links, mended, workers)

    same_home = learn(2 * _ROUNDS_OF_A_KIND, links).same_home
    links = fuse_with_tracker(pages, links, workers)
    priors = learn_priors(spots, links)._replace(same_home=same_home)
    workers.report(1 - 1 / n_rounds, "Weighing each link")

    def weigh(caution: float) -> Linking:
        # Twice, as a sweep may change a future on which it has already based a choice.
        frames = range(spots.n_frames)
        return sweep_there_and_back(
            pages, (priors, priors), links, frames, with_margins=True, caution=caution
        )

    return Linkings(*workers.map(weigh, (0.0, SURE_MARGIN)))


def link_loose_ends(learner: SceneLearner, workers: Workers) -> Linkings:
    """Without places, keep every link of the tracker's, and join only by the channels."""
    scene, links = learner.scene, links_of(learner.scene.spots.track)
    for _ in range(_ROUNDS_OF_A_KIND):
        learner.learn(links, workers, shared=True)
    pages = Pages(scene._replace(horizon=_LIFETIMES * _lifetime(scene.spots)), workers.check)
    priors = tracker_is_right(scene.spots)
    linking = sweep_from_both_ends(pages, (priors, priors), links, workers, with_margins=True)
    return Linkings(linking, linking)


def _lifetime(spots: Spots) -> int:
    """The mean number of spots in a track."""
    return len(spots.track) // int(spots.track.max() + 1)


def _eager_to_cut(priors: LinkPriors) -> LinkPriors:
    """Keep only the links that are sure, so that the sweep back chooses among pure stretches."""
    return priors._replace(
        end=np.maximum(priors.end, -SURE_MARGIN),
        birth=np.maximum(priors.birth, 0.0),
        brief=np.zeros_like(priors.brief),
    )
