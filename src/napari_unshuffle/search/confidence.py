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
_FINEST = 1e-7  # single precision tells no probability nearer to 0 or 1 from them


class Curve(NamedTuple):
    slope: float = 1.0
    offset: float = 0.0
    ceiling: float = 1.0  # some mistakes look right, however strong the evidence

    def of_evidence(self, log_odds: ArrayLike) -> np.ndarray:
        return self.ceiling * expit(self.slope * np.asarray(log_odds, float) + self.offset)

    def of_probability(self, probability: ArrayLike) -> np.ndarray:
        return self.of_evidence(evidence_of(probability))


# Fitted, and checked on recordings that were left out, by benchmarks/calibration.py.
CURVES = {
    "join": Curve(0.306, 1.296, 0.992),
    "hop": Curve(0.229, 0.910, 0.972),
    "stray by motion": Curve(1.049, 0.101, 0.963),
    "short swap": Curve(0.779, -0.057, 0.998),
    "lasting swap": Curve(0.553, 0.950, 0.994),
    "swap against motion": Curve(0.3, -1, 0.99),
    "stray by signal": Curve(0.832, -1.0, 0.99),
}


def evidence_of(probability: ArrayLike) -> np.ndarray:
    return logit(np.clip(np.asarray(probability, float), _FINEST, 1 - _FINEST))
