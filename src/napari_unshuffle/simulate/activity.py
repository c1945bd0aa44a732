"""How bright the neurons are: spikes, seen through a calcium indicator that bleaches."""

import numpy as np
import scipy

from napari_unshuffle.simulate.motion import smooth_noise

# Times are in seconds. A range is drawn from once per neuron.
RISE_TIME = 0.15  # a slow indicator, as is usual where whole animals are imaged
DECAY_TIMES = (0.8, 2.0)  # calcium clearance differs between cells
EVENT_RATES = (0.03, 0.25)  # per second: from nearly silent to busy
EVENT_SIZE, EVENT_SPREAD = 0.6, 0.5  # log-normal ΔF/F, as an event holds one spike or several
MAX_RESPONSE = 5.0  # ΔF/F at which the indicator saturates
N_ENSEMBLES, ENSEMBLE_RATE = 3, 0.08  # groups of neurons that tend to fire together
PARTICIPATION = 0.6  # the chance that a member joins an event of its ensemble
STATE_TIME, STATE_GAIN = 8.0, 0.6  # the animal's state slowly scales every neuron's rate
EXPRESSION_SPREAD = 0.5  # log-normal: the amount of a fluorophore differs severalfold by cell
BLEACH_TIMES = (400.0, 1200.0)  # a tenth to a quarter of the light is lost in two minutes
FOCUS_TIME, FOCUS_GAIN = 1.0, 0.02  # moving through the focus dims both channels alike

# Spikes fall between frames and a frame averages its exposure, so time is cut finer.
SUBSTEPS = 8


def simulate_activity(
    rng: np.random.Generator, n_neurons: int, n_frames: int, frame_rate: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the calcium and the calcium-blind brightness, each (neurons, frames), near 1."""
    step_rate = frame_rate * SUBSTEPS
    events = _events(rng, n_neurons, n_frames, frame_rate)
    decays = rng.uniform(*DECAY_TIMES, n_neurons)
    calcium = np.array(
        [_transients(row, decay, step_rate) for row, decay in zip(events, decays, strict=True)]
    )
    response = calcium / (1 + calcium / MAX_RESPONSE)
    response = response.reshape(n_neurons, n_frames, SUBSTEPS).mean(axis=-1)

    seconds = np.arange(n_frames) / frame_rate
    expression = rng.lognormal(0, EXPRESSION_SPREAD, (2, n_neurons, 1))
    bleaching = np.exp(-seconds / rng.uniform(*BLEACH_TIMES, (2, n_neurons, 1)))
    focus = 1 + FOCUS_GAIN * smooth_noise(rng, (n_neurons,), n_frames, FOCUS_TIME * frame_rate)
    resting, reference = expression * bleaching * focus
    return resting * (1 + response), reference


def _events(
    rng: np.random.Generator, n_neurons: int, n_frames: int, frame_rate: float
) -> np.ndarray:
    """Return the size of the event in each substep, or 0, as (neurons, substeps)."""
    state = np.exp(STATE_GAIN * smooth_noise(rng, (), n_frames, STATE_TIME * frame_rate))
    exposure = np.repeat(state, SUBSTEPS) / (frame_rate * SUBSTEPS)
    shape = (n_neurons, len(exposure))
    lowest, highest = np.log(EVENT_RATES)
    rates = np.exp(rng.uniform(lowest, highest, (n_neurons, 1)))
    own = rng.random(shape) < rates * exposure
    ensembles = rng.random((N_ENSEMBLES, len(exposure))) < ENSEMBLE_RATE * exposure
    shared = ensembles[rng.integers(N_ENSEMBLES, size=n_neurons)]
    fired = own | (shared & (rng.random(shape) < PARTICIPATION))
    return fired * EVENT_SIZE * rng.lognormal(0, EVENT_SPREAD, shape)


def _transients(events: np.ndarray, decay: float, step_rate: float) -> np.ndarray:
    """Convolve with a difference of exponentials whose peak is 1."""
    slow, fast = (
        scipy.signal.lfilter([1], [1, -np.exp(-1 / (time * step_rate))], events)
        for time in (decay, RISE_TIME)
    )
    peak_time = np.log(decay / RISE_TIME) / (1 / RISE_TIME - 1 / decay)
    return (slow - fast) / (np.exp(-peak_time / decay) - np.exp(-peak_time / RISE_TIME))
