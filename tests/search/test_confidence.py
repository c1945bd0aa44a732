"""The curves that turn evidence into confidence."""

import numpy as np
import pytest

from napari_unshuffle.search.confidence import CURVES, SURE


@pytest.mark.parametrize("source", CURVES)
def test_even_odds_are_suggested_and_overwhelming_ones_applied(source):
    confidence = CURVES[source].of_probability([0.0, 0.5, 0.9, 0.999, 1.0])
    assert (np.diff(confidence) > 0).all()
    assert confidence[1] < SURE < confidence[-1] < 1
