import numpy as np
import pytest

from napari_unshuffle.neuron.medians import median_in_place


@pytest.mark.parametrize("n_levels", [1, 3, 1000])
def test_the_median_is_numpys_with_or_without_ties(n_levels):
    rng = np.random.default_rng(0)
    for count in range(1, 60):
        values = rng.integers(n_levels, size=count + 2).astype(float)
        assert median_in_place(values.copy(), count) == np.median(values[:count])


def test_no_values_have_no_median():
    assert np.isnan(median_in_place(np.ones(3), 0))
