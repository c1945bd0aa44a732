"""Denoise a spike train's spectrum: the nearest sequence with a low-rank Toeplitz matrix."""

import numpy as np

# The authors' settings.
ADMM_STEPS = 50
PENALTY = 0.5


def denoise(spectrum: np.ndarray, rank: int, n_steps: int = ADMM_STEPS) -> np.ndarray:
    """Return the sequence near `spectrum` (-L to L) whose Toeplitz matrix has rank `rank`.

    ADMM on: minimise |x - spectrum|² subject to toeplitz(x) = Z and rank(Z) <= rank.
    """
    size = (len(spectrum) + 1) // 2
    diagonal = np.subtract.outer(np.arange(size), np.arange(size)) + size - 1
    lengths = np.bincount(diagonal.ravel())
    estimate = spectrum
    dual = np.zeros((size, size), complex)
    for _ in range(n_steps):
        low_rank = _nearest_of_rank(estimate[diagonal] + dual, rank)
        pull = _sum_diagonals(low_rank - dual, diagonal)
        estimate = (spectrum + PENALTY * pull) / (1 + PENALTY * lengths)
        dual += estimate[diagonal] - low_rank
    return estimate


def _nearest_of_rank(matrix: np.ndarray, rank: int) -> np.ndarray:
    # A real trace makes the matrix Hermitian and symmetric about its antidiagonal. Such a matrix
    # is unitarily similar to the real symmetric one below, which is far cheaper than an SVD.
    values, vectors = np.linalg.eigh(matrix.real - matrix.imag[:, ::-1])
    largest = np.argsort(np.abs(values))[-rank:]
    basis = (vectors[:, largest] + 1j * vectors[::-1, largest]) / np.sqrt(2)
    return (basis * values[largest]) @ basis.conj().T


def _sum_diagonals(matrix: np.ndarray, diagonal: np.ndarray) -> np.ndarray:
    index = diagonal.ravel()
    return np.bincount(index, matrix.real.ravel()) + 1j * np.bincount(index, matrix.imag.ravel())
