import numpy as np
import pytest
import tifffile


@pytest.fixture
def save(tmp_path):
    """Write a TIFF and return its path."""

    def write(name, pixels, **options):
        tifffile.imwrite(tmp_path / name, pixels, **{"photometric": "minisblack", **options})
        return tmp_path / name

    return write


@pytest.fixture
def noise():
    return lambda *shape: np.random.default_rng(0).integers(1, 999, shape, np.uint16)
