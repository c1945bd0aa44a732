"""The paper's signal model: periodic, band-limited spikes or decaying exponentials.

Times and half-lives are in frames. An amplitude is the height of the spike or of the jump.
"""

import numpy as np


def frequencies(n_frames: int) -> np.ndarray:
    """Return the angular frequencies of `numpy.fft.rfft`, in radians per frame."""
    return 2 * np.pi * np.fft.rfftfreq(n_frames)


def kernel_spectrum(n_frames: int, half_life: float) -> np.ndarray:
    """Return the spectrum of one event at time 0; a half-life of 0 gives a bare spike."""
    omega = frequencies(n_frames)
    if half_life == 0:
        return np.ones(len(omega), complex)
    return 1 / (np.log(2) / half_life + 1j * omega)


def sensing_matrix(times: np.ndarray, n_frames: int, half_life: float) -> np.ndarray:
    """Return (frames, events): the samples of a unit event at each of `times`."""
    delays = np.exp(-1j * np.outer(frequencies(n_frames), times))
    return np.fft.irfft(kernel_spectrum(n_frames, half_life)[:, None] * delays, n_frames, axis=0)


def spike_spectrum(trace: np.ndarray, half_life: float) -> np.ndarray:
    """Undo the decay: return the spike train's Fourier coefficients, from -L to L.

    An even length's last coefficient is left out, because sampling loses its phase.
    """
    n_frames = len(trace)
    positive = (np.fft.rfft(trace) / kernel_spectrum(n_frames, half_life))[: (n_frames + 1) // 2]
    return np.concatenate([positive[:0:-1].conj(), positive])
