"""Link the spots in rounds: learn the motion and the models, sweep both ways, and learn again."""

from functools import partial
from typing import NamedTuple

import numpy as np

from napari_unshuffle.search.confidence import SURE_MARGIN
from napari_unshuffle.search.identity.fusion import fuse, fuse_with_tracker
from napari_unshuffle.search.identity.habits import Habits, learn_habits, tracker_is_right
from napari_unshuffle.search.identity.scene import SceneLearner
from napari_unshuffle.search.identity.sweep import (
    Linking,
    sweep_from_both_ends,
    sweep_there_and_back,
)
from napari_unshuffle.search.identity.trail import Pages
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


def link_by_all_cues(learner: SceneLearner, workers: Workers) -> Linkings:
    """First as if there had been no tracker, then with its word, and last with caution."""
    scene, pages = learner.scene, Pages(learner.scene, workers.check)
    spots, links = scene.spots, links_of(scene.spots.track)
    n_rounds = 2 * _ROUNDS_OF_A_KIND + 2

    def learn(number: int, links: np.ndarray) -> Habits:
        workers.report(number / n_rounds, "Following each neuron")
        return workers.side_by_side(
            partial(learner.learn, links, workers, shared=number >= _ROUNDS_OF_A_KIND),
            partial(learn_habits, spots, links, as_tracked=number == 0),
        )[1]

    def cut_and_mend(pages: Pages, habits: Habits, links: np.ndarray) -> np.ndarray:
        return sweep_from_both_ends(pages, (_eager_to_cut(habits), habits), links, workers).links

    # Most breaks are brief. Once those are joined, the loose ends are few enough to keep.
    hasty = pages.for_scene(scene._replace(horizon=_lifetime(spots)))
    for number in range(_ROUNDS_OF_A_KIND):
        habits = learn(number, links)._replace(same_track=0.0, same_home=0.0)
        links = cut_and_mend(pages if number else hasty, habits, links)
    for number in range(_ROUNDS_OF_A_KIND, 2 * _ROUNDS_OF_A_KIND):
        habits = learn(number, links)
        links = fuse(pages, habits, links, cut_and_mend(pages, habits, links), workers)

    same_home = learn(2 * _ROUNDS_OF_A_KIND, links).same_home
    links = fuse_with_tracker(pages, links, workers)
    habits = learn_habits(spots, links)._replace(same_home=same_home)
    workers.report(1 - 1 / n_rounds, "Weighing each link")

    def weigh(caution: float) -> Linking:
        # Twice, as a sweep may change a future on which it has already based a choice.
        frames = range(spots.n_frames)
        return sweep_there_and_back(
            pages, (habits, habits), links, frames, with_margins=True, caution=caution
        )

    return Linkings(*workers.map(weigh, (0.0, SURE_MARGIN)))


def link_loose_ends(learner: SceneLearner, workers: Workers) -> Linkings:
    """Without places, keep every link of the tracker's, and join only by the channels."""
    scene, links = learner.scene, links_of(learner.scene.spots.track)
    for _ in range(_ROUNDS_OF_A_KIND):
        learner.learn(links, workers, shared=True)
    pages = Pages(scene._replace(horizon=_LIFETIMES * _lifetime(scene.spots)), workers.check)
    habits = tracker_is_right(scene.spots)
    linking = sweep_from_both_ends(pages, (habits, habits), links, workers, with_margins=True)
    return Linkings(linking, linking)


def _lifetime(spots: Spots) -> int:
    """The mean number of spots in a track."""
    return len(spots.track) // int(spots.track.max() + 1)


def _eager_to_cut(habits: Habits) -> Habits:
    """Keep only the links that are sure, so that the sweep back chooses among pure stretches."""
    return habits._replace(
        end=np.maximum(habits.end, -SURE_MARGIN),
        birth=np.maximum(habits.birth, 0.0),
        brief=np.zeros_like(habits.brief),
    )
