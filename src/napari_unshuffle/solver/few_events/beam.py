"""Whose event is each? A beam of assignments, each followed by a filter for either neuron."""

import math

import numpy as np
from scipy.special import logsumexp, softmax

from napari_unshuffle.compiled import kernel
from napari_unshuffle.solver.few_events.filter import (
    BASELINE_VARIANCE,
    BELIEF_SIZE,
    CALCIUM,
    CALCIUM_VARIANCE,
    Dynamics,
    learn_dynamics,
    update,
)

_WIDTH = 300  # on real windows, twice the effort gained only 0.002 of weighted accuracy
# The log of one neuron's noise over the other's, and its prior: mostly alike, at times not.
_NOISE_RATIOS = np.array([-1.2, -0.6, -0.3, -0.15, 0.0, 0.15, 0.3, 0.6, 1.2])
_NOISE_PRIOR = np.log(softmax(-np.abs(_NOISE_RATIOS) / 0.4))
# As in the paper, both neurons are taken to fire: the prior falls with the square of each one's
# peak, against the pair's highest, down to these odds for a neuron that stays silent.
_SILENT = 0.05
# The ways to be swapped, as the chance per frame to start and to stop: single frames at rising
# rates, then bursts, then one long run. Each assignment in the beam weighs them for itself.
_PATTERNS = np.array(
    [(rate, 1 - rate) for rate in (0.002, 0.03, 0.1, 0.2, 0.3, 0.4)]
    + [(0.05, 0.3), (0.01, 0.07), (0.003, 0.01)]
)


def assign_events(
    pair: np.ndarray, n_events: int | None, half_life: float | None
) -> tuple[np.ndarray, float]:
    """Return the probability that each frame is swapped, and the pair's log-likelihood."""
    pair = pair - np.nanquantile(pair.mean(axis=0), 0.25)
    of_sum = learn_dynamics(pair.sum(axis=0), n_events, half_life)
    each = of_sum._replace(rate=of_sum.rate / 2, drift=of_sum.drift / math.sqrt(2))
    # How far apart the baselines can be, which like the sum is the same whatever is swapped.
    apart = max(float(np.nanmedian(np.abs(pair[0] - pair[1]))), of_sum.noise)
    peak = max(float(np.nanmax(pair)), of_sum.noise)
    rng = np.random.default_rng(0)
    results = []
    for ratio in _NOISE_RATIOS:
        shares = np.sqrt(softmax([ratio, -ratio]))
        first, second = (each._replace(noise=of_sum.noise * share) for share in shares)
        uniforms = rng.random(pair.shape[1])
        results.append(_search(pair, first, second, apart, peak, uniforms))
    probabilities, likelihoods = (np.array(part) for part in zip(*results, strict=True))
    likelihoods += _NOISE_PRIOR
    return softmax(likelihoods) @ probabilities, float(logsumexp(likelihoods))


@kernel
def _search(
    pair: np.ndarray,
    first: Dynamics,
    second: Dynamics,
    apart: float,
    peak: float,
    uniforms: np.ndarray,
) -> tuple[np.ndarray, float]:
    """Return the probability per frame of the (2, frames) `pair`, and its log-likelihood."""
    n_frames, n_patterns = pair.shape[1], len(_PATTERNS)
    # Child 2i keeps this frame as it is, child 2i + 1 exchanges it; i is its parent's place.
    beliefs, patterns = (
        np.zeros((2, 2 * _WIDTH, 2, BELIEF_SIZE)),
        np.empty((2, 2 * _WIDTH, n_patterns)),
    )
    weights, carried = np.empty(2 * _WIDTH), np.ones(_WIDTH)
    fired = np.full((2, 2 * _WIDTH, 2), _SILENT)
    kept = np.zeros((n_frames + 1, _WIDTH), np.int64)
    for neuron in range(2):
        beliefs[0, 0, neuron, BASELINE_VARIANCE] = apart**2 / 2
        beliefs[0, 0, neuron, CALCIUM_VARIANCE] = first.noise * second.noise
    for pattern in range(n_patterns):
        patterns[0, 0, pattern] = 1.0 / n_patterns
    n_kept, log_likelihood = 1, 2 * math.log(_SILENT)
    for t in range(n_frames):
        old, new, total = t & 1, 1 - (t & 1), 0.0
        for child in range(2 * n_kept):
            parent, flag, chance = kept[t, child // 2], child & 1, 0.0
            for pattern in range(n_patterns):
                swaps = 1.0 - _PATTERNS[pattern, 1] if parent & 1 else _PATTERNS[pattern, 0]
                of_flag = swaps if flag else 1.0 - swaps
                patterns[new, child, pattern] = patterns[old, parent, pattern] * of_flag
                chance += patterns[new, child, pattern]
            for pattern in range(n_patterns):
                patterns[new, child, pattern] /= chance
            weight = carried[child // 2] * chance
            weight *= update(beliefs[old, parent, 0], pair[flag, t], first, beliefs[new, child, 0])
            weight *= update(
                beliefs[old, parent, 1], pair[1 - flag, t], second, beliefs[new, child, 1]
            )
            for neuron in range(2):  # The prior is paid out at once, or the beam would lose it.
                share = min(max(beliefs[new, child, neuron, CALCIUM] / peak, 0.0), 1.0)
                fired[new, child, neuron] = max(fired[old, parent, neuron], share**2)
                weight *= fired[new, child, neuron] / fired[old, parent, neuron]
            weights[child] = weight
            total += weight
        log_likelihood += math.log(total)
        for child in range(2 * n_kept):
            weights[child] /= total
        n_kept = _thin(weights[: 2 * n_kept], uniforms[t], kept[t + 1], carried)

    probability, total = np.zeros(n_frames), carried[:n_kept].sum()
    for survivor in range(n_kept):
        place = survivor
        for t in range(n_frames - 1, -1, -1):
            probability[t] += carried[survivor] / total * (kept[t + 1, place] & 1)
            place = kept[t + 1, place] // 2
    return probability, log_likelihood


@kernel
def _thin(weights: np.ndarray, uniform: float, kept: np.ndarray, carried: np.ndarray) -> int:
    """Keep all heavy children and a fair draw of the light ones (Fearnhead and Clifford 2003)."""
    heavy = 1.0 / _WIDTH
    for _ in range(6):
        light, room = 1e-30, _WIDTH
        for weight in weights:
            light += weight if weight < heavy else 0.0
            room -= weight >= heavy
        heavy = light / max(room, 1)
    n_kept = 0
    for child, weight in enumerate(weights):
        if weight < heavy:
            uniform -= weight / heavy
            if uniform >= 0.0:
                continue
            uniform += 1.0
        if n_kept < _WIDTH:
            kept[n_kept], carried[n_kept] = child, max(weight, heavy)
            n_kept += 1
    return n_kept
