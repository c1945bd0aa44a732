"""Compiled kernels: the curves of a few events, and the fit of their times and sizes."""

import numpy as np

from napari_unshuffle.compiled import strict_kernel
from napari_unshuffle.solver.published.signal_model import frequencies, kernel_spectrum

# Table entries per frame. Cubic interpolation between them is good to 3e-7 of an event's height.
OVERSAMPLING = 32
# Traces are scaled to a peak of 1. Residuals under 1e-5 of it may be the table's, not noise.
VARIANCE_FLOOR = 1e-10
# Fitting stops when a step gains less than this many nats, which changes no decision.
TOLERANCE, MAX_STEPS = 0.05, 30
# A step this much shorter than Gauss-Newton's that still fails means that the fit has converged.
HALVINGS = 6
# Keeps the normal equations solvable when an amplitude is zero or two events coincide.
RIDGE = 1e-9


def event_table(n_frames: int, half_life: float) -> np.ndarray:
    """Return (2, frames × OVERSAMPLING): a unit event at time 0, and its slope per frame."""
    spectrum = OVERSAMPLING * kernel_spectrum(n_frames, half_life)
    if n_frames % 2 == 0:
        spectrum[-1] /= 2  # on the finer grid this term is counted at both signs of frequency
    spectra = np.stack([spectrum, 1j * frequencies(n_frames) * spectrum])
    return np.fft.irfft(spectra, OVERSAMPLING * n_frames)


@strict_kernel
def event_shapes(table: np.ndarray, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return (events, frames) twice: unit events at `times`, and their derivatives by time."""
    size = table.shape[1]
    shapes = np.empty((len(times), size // OVERSAMPLING))
    slopes = np.empty_like(shapes)
    for event in range(len(times)):
        position = -times[event] * OVERSAMPLING
        u = position - np.floor(position)
        left = int(np.floor(position)) % size
        for frame in range(shapes.shape[1]):
            right = left + 1 if left + 1 < size else 0
            rise = table[0, right] - table[0, left]
            bend = (1 - u) * (table[1, left] / OVERSAMPLING - rise)
            bend -= u * (table[1, right] / OVERSAMPLING - rise)
            shapes[event, frame] = table[0, left] + u * rise + u * (1 - u) * bend
            slopes[event, frame] = -(1 - u) * table[1, left] - u * table[1, right]
            left += OVERSAMPLING
            if left >= size:
                left -= size
    return shapes, slopes


@strict_kernel
def fit_events(
    table: np.ndarray,
    targets: np.ndarray,
    known: np.ndarray,
    times: np.ndarray,
    amplitudes: np.ndarray,
    n_steps: int = MAX_STEPS,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Improve times and amplitudes (channels, events) by least squares; also return the residuals.

    `known` is 1 in the frames that count and 0 elsewhere. Amplitudes stay non-negative, and one
    that is zero stays zero: that is how an event belongs to one channel.
    """
    channels, events = np.nonzero(amplitudes)
    n_events, n_frames = len(times), len(known)
    shapes, slopes = event_shapes(table, times)
    residuals = (targets - amplitudes @ shapes) * known
    error = (residuals**2).sum()
    n_samples = len(targets) * known.sum()
    jacobian = np.zeros((n_events + len(events), targets.size))
    for _ in range(n_steps):
        for index in range(len(events)):
            channel, event = channels[index], events[index]
            for frame in range(n_frames):
                column, weight = channel * n_frames + frame, known[frame]
                jacobian[event, column] = weight * amplitudes[channel, event] * slopes[event, frame]
                jacobian[n_events + index, column] = weight * shapes[event, frame]
        normal = jacobian @ jacobian.T + RIDGE * np.eye(len(jacobian))
        step = np.linalg.solve(normal, jacobian @ residuals.ravel())
        previous_error = error
        for _ in range(HALVINGS):
            new_times, new_amplitudes = times + step[:n_events], amplitudes.copy()
            for index in range(len(events)):
                at = channels[index], events[index]
                new_amplitudes[at] = max(amplitudes[at] + step[n_events + index], 0.0)
            new_shapes, new_slopes = event_shapes(table, new_times)
            new_residuals = (targets - new_amplitudes @ new_shapes) * known
            if (new_residuals**2).sum() < error:
                times, amplitudes, shapes = new_times, new_amplitudes, new_shapes
                slopes, residuals, error = new_slopes, new_residuals, (new_residuals**2).sum()
                break
            step /= 2
        if previous_error - error < 2 * TOLERANCE * (error / n_samples + VARIANCE_FLOOR):
            break
    return times % n_frames, amplitudes, residuals


@strict_kernel
def fit_shuffled(
    table: np.ndarray,
    pair: np.ndarray,
    known: np.ndarray,
    times: np.ndarray,
    amplitudes: np.ndarray,
) -> tuple[float, np.ndarray, np.ndarray, np.ndarray]:
    """Fit the events, the noise and the swap rate to a shuffled pair by expectation-maximisation.

    Returns the log-likelihood, the times, the amplitudes and each frame's probability of a swap.
    """
    n_known = known.sum()
    difference = (pair[0] - pair[1]) * known
    fitted = amplitudes @ event_shapes(table, times)[0]
    # The sum's residuals measure the noise whatever is swapped.
    variance = ((pair - fitted).sum(axis=0) ** 2 * known).sum() / (2 * n_known) + VARIANCE_FLOOR
    rate, likelihood = 0.5, -np.inf
    probability = np.zeros(len(known))
    for step in range(MAX_STEPS + 1):
        previous, likelihood = likelihood, -n_known * np.log(variance)
        log_kept, log_swapped = np.log(1 - rate), np.log(rate)
        for frame in np.flatnonzero(known):
            first, second = pair[0, frame], pair[1, frame]
            kept = (first - fitted[0, frame]) ** 2 + (second - fitted[1, frame]) ** 2
            crossed = (second - fitted[0, frame]) ** 2 + (first - fitted[1, frame]) ** 2
            if_swapped = log_swapped - crossed / (2 * variance)
            either = np.logaddexp(log_kept - kept / (2 * variance), if_swapped)
            probability[frame] = np.exp(if_swapped - either)
            likelihood += either
        if likelihood - previous < TOLERANCE or step == MAX_STEPS:
            break
        expected = np.stack(
            (pair[0] - probability * difference, pair[1] + probability * difference)
        )
        times, amplitudes, residuals = fit_events(table, expected, known, times, amplitudes, 1)
        fitted = expected - residuals
        doubt = 2 * (probability * (1 - probability) * difference**2).sum()
        variance = ((residuals**2).sum() + doubt) / (2 * n_known) + VARIANCE_FLOOR
        rate = (probability.sum() + 1) / (n_known + 2)  # Laplace's rule keeps it off 0 and 1
    return likelihood, times, amplitudes, probability
