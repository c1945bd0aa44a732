"""MM regression (Yohai 1987): a high-breakdown S-estimate, then an efficient M-estimate."""

import numpy as np
import scipy

# Tukey's bisquare: the cut-offs for a 50% breakdown point and for 95% Gaussian efficiency.
BREAKDOWN, S_CUTOFF, M_CUTOFF = 0.5, 1.547, 4.685
# With four events and half the frames wrong, one subset in 16 is clean: this many give six.
N_SUBSETS = 100
# Two reweighting steps are enough to rank the subsets; only the best is run to convergence.
RANKING_STEPS = 2
# Reweighting stops once the fit moves by this share of the noise, or after this many steps.
TOLERANCE, MAX_STEPS = 1e-2, 50
# The M-scale's fixed-point iteration starts at the median deviation, already close.
SCALE_STEPS = 5
MEDIAN_TO_SIGMA = 1.4826
# Relative size of what is taken for rounding: keeps singular fits finite.
ROUNDING = 1e-12
# As a share of the peak. Without noise, a smaller scale would take rounding errors for outliers.
LEAST_SCALE = 1e-8


def mm_regression(
    matrix: np.ndarray, trace: np.ndarray, nonnegative: bool = False, n_free: int = 0
) -> np.ndarray:
    """Return robust coefficients for ``trace ≈ matrix @ coefficients``.

    With `nonnegative`, each reweighting step of the M-estimate solves a non-negative least
    squares problem, in which the first `n_free` columns keep their sign free.
    """
    size = np.abs(trace).max()
    if size == 0 or matrix.shape[1] == 0:
        return np.zeros(matrix.shape[1])
    trace = trace / size
    coefficients, scale = s_estimate(matrix, trace)
    for _ in range(MAX_STEPS):
        weights = _weights((trace - matrix @ coefficients) / (M_CUTOFF * scale))
        previous = coefficients
        if nonnegative:
            coefficients = _nonnegative_fit(matrix, trace, weights, n_free)
        else:
            coefficients = _weighted_fit(matrix, trace, weights)
        if np.abs(matrix @ (coefficients - previous)).max() < TOLERANCE * scale:
            break
    return size * coefficients


def s_estimate(matrix: np.ndarray, trace: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the coefficients whose residuals have the least M-scale, and that scale."""
    n_frames, n_columns = matrix.shape
    # A fixed seed: equal input gives equal output, and both channels get the same subsets.
    subsets = np.random.default_rng(0).random((N_SUBSETS, n_frames)).argsort(axis=1) < n_columns
    starts = _weighted_fit(matrix, trace, subsets.astype(float))
    scales = _m_scale(trace - starts @ matrix.T)
    for _ in range(RANKING_STEPS):
        starts, scales = _s_step(matrix, trace, starts, scales)
    scales = _m_scale(trace - starts @ matrix.T)
    coefficients, scale = starts[scales.argmin()], scales[scales.argmin()]
    for _ in range(MAX_STEPS):
        previous = coefficients
        coefficients, scale = _s_step(matrix, trace, coefficients, scale)
        if np.abs(matrix @ (coefficients - previous)).max() < TOLERANCE * scale.item():
            break
    return coefficients, _m_scale(trace - matrix @ coefficients).item()


def _s_step(
    matrix: np.ndarray, trace: np.ndarray, coefficients: np.ndarray, scale: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    residuals = trace - coefficients @ matrix.T
    scale = _scale_step(residuals, scale)
    return _weighted_fit(matrix, trace, _weights(residuals / (S_CUTOFF * scale))), scale


def _m_scale(residuals: np.ndarray) -> np.ndarray:
    scale = MEDIAN_TO_SIGMA * np.median(np.abs(residuals), axis=-1, keepdims=True) + LEAST_SCALE
    for _ in range(SCALE_STEPS):
        scale = _scale_step(residuals, scale)
    return scale


def _scale_step(residuals: np.ndarray, scale: np.ndarray) -> np.ndarray:
    inside = np.maximum(1 - (residuals / (S_CUTOFF * scale)) ** 2, 0)
    mean_loss = 1 - (inside * inside * inside).mean(axis=-1, keepdims=True)
    return scale * np.sqrt(mean_loss / BREAKDOWN) + LEAST_SCALE


def _weights(scaled_residuals: np.ndarray) -> np.ndarray:
    return np.maximum(1 - scaled_residuals**2, 0) ** 2


def _weighted_fit(matrix: np.ndarray, trace: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Solve weighted least squares for one row of weights, or for each of many."""
    weighted = matrix.T * weights[..., None, :]
    gram = weighted @ matrix + ROUNDING * np.vdot(matrix, matrix) * np.eye(matrix.shape[1])
    return np.linalg.solve(gram, (weighted @ trace)[..., None])[..., 0]


def _nonnegative_fit(
    matrix: np.ndarray, trace: np.ndarray, weights: np.ndarray, n_free: int
) -> np.ndarray:
    system = np.column_stack([matrix[:, n_free:], trace]) * np.sqrt(weights)[:, None]
    free = matrix[:, :n_free] * np.sqrt(weights)[:, None]
    # Project the free columns out, solve for the rest, and put them back.
    explained = np.linalg.lstsq(free, system, rcond=None)[0]
    rest = system - free @ explained
    n_bound = matrix.shape[1] - n_free
    # The ridge rows keep the problem well posed when two events coincide.
    rest = np.vstack([rest, np.sqrt(ROUNDING) * np.eye(n_bound, n_bound + 1)])
    bound = (
        scipy.optimize.nnls(rest[:, :-1], rest[:, -1], maxiter=MAX_STEPS * n_bound)[0]
        if n_bound
        else []
    )
    return np.concatenate([explained[:, -1] - explained[:, :-1] @ bound, bound])
