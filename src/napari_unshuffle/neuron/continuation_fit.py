"""Learn a feature's model from the recording, by the likelihood of the stretches linked so far."""

import math

import numpy as np

from napari_unshuffle.compiled import kernel
from napari_unshuffle.neuron import continuation as cont

# For each setting: the first guess, the least and the most. Features come in units of a usual step.
# The least noise keeps a rounded or clipped feature from giving endless evidence. The most degrees
# keep the tails long even where the errors seen so far were not.
_RANGES = {
    cont.NOISE: (0.4, 0.01, 4.0),
    cont.WANDER: (0.02, 1e-5, 4.0),
    cont.RESIDUAL: (0.1, 0.01, 4.0),
    cont.VELOCITY_SIZE: (1e-3, 1e-7, 4.0),
    cont.TRANSIENT_SIZE: (0.2, 1e-3, 1e3),
    cont.LOADING_SIZE: (0.1, 1e-4, 1e3),
    cont.VELOCITY_TIME: (16.0, 1.0, 256.0),
    cont.TRANSIENT_TIME: (8.0, 1.0, 256.0),
    cont.LOADING_TIME: (2048.0, 32.0, 65536.0),
    cont.NOISE_TIME: (32.0, 2.0, 512.0),
    cont.NOISE_PRIOR: (8.0, 1.0, 128.0),
    cont.DEGREES: (4.0, 2.0, 32.0),
    cont.SLIP: (0.125, 0.004, 1.0),
}
_WORTH_A_STEP = 1.0  # nats
# Most trials fail. One that loses so many nats on the first fifth of the samples is not finished.
_PREVIEW, _HOPELESS = 5, 5.0


def first_guess(n_axes: int, grain: float) -> np.ndarray:
    return np.array([guess for guess, _, _ in _RANGES.values()] + [n_axes, grain])


def improve_model(
    model: np.ndarray,
    samples: np.ndarray,
    frames: np.ndarray,
    is_first: np.ndarray,
    residual: np.ndarray,
    terms: np.ndarray,
) -> np.ndarray:
    """Double or halve each setting for as long as that helps.

    `samples` (samples, axes) holds one stretch after another, each in the order of its `frames`.
    `residual` is what has gathered since the sample before. Settings stay on a grid, so that the
    last bits of the input do not reach the result.
    """
    data, split = (samples, frames, is_first, residual), len(frames) // _PREVIEW
    preview, rest = ([x[part] for x in data] for part in (slice(split), slice(split, None)))
    of_preview = _likelihood(model, terms, *preview)
    best = of_preview + _likelihood(model, terms, *rest)
    for setting, (_, least, most) in _RANGES.items():
        for step in (2.0, 0.5):
            before = best
            while least <= model[setting] * step <= most:
                trial = model.copy()
                trial[setting] *= step
                if (first := _likelihood(trial, terms, *preview)) < of_preview - _HOPELESS:
                    break
                if (score := first + _likelihood(trial, terms, *rest)) < best + _WORTH_A_STEP:
                    break
                model, of_preview, best = trial, first, score
            if best > before:
                break
    return model


@kernel
def _likelihood(
    model: np.ndarray,
    terms: np.ndarray,
    samples: np.ndarray,
    frames: np.ndarray,
    is_first: np.ndarray,
    residual: np.ndarray,
) -> float:
    belief, dynamics, total = np.empty(cont.BELIEF_SHAPE), np.empty(cont.DYNAMICS_SHAPE), 0.0
    cont.set_dynamics(model, dynamics)
    n_axes, degrees = model[cont.N_AXES], model[cont.DEGREES]
    constant = math.lgamma((degrees + n_axes) / 2) - math.lgamma(degrees / 2)
    constant -= n_axes / 2 * math.log(degrees / 2)
    for index, frame in enumerate(frames):
        if is_first[index] or index == 0:
            cont.start(belief, model)
        else:
            gap = frame - frames[index - 1]
            for _ in range(gap):
                cont.advance(belief, model, dynamics, 1, residual[index] / gap)
        if not math.isnan(samples[index, 0]):
            was_seen = cont.is_seen(belief)
            squared, variance = cont.observe(belief, model, terms[frame], samples[index])
            if was_seen:
                total += constant + cont.log_density(squared, variance, model)
    return total
