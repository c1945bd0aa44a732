"""The one place where evidence becomes the confidence of a correction.

Each stage gives its evidence as log odds, priors included. Its models are approximate, so a curve
for each source of evidence says how often such corrections have been right.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, logit

from napari_unshuffle.correction import DEFAULT_MIN_CONFIDENCE

# What later stages build on. It is fixed, so that the user's bar changes statuses and nothing else.
SURE = DEFAULT_MIN_CONFIDENCE
SURE_MARGIN = float(logit(SURE))
DOUBTFUL_AT_BEST = SURE - 0.01
WORTH_SUGGESTING = 0.25  # one in four repays a look
_FINEST = 1e-7  # single precision tells no probability nearer to 0 or 1 from them


class Curve(NamedTuple):
    slope: float = 1.0
    offset: float = 0.0
    ceiling: float = 1.0  # some mistakes look right, however strong the evidence
    floor: float = 0.0  # and some corrections are right, however weak

    def of_evidence(self, log_odds: ArrayLike) -> np.ndarray:
        rise = expit(self.slope * np.asarray(log_odds, float) + self.offset)
        return self.floor + (self.ceiling - self.floor) * rise

    def of_probability(self, probability: ArrayLike) -> np.ndarray:
        return self.of_evidence(evidence_of(probability))


# Fitted, and checked on recordings that were left out, by benchmarks/calibration.py.
CURVES = {
    "join": Curve(0.4249, 1.284, 0.9899),
    "hop": Curve(1.034, -0.6665, 0.9749),
    "stray by motion": Curve(0.6359, 0.8905, 0.966),
    "short swap": Curve(0.8459, 0.09164, 0.9997),
    "lasting swap": Curve(0.6044, 0.5526, 0.9955),
    # Stricter than its fit, which rests on a few dozen cases and fails on those left out.
    "swap against motion": Curve(0.4081, -0.7109, 0.9905),
    "stray by signal": Curve(1.492, -4.523, 0.9921, 0.252),
}


def evidence_of(probability: ArrayLike) -> np.ndarray:
    return logit(np.clip(np.asarray(probability, float), _FINEST, 1 - _FINEST))
