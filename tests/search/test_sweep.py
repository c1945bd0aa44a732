"""The bookkeeping of sweeps: the stored pass that one leaves, and the seam between two halves."""

from itertools import pairwise

import numpy as np

from napari_unshuffle.search.linking.model.features import channel_feature
from napari_unshuffle.search.linking.model.scene import SceneLearner
from napari_unshuffle.search.linking.sweep import stored_pass
from napari_unshuffle.search.linking.sweep.there_and_back import Linking, _spliced
from napari_unshuffle.search.linking.sweep.tracklets import TIP, room_for
from napari_unshuffle.tissue.spots import NONE, Spots, links_of


def test_a_retraced_tracklet_lasts_until_its_tip_though_its_link_was_undone(monkeypatch):
    monkeypatch.setattr(stored_pass, "_MOST_HELD", 0)
    monkeypatch.setattr(stored_pass, "_SMALLEST_PAGE", 0)
    present = np.ones((4, 200), bool)
    present[0, 2:190] = False
    spots = Spots.where(present)
    linked = links_of(spots.track)
    values = np.random.default_rng(0).normal(size=len(spots.track))
    scene = SceneLearner(spots, None, [channel_feature(spots, values, linked[0])]).scene
    one_pass = stored_pass.StoredPass(
        stored_pass.Pages(scene, lambda: None), room_for(scene, 0), range(200)
    )
    cut = links_of(np.where((spots.track == 0) & (spots.frame > 2), 4, spots.track))
    tips = [
        set(stored_pass.entering(page, frame).notes[:, TIP])
        for frames, page in one_pass.follow(linked).retrace(cut)
        for frame in frames
    ][::-1]
    assert len(tips) == 200
    for frame, (now, then) in enumerate(pairwise(tips)):
        assert {tip for tip in then if spots.frame[tip] < frame} <= now


def linking_of(labels):
    return Linking(
        links_of(np.array(labels)), np.full((2, len(labels)), 9.0), np.zeros(len(labels))
    )


def test_a_link_across_the_seam_is_sure_only_if_both_halves_make_it():
    early, late = linking_of([0, 1, 2, 3, 0, 1, 2, 4]), linking_of([0, 1, 2, 3, 0, 2, 1, 3])
    whole = _spliced(early, late, seam=4)
    assert whole.links.tolist() == [[4, 5, 6, 7] + [NONE] * 4, [NONE] * 4 + [0, 1, 2, 3]]
    assert whole.link_margin[0, :4].tolist() == whole.link_margin[1, 4:].tolist() == [9, 0, 0, 0]
