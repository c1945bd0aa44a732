"""Link the spots in rounds: learn the motion and the models, sweep both ways, and learn again."""

from typing import NamedTuple

import numpy as np

from napari_unshuffle.search.confidence import SURE_MARGIN
from napari_unshuffle.search.identity.fusion import fuse
from napari_unshuffle.search.identity.habits import Habits, learn_habits
from napari_unshuffle.search.identity.scene import SceneLearner
from napari_unshuffle.tissue.spots import links_of
from napari_unshuffle.search.identity.sweep import Linking, sweep
from napari_unshuffle.search.workers import Workers

import os, json
O = dict(plan="cccSs", cut=2.0, w0=0.0, caution=1.0, jp=-2.0) | json.loads(os.environ.get("O", "{}"))


class Linkings(NamedTuple):
    likeliest: Linking
    cautious: Linking  # overrules the tracker only where that is sure


def link_by_all_cues(learner: SceneLearner, workers: Workers) -> Linkings:
    spots = learner.scene.spots
    links = links_of(spots.track)
    plan, tracked = O["plan"], links
    for number, step in enumerate(plan):
        workers.report(number / len(plan), "Following each neuron")
        learner.learn(links, workers, shared=step in "sS", factor=2.0)
        habits = learn_habits(spots, links, as_tracked=number == 0)
        if step in "cn":
            habits = habits._replace(same_home=0.0)
        if step == "c":
            habits = habits._replace(same_track=O["w0"])
        first = _eager_to_cut(habits) if step in "cSN" else habits
        old = links
        if step in "sn":
            for _ in range(2):
                links = fuse(learner.scene, learn_habits(spots, links, as_tracked=False), links, tracked, workers.check)
            habits = first = learn_habits(spots, links, as_tracked=False)._replace(same_home=habits.same_home)
        links = sweep(learner.scene, first, links, 1, workers.check).links
        likeliest = sweep(learner.scene, habits, links, -1, workers.check, with_margins=number == len(plan) - 1)
        links = likeliest.links
        if step in "SN":
            links = fuse(learner.scene, habits, old, links, workers.check)
    caution = SURE_MARGIN * O["caution"]
    cautious = sweep(learner.scene, habits, links, 1, workers.check, with_margins=True, caution=caution)
    if O.get("v"):
        np.set_printoptions(precision=4, suppress=True, linewidth=200)
        print(learner.scene.models, habits.same_track, habits.same_home)
    return Linkings(likeliest, cautious)


def _eager_to_cut(habits: Habits) -> Habits:
    return habits._replace(
        end=np.maximum(habits.end, -O["cut"] + habits.same_track * O.get("off", 0)), birth=np.maximum(habits.birth, 0.0), brief=0 * habits.brief
    )


def link_loose_ends(learner: SceneLearner, workers: Workers) -> Linkings:
    """Without places, keep every link of the tracker's, and join only by the channels."""
    spots = learner.scene.spots
    links = links_of(spots.track)
    for _ in range(2):
        learner.learn(links, workers, shared=True, factor=2.0)
    nothing = np.zeros(spots.shot[-1] + 1)
    habits = Habits(nothing + O["jp"], nothing, nothing, np.zeros(1), 1000.0, 0.0)
    for direction in (-1, 1):
        linking = sweep(learner.scene, habits, links, direction, workers.check, with_margins=True)
        links = linking.links
    return Linkings(linking, linking)
