"""Learn, from the links as they stand, how the tissue moves and how each feature changes."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from napari_unshuffle.neuron import continuation as cont
from napari_unshuffle.neuron.continuation_fit import first_guess, improve_model
from napari_unshuffle.search.linking.model.features import Feature, Places, channel_residual
from napari_unshuffle.search.linking.model.shared_components import shared_components
from napari_unshuffle.search.workers import Workers
from napari_unshuffle.tissue.motion import Motion, backwards, carry_across, estimate_motion
from napari_unshuffle.tissue.spots import Spots, tracklets_of

_MOST_FITTED = 15_000  # samples; more would not sharpen a dozen settings
_LONGEST_FITTED = 1000  # frames of one neuron, so that in a long recording they are still of many


class Scene(NamedTuple):
    """All that is known of the spots apart from their links, as the kernels take it."""

    spots: Spots
    samples: np.ndarray  # (spots, features, 3), NaN where missing
    commonness: np.ndarray  # (spots, features), as a `Feature` has it
    worst: np.ndarray  # (features,), likewise
    models: np.ndarray  # (features, settings)
    terms: np.ndarray  # (features, frames, terms): each term's weight in a frame's sample
    places: np.ndarray  # (spots, axes). If there are any axes, the first feature is the place
    warp: np.ndarray  # (2, spots, 1 + axes, axes): `Motion.warp`, forwards and backwards
    residual: np.ndarray  # (2, spots, features): the neighbours' unexplained variance
    horizon: int  # the most frames for which a loose end is kept


class SceneLearner:
    """Keeps the features' models from one round to the next."""

    def __init__(self, spots: Spots, places: Places | None, channels: list[Feature]) -> None:
        self._spots, self._places = spots, places
        self._features = [places.feature, *channels] if places else channels
        n_spots, n_features = len(spots.frame), len(self._features)
        samples = np.zeros((n_spots, n_features, cont.MOST_AXES), np.float32)
        for index, feature in enumerate(self._features):
            samples[:, index, : feature.samples.shape[1]] = feature.samples
        terms = np.zeros((n_features, spots.n_frames, cont.N_TERMS))
        terms[..., [cont.LEVEL, cont.TRANSIENT]] = 1.0
        where = places.filled if places else np.empty((n_spots, 0), np.float32)
        self.scene = Scene(
            spots=spots,
            samples=samples,
            commonness=np.column_stack([feature.commonness for feature in self._features]),
            worst=np.array([feature.worst for feature in self._features]),
            models=np.array(
                [first_guess(feature.samples.shape[1], feature.grain) for feature in self._features]
            ),
            terms=terms,
            places=where,
            warp=np.zeros((2, n_spots, 1 + where.shape[1], where.shape[1]), np.float32),
            residual=np.zeros((2, n_spots, n_features), np.float32),
            horizon=spots.n_frames,
        )

    def learn(self, links: np.ndarray, workers: Workers, *, shared: bool) -> None:
        """Update `scene`. `shared` adds the time courses, which only long tracklets can show."""
        scene, spots, tracklet = self.scene, self._spots, tracklets_of(links[0])

        def learn_components(index: int) -> None:
            if shared:
                samples, is_place = self._features[index].samples, self._is_place(index)
                components = shared_components(spots, samples, tracklet, is_place)
                scene.terms[index, :, -cont.N_SHARED :] = components

        def learn_channel(index: int) -> None:
            residual = np.array(
                [channel_residual(spots, self._features[index], way) for way in links]
            )
            self._set_residual(slice(None), index, residual, np.median(residual))
            learn_components(index)
            self._fit(links, tracklet, index)

        channels = range(bool(self._places), len(self._features))
        if not self._places:
            workers.map(learn_channel, channels)
            return
        lost = self._places.spacing**2
        motion, _ = workers.side_by_side(
            partial(estimate_motion, spots, scene.places, links, lost, workers.map),
            partial(learn_components, 0),
        )
        scene.warp[0], usual = motion.warp, np.median(motion.residual)
        self._set_residual(0, 0, motion.residual, usual)

        def turn_back() -> None:
            scene.warp[1], residual = backwards(spots, scene.places, motion)
            self._set_residual(1, 0, residual, usual)

        of_channels = (partial(learn_channel, index) for index in channels)
        workers.side_by_side(partial(self._fit, links, tracklet, 0), *of_channels, turn_back)

    def _is_place(self, index: int) -> bool:
        return index == 0 and self._places is not None

    def _set_residual(
        self, side: int | slice, feature: int, residual: np.ndarray, usual: float
    ) -> None:
        self.scene.residual[side, :, feature] = np.maximum(residual - usual, 0.0)

    def _fit(self, links: np.ndarray, tracklet: np.ndarray, index: int) -> None:
        scene, spots, samples = self.scene, self._spots, self._features[index].samples
        # Every so-manyth stretch of a tracklet is fitted, each in the order of its frames.
        stretch = tracklet + spots.frame // _LONGEST_FITTED
        some = np.flatnonzero(stretch % math.ceil(len(tracklet) / _MOST_FITTED) == 0)
        some = some[np.argsort(tracklet[some], kind="stable")]
        previous = links[1, some]
        is_first, samples = previous != np.roll(some, 1), samples[some].astype(float)
        residual = scene.residual[0, previous, index].astype(float)
        if self._is_place(index):  # The model is of what the tissue's motion leaves unexplained.
            motion = Motion(scene.warp[0], np.ascontiguousarray(scene.residual[0, :, 0]))
            ends = np.where(is_first, some, previous), spots.frame[some]
            moved, residual = carry_across(motion, scene.places, spots.starts, spots.frame, *ends)
            samples = samples - np.cumsum(moved, axis=0)
        data = samples, spots.frame[some], is_first, residual, scene.terms[index]
        scene.models[index] = improve_model(scene.models[index], *data)
