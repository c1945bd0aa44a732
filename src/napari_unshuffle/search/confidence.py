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

    def of_evidence(self, log_odds: ArrayLike) -> np.ndarray:
        return self.ceiling * expit(self.slope * np.asarray(log_odds, float) + self.offset)

    def of_probability(self, probability: ArrayLike) -> np.ndarray:
        return self.of_evidence(evidence_of(probability))


# Fitted, and checked on recordings that were left out, by benchmarks/calibration.py.
CURVES = {
    "join": Curve(0.290, 1.366, 0.994),
    "hop": Curve(0.906, -0.246, 0.974),
    "stray by motion": Curve(0.831, 0.480, 0.970),
    "short swap": Curve(0.842, 0.052, 0.999),
    "lasting swap": Curve(0.601, 0.574, 0.995),
    "swap against motion": Curve(0.409, -0.712, 0.990),
    "stray by signal": Curve(1.076, -2.078, 0.992),
}


def evidence_of(probability: ArrayLike) -> np.ndarray:
    return logit(np.clip(np.asarray(probability, float), _FINEST, 1 - _FINEST))
