import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial.distance import pdist

from napari_unshuffle.correction import Episode, compose
from napari_unshuffle.errors import InputError
from napari_unshuffle.simulate.activity import simulate_activity
from napari_unshuffle.simulate.imaging import BACKGROUND
from napari_unshuffle.simulate.motion import ENCOUNTER
from napari_unshuffle.simulate.movie import as_tracked, simulate_movie

SMALL = {"shape": (48, 64), "n_neurons": 5, "n_frames": 40}


@pytest.fixture(scope="module", params=[(64, 100), (12, 64, 100)], ids=["2D", "3D"])
def simulated(request):
    kinds = ("long", "bursts", "flips")
    return simulate_movie(request.param, 14, 200, reference=True, swaps=kinds)


def measured(simulated, channel):
    labels = np.arange(len(simulated.assignment)) + 1
    frames = zip(channel, simulated.labels, strict=True)
    return np.transpose([ndimage.mean(image, regions, labels) for image, regions in frames])


def test_the_assignment_restores_the_traces_measured_under_the_labels(simulated):
    tracked = measured(simulated, simulated.movie)
    corrected = np.take_along_axis(tracked, simulated.assignment, axis=0)

    def agreement(traces):
        return np.corrcoef(traces.ravel(), simulated.true_traces.ravel())[0, 1]

    assert agreement(corrected) > 0.99 > agreement(tracked)


def test_each_track_point_lies_on_its_label(simulated):
    pixels = tuple(np.rint(simulated.tracks[:, 1:]).astype(int).T)
    assert np.array_equal(simulated.labels[pixels], simulated.tracks[:, 0])


def test_swaps_of_each_kind_start_and_end_at_encounters(simulated):
    lengths = np.array([episode.last - episode.first + 1 for episode in simulated.episodes])
    assert (lengths <= 2).any() and ((lengths >= 5) & (lengths <= 30)).any() and lengths.max() > 30
    for a, b, first, last, *_ in simulated.episodes:
        gaps = np.linalg.norm(simulated.true_positions[a] - simulated.true_positions[b], axis=-1)
        assert gaps[[first, last]].max() <= ENCOUNTER * simulated.radius


def test_each_neuron_keeps_its_name_in_most_frames(simulated):
    own = simulated.assignment == np.arange(len(simulated.assignment))[:, None]
    assert own.mean(axis=1).min() > 0.5


def test_the_tissue_deforms_but_cells_do_not_pass_through_each_other(simulated):
    gaps = np.array([pdist(frame) for frame in simulated.true_positions.swapaxes(0, 1)])
    assert np.median(gaps.std(axis=0)) > 0.3 * simulated.radius
    assert gaps.min() > 1.5 * simulated.radius


def test_the_reference_is_blind_to_calcium(simulated):
    def variation(channel):
        traces = np.take_along_axis(measured(simulated, channel), simulated.assignment, axis=0)
        return np.median(traces.std(axis=1) / traces.mean(axis=1))

    assert variation(simulated.reference) < variation(simulated.movie) / 3


def test_the_background_has_shot_noise():
    corner = simulate_movie((100, 100), 1, 200, photons=100).movie[:, :3, :3]
    assert corner.mean() == pytest.approx(100 * BACKGROUND, rel=0.05)
    assert corner.var() == pytest.approx(corner.mean(), rel=0.15)


def test_activity_rises_fast_bleaches_and_is_partly_shared():
    calcium, marker = simulate_activity(np.random.default_rng(0), 30, 3000, 5.0)
    steps = np.diff(calcium)
    assert (steps.max(axis=1) > 2 * -steps.min(axis=1)).all()
    assert (marker[:, -100:].mean(axis=1) < 0.8 * marker[:, :100].mean(axis=1)).all()
    assert 0.02 < np.corrcoef(steps)[np.triu_indices(30, 1)].mean() < 0.5


def test_the_seed_alone_decides_the_movie():
    plain = simulate_movie(**SMALL, swaps=())
    assert not plain.episodes and plain.reference is None
    assert np.array_equal(plain.movie, simulate_movie(**SMALL, reference=True).movie)
    assert not np.array_equal(plain.movie, simulate_movie(**SMALL, seed=1).movie)


def test_a_rotation_of_three_is_undone_by_its_assignment():
    assignment = compose([Episode(0, 1, 1, 2, 1, ""), Episode(1, 2, 2, 3, 1, "")], 3, 4)
    truth = np.arange(12).reshape(3, 4)
    assert np.array_equal(np.take_along_axis(as_tracked(truth, assignment), assignment, 0), truth)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"shape": (64,)}, "shape"),
        ({"n_neurons": 100}, "neurons fit"),
        ({"frame_rate": 0}, "above 0"),
        ({"swaps": ["slow"]}, "Unknown kinds"),
    ],
)
def test_bad_settings_are_explained(change, message):
    with pytest.raises(InputError, match=message):
        simulate_movie(**SMALL | change)
