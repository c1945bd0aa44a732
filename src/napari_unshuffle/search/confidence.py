"""From the margin by which a decision on identity wins, in nats, to a confidence."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, logit

from napari_unshuffle.correction import DEFAULT_MIN_CONFIDENCE

# What later stages build on. It is fixed, so that the user's bar changes statuses and nothing else.
SURE = DEFAULT_MIN_CONFIDENCE
SURE_MARGIN = float(logit(SURE))
DOUBTFUL_AT_BEST = SURE - 0.01


def confidence_of(margin: ArrayLike) -> np.ndarray:
    """A margin is a log likelihood ratio with its priors in it, against the one best rival."""
    return expit(margin)


def confidence_of_suggestion(margin: float) -> float:
    """For what has been left undone, which must not reach the default bar."""
    return min(float(confidence_of(margin)), DOUBTFUL_AT_BEST)
