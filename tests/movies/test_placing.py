"""ImageJ's outlines on a movie: their frames, planes and neurons, from files and from layers."""

import zipfile

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from roifile import ROI_TYPE, ImagejRoi

from napari_unshuffle.errors import InputError
from napari_unshuffle.layers.metadata import make_layer
from napari_unshuffle.layers.reader import read_layers
from napari_unshuffle.layers.to_recording import take_layers
from napari_unshuffle.movies import measure_files
from napari_unshuffle.progress import silent

N_FRAMES = 12
FRAMES = np.arange(N_FRAMES)


def box(name, x, **position):
    """4 × 4 pixels from column `x`."""
    return ImagejRoi(
        roitype=ROI_TYPE.RECT, name=name, left=x, right=x + 4, top=2, bottom=6, **position
    )


def mean(pixels, x):
    return pixels[..., 2:6, x : x + 4].mean(axis=(-2, -1))


@pytest.fixture(params=["files", "layers"])
def measure(request, save, tmp_path):
    def run(pixels, rois, **choices):
        movie, path = save("a.tif", pixels), tmp_path / "RoiSet.zip"
        with zipfile.ZipFile(path, "w") as archive:
            for number, roi in enumerate(rois):
                archive.writestr(f"{number}.roi", roi.tobytes())
        if request.param == "files":
            return measure_files(movie, path, **choices).recording
        layers = (read_layers(movie, **choices)[-1], *read_layers(path))
        return take_layers(*map(make_layer, layers)).read(silent)

    return run


@pytest.mark.parametrize("drawn_on", [[1] * 4, [1, 4, 7, 10], [1, 2, 3, 4], [9, 2, 2, 5]], ids=str)
@pytest.mark.parametrize("names", ["aaaa", "abab"])
def test_outlines_that_only_share_a_name_are_neurons_of_their_own(measure, noise, names, drawn_on):
    pixels, columns = noise(N_FRAMES, 8, 30), [0, 4, 12, 20]
    rois = [box(n, x, position=p) for n, x, p in zip(names, columns, drawn_on, strict=True)]
    recording = measure(pixels, rois)
    assert_array_equal(recording.traces, [mean(pixels, x) for x in columns])
    assert any("share a name" in note for note in recording.notes)


@pytest.mark.parametrize("step", [1, 5])
@pytest.mark.parametrize(
    "position",
    [
        lambda n: {"position": n},
        lambda n: {"c_position": 1, "z_position": 1, "t_position": n},
        lambda n: {"c_position": 1, "z_position": n, "t_position": 1},
        lambda n: {"z_position": n},
    ],
    ids=["stack", "frames", "slices", "only slices"],
)
def test_tracked_outlines_follow_whichever_slider_is_time(measure, noise, position, step):
    pixels, starts = noise(N_FRAMES, 8, 80), {"a": 0, "b": 10}
    rois = [
        box(n, x + step * t, **position(t + 1)) for n, x in starts.items() for t in range(N_FRAMES)
    ]
    expected = [[mean(pixels[t], x + step * t) for t in FRAMES] for x in starts.values()]
    assert_array_equal(measure(pixels, rois).traces, expected)


def test_outlines_drawn_on_channels_that_take_turns(measure, noise):
    pixels = noise(2 * N_FRAMES, 8, 30)
    rois = [box("a", t, position=2 * t + 1) for t in range(N_FRAMES)]
    traces = measure(pixels, rois, interleaved="2-channels", channel=1).traces
    assert_array_equal(traces, [[mean(pixels[2 * t], t) for t in FRAMES]])


@pytest.mark.parametrize("field", ["position", "z_position"])
@pytest.mark.parametrize("names", ["aab", "aaa"])
def test_in_3d_a_neuron_is_the_outlines_that_lie_over_each_other(measure, noise, field, names):
    pixels, places = noise(N_FRAMES, 5, 8, 30), [(0, 2), (0, 3), (10, 4)]
    rois = [box(name, x, **{field: z}) for name, (x, z) in zip(names, places, strict=True)]
    traces = measure(pixels, rois, axes="TZYX").traces
    assert_array_equal(traces, [mean(pixels[:, 1:3], 0).mean(axis=1), mean(pixels[:, 3], 10)])


@pytest.mark.parametrize("page", [0, 9])
def test_outlines_of_a_projection_are_not_put_in_some_plane(measure, noise, page):
    with pytest.raises(InputError, match="lie in no plane"):
        measure(noise(N_FRAMES, 5, 8, 30), [box("a", 0, position=page)], axes="TZYX")
