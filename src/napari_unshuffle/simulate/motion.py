"""Where the neurons are: tissue that drifts, bends and squeezes."""

import numpy as np
import scipy

from napari_unshuffle.errors import InputError

# Lengths are in cell radii and times in seconds, so the motion looks alike at any resolution.
DRIFT, DRIFT_TIME = 0.7, 3.0  # the animal slides about in the field of view
BEND, BEND_PERIOD = 1.2, 5.0  # a wave runs along the body, as in a crawling worm
SQUEEZE, SQUEEZE_TIME = 0.06, 2.0  # the body lengthens and shortens by this share
WOBBLE, WOBBLE_TIME = 0.45, 1.5  # soft tissue lets each cell shift against its neighbours
JITTER = 0.06  # tremor, faster than the camera
MARGIN = 3.5  # leaves room for the motion between the cells at rest and the border
REST_SPACING = 2.8  # cell bodies at rest are a little apart
CONTACT = 1.8  # cell bodies give a little when pressed together, but do not pass through
ENCOUNTER = 2.6  # near enough to confuse: the gap between the rims is under a third of a cell

# A push can press a cell against a third one; a few rounds settle that.
PUSH_ROUNDS = 5
# Enough random places to pack the field nearly as tightly as random packing can.
TRIES_PER_NEURON = 200


def simulate_motion(
    rng: np.random.Generator,
    shape: tuple[int, ...],
    n_neurons: int,
    n_frames: int,
    frame_rate: float,
    radius: float,
) -> np.ndarray:
    """Return the centres in pixels, as (neurons, frames, axes). The body lies along x."""
    size, n_axes = np.array(shape) / radius, len(shape)

    def wander(seconds: float, *lead: int, axes: int = n_axes) -> np.ndarray:
        return smooth_noise(rng, (*lead, axes), n_frames, seconds * frame_rate).swapaxes(-1, -2)

    rest = _rest_positions(rng, size, n_neurons)[:, None, :]
    places = rest + SQUEEZE * wander(SQUEEZE_TIME) * (rest - size / 2)
    # The pace of the wave varies, so that the encounters are not periodic.
    pace = 1 + 0.5 * wander(BEND_PERIOD, axes=1)[:, 0]
    cycles = np.cumsum(pace) / (BEND_PERIOD * frame_rate)
    places[..., -2] += BEND * np.sin(2 * np.pi * (rest[..., -1] / size[-1] - cycles))
    places += DRIFT * wander(DRIFT_TIME) + WOBBLE * wander(WOBBLE_TIME, n_neurons)
    places += rng.normal(0, JITTER, places.shape)
    for frame in range(n_frames):
        places[:, frame] = _pushed_apart(places[:, frame], size)
    return places * radius - 0.5  # pixel 0 spans -0.5 to 0.5


def smooth_noise(
    rng: np.random.Generator, lead: tuple[int, ...], n_frames: int, width: float
) -> np.ndarray:
    """Return (*lead, frames) of unit-variance noise that changes over about `width` frames."""
    pad = int(4 * width) + 1  # the filter's reach: without it the two ends would vary more
    noise = scipy.ndimage.gaussian_filter1d(rng.normal(size=(*lead, n_frames + 2 * pad)), width)
    gain = np.sqrt(max(1.0, 2 * np.sqrt(np.pi) * width))
    return noise[..., pad:-pad] * gain


def find_encounters(positions: np.ndarray, distance: float) -> dict[tuple[int, int], list[int]]:
    """Return the frames in which each pair is close, the pair with most such frames first."""
    frames: dict[tuple[int, int], list[int]] = {}
    for frame in range(positions.shape[1]):
        for pair in scipy.spatial.KDTree(positions[:, frame]).query_pairs(distance):
            frames.setdefault(pair, []).append(frame)
    return dict(sorted(frames.items(), key=lambda item: (-len(item[1]), item[0])))


def _rest_positions(rng: np.random.Generator, size: np.ndarray, n_neurons: int) -> np.ndarray:
    margin = np.minimum(MARGIN, 0.4 * size)  # a thin stack keeps its middle fifth
    placed = np.empty((0, len(size)))
    for place in rng.uniform(margin, size - margin, (TRIES_PER_NEURON * n_neurons, len(size))):
        if (np.linalg.norm(placed - place, axis=1) >= REST_SPACING).all():
            placed = np.vstack([placed, place])
            if len(placed) == n_neurons:
                return placed
    raise InputError(
        f"Only {len(placed)} of {n_neurons} neurons fit. Ask for fewer, or for a larger shape."
    )


def _pushed_apart(places: np.ndarray, size: np.ndarray) -> np.ndarray:
    for _ in range(PUSH_ROUNDS):
        offsets = places[:, None] - places[None]
        distances = np.linalg.norm(offsets, axis=-1, keepdims=True)
        shares = np.maximum(CONTACT - distances, 0) / np.where(distances > 0, distances, np.inf)
        # Each centre stays in view, so every neuron is tracked in every frame.
        places = np.clip(places + (offsets * shares).sum(axis=1) / 2, 0.5, size - 0.5)
    return places
