"""Learn, from the links as they stand, how the tissue moves and how each cue changes."""

from functools import partial
from typing import NamedTuple

import numpy as np

from napari_unshuffle.neuron import continuation as cont
from napari_unshuffle.neuron.continuation_fit import first_guess, improve_model
from napari_unshuffle.search.identity.courses import shared_courses
from napari_unshuffle.search.identity.cues import Cue, Places, channel_unrest
from napari_unshuffle.search.workers import Workers
from napari_unshuffle.tissue.motion import Motion, backwards, carry_across, estimate_motion
from napari_unshuffle.tissue.spots import Spots, chains_of

_MOST_FITTED = 15_000  # samples; more would not sharpen a dozen settings
_LONGEST_FITTED = 1000  # frames of one neuron, so that in a long recording they are still of many


class Scene(NamedTuple):
    """All that is known of the spots apart from their links, as the kernels take it."""

    spots: Spots
    samples: np.ndarray  # (spots, cues, 3), NaN where missing
    commonness: np.ndarray  # (spots, cues)
    worst: np.ndarray  # (cues,)
    models: np.ndarray  # (cues, settings)
    terms: np.ndarray  # (cues, frames, terms): each term's weight in a frame's sample
    places: np.ndarray  # (spots, axes). If there are any axes, the first cue is the place
    warp: np.ndarray  # (2, spots, 1 + axes, axes): `Motion.warp`, forwards and backwards
    unrest: np.ndarray  # (2, spots, cues): the neighbours' unexplained variance, beyond the usual
    horizon: int  # the most frames for which a loose end is kept


class SceneLearner:
    """Keeps the cues' models from one round to the next."""

    def __init__(self, spots: Spots, places: Places | None, channels: list[Cue]) -> None:
        self._spots, self._places = spots, places
        self._cues = [places.cue, *channels] if places else channels
        n_spots, n_cues = len(spots.frame), len(self._cues)
        samples = np.zeros((n_spots, n_cues, cont.MOST_AXES), np.float32)
        for index, cue in enumerate(self._cues):
            samples[:, index, : cue.samples.shape[1]] = cue.samples
        terms = np.zeros((n_cues, spots.n_frames, cont.N_TERMS))
        terms[..., [cont.LEVEL, cont.TRANSIENT]] = 1.0
        where = places.filled if places else np.empty((n_spots, 0), np.float32)
        self.scene = Scene(
            spots,
            samples,
            np.column_stack([cue.commonness for cue in self._cues]),
            np.array([cue.worst for cue in self._cues]),
            np.array([first_guess(cue.samples.shape[1], cue.grain) for cue in self._cues]),
            terms,
            where,
            np.zeros((2, n_spots, 1 + where.shape[1], where.shape[1]), np.float32),
            np.zeros((2, n_spots, n_cues), np.float32),
            spots.n_frames,
        )

    def learn(self, links: np.ndarray, workers: Workers, *, shared: bool) -> None:
        """Update `scene`. `shared` adds the time courses, which only long chains can show."""
        scene, spots, chain = self.scene, self._spots, chains_of(links[0])

        def learn_courses(index: int) -> None:
            if shared:
                samples, is_place = self._cues[index].samples, self._is_place(index)
                courses = shared_courses(spots, samples, chain, is_place)
                scene.terms[index, :, -cont.N_SHARED :] = courses

        def learn_channel(index: int) -> None:
            unrest = np.array([channel_unrest(spots, self._cues[index], way) for way in links])
            self._set_unrest(slice(None), index, unrest, np.median(unrest))
            learn_courses(index)
            self._fit(links, chain, index)

        channels = range(bool(self._places), len(self._cues))
        if not self._places:
            workers.map(learn_channel, channels)
            return
        lost = self._places.spacing**2
        motion, _ = workers.side_by_side(
            partial(estimate_motion, spots, scene.places, links, lost, workers.map),
            partial(learn_courses, 0),
        )
        scene.warp[0], usual = motion.warp, np.median(motion.unrest)
        self._set_unrest(0, 0, motion.unrest, usual)

        def turn_back() -> None:
            scene.warp[1], unrest = backwards(spots, scene.places, motion)
            self._set_unrest(1, 0, unrest, usual)

        of_channels = (partial(learn_channel, index) for index in channels)
        workers.side_by_side(partial(self._fit, links, chain, 0), *of_channels, turn_back)

    def _is_place(self, index: int) -> bool:
        return index == 0 and self._places is not None

    def _set_unrest(self, side: int | slice, cue: int, unrest: np.ndarray, usual: float) -> None:
        self.scene.unrest[side, :, cue] = np.maximum(unrest - usual, 0.0)

    def _fit(self, links: np.ndarray, chain: np.ndarray, index: int) -> None:
        scene, spots, samples = self.scene, self._spots, self._cues[index].samples
        stretch = chain + spots.frame // _LONGEST_FITTED
        some = np.flatnonzero(stretch % -(-len(chain) // _MOST_FITTED) == 0)
        some = some[np.argsort(chain[some], kind="stable")]
        previous = links[1, some]
        is_first, samples = previous != np.roll(some, 1), samples[some].astype(float)
        unrest = scene.unrest[0, previous, index].astype(float)
        if self._is_place(index):
            motion = Motion(scene.warp[0], np.ascontiguousarray(scene.unrest[0, :, 0]))
            ends = np.where(is_first, some, previous), spots.frame[some]
            moved, unrest = carry_across(motion, scene.places, spots.starts, spots.frame, *ends)
            samples = samples - np.cumsum(moved, axis=0)
        data = samples, spots.frame[some], is_first, unrest, scene.terms[index]
        scene.models[index] = improve_model(scene.models[index], *data)
