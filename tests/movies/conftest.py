import numpy as np
import pytest
import tifffile

from napari_unshuffle.errors import Ambiguous
from napari_unshuffle.movies.open_movie import as_movie_file, open_stack
from napari_unshuffle.movies.stacks.stack import Frames


@pytest.fixture
def save(tmp_path):
    """Write a TIFF and return its path."""

    def write(name, pixels, **options):
        tifffile.imwrite(tmp_path / name, pixels, **{"photometric": "minisblack", **options})
        return tmp_path / name

    return write


@pytest.fixture
def opened():
    """Open a movie with these choices."""

    def open_movie(path, series=None, gaps=None, **choices):
        return as_movie_file(open_stack(path, series, gaps), **choices)

    return open_movie


@pytest.fixture
def calcium(opened):
    """Open a movie with these choices, and return its calcium channel."""

    def frames(*arguments, **choices):
        movie = opened(*arguments, **choices)
        return Frames(movie.stack, movie.calcium)

    return frames


@pytest.fixture
def asked(calcium):
    """Return the option and the answers of the question that opening a movie raises."""

    def question(*arguments, **choices):
        with pytest.raises(Ambiguous) as doubt:
            calcium(*arguments, **choices)
        return doubt.value.option, doubt.value.candidates

    return question


@pytest.fixture
def noise():
    return lambda *shape: np.random.default_rng(0).integers(1, 999, shape, np.uint16)
