import numpy as np
import pytest

from napari_unshuffle.correction import true_runs
from napari_unshuffle.errors import InputError
from napari_unshuffle.movies.measure.tracks import measure_tracks
from napari_unshuffle.movies.movie import Movie
from napari_unshuffle.simulate.imaging import MEAN_RUN, missed_spots
from napari_unshuffle.simulate.tracker_mistakes import MISTAKES
from napari_unshuffle.simulate.tracking import RADIUS, simulate_tracking
from napari_unshuffle.simulate.truth import NO_NEURON, NO_SAMPLE

SMALL = {"n_neurons": 8, "n_frames": 100}
# What each track that takes part follows in turn: "-" is a gap, "?" the background.
STORIES = {
    "untracked": ["aba"],
    "departure": ["ab"],
    "chain": ["abc", "ba", "cb"],
    "swap": ["aba", "bab"],
    "hop": ["aba", "b-b"],
    "takeover": ["-a", "ab", "b-"],
    "copy": ["aba", "b"],
    "background": ["a?a"],
    "gap": ["-a", "a-"],
    "break": ["-a", "a-"],
}


@pytest.fixture(scope="module", params=[2, 3], ids=["2D", "3D"])
def tracking(request):
    return simulate_tracking(20, 150, ndim=request.param, reference=True)


@pytest.mark.parametrize("kind", MISTAKES)
def test_each_kind_of_mistake_is_what_its_name_says(kind):
    made = simulate_tracking(**SMALL, mistakes=[kind], missed=0)
    [(_, neurons, first, last)], neuron = made.mistakes, made.truth.neuron
    letters = dict(zip(neurons, "abc", strict=False)) | {NO_SAMPLE: "-", NO_NEURON: "?"}
    changes = np.diff(neuron, prepend=len(neuron) + 1) != 0
    stories = [
        "".join(letters[each] for each in row[changed])
        for row, changed in zip(neuron, changes, strict=True)
        if np.isin(row, neurons).any()
    ]
    assert sorted(stories) == STORIES[kind]
    end = last if kind in ("chain", "break", "departure") else last + 1
    assert set(np.flatnonzero(changes.any(axis=0))) == {0, first, end}
    is_stray = kind in ("untracked", "copy", "background")
    assert made.truth.stray.sum() == is_stray * (last - first + 1)


def test_every_sample_is_where_its_true_neuron_is(tracking):
    neuron, positions = tracking.truth.neuron, tracking.recording.positions
    frames = np.arange(neuron.shape[1])
    errors = np.linalg.norm(positions - tracking.true_positions[neuron, frames], axis=-1)
    assert errors[neuron >= 0].max() < RADIUS * 0.7
    tracks, frames = np.nonzero(neuron == NO_NEURON)
    room = np.linalg.norm(positions[tracks, frames] - tracking.true_positions[:, frames], axis=-1)
    assert room.min() > RADIUS


def test_every_sample_is_as_bright_as_its_true_neuron(tracking):
    neuron, recording = tracking.truth.neuron, tracking.recording
    true = np.where(neuron >= 0, np.take_along_axis(tracking.true_traces, neuron.clip(0), 0), 0)
    present = neuron != NO_SAMPLE
    assert np.corrcoef(true[present], recording.traces[present])[0, 1] > 0.99
    for values in (recording.traces, recording.reference, recording.positions[..., 0]):
        assert np.array_equal(np.isfinite(values), present)


def test_mistakes_stay_apart_when_they_must_share_neurons():
    made = simulate_tracking(10, 400, mistakes=list(MISTAKES)[2:] * 3, lengths=(5, 15), missed=0)
    shown = np.where(made.truth.stray, NO_SAMPLE, made.truth.neuron)
    expected = np.ones((10, 400), int)
    for kind, (a, *_), first, last in made.mistakes:
        expected[a, first : last + 1] = kind in ("chain", "swap", "break")
    assert np.array_equal((shown == np.arange(10)[:, None, None]).sum(axis=1), expected)


def test_without_mistakes_each_track_is_one_neuron():
    made = simulate_tracking(**SMALL, mistakes=(), missed=0.1)
    assert made.recording.n_neurons == 8 and np.isnan(made.recording.traces).any()
    assert made.truth.score() == (1, 0, 0, 0, 0)


def test_spots_are_missed_in_runs_and_more_often_when_dim():
    brightness = np.repeat([[1.0], [2.0]], 20, axis=0) * np.ones(2000)
    missed = missed_spots(np.random.default_rng(0), brightness, 0.05)
    assert missed.mean() == pytest.approx(0.05, rel=0.15)
    assert missed[:20].mean() > 3 * missed[20:].mean()
    assert missed.sum() / len(true_runs(missed.ravel())) == pytest.approx(MEAN_RUN, rel=0.15)


def test_the_movie_tracks_and_labels_agree_with_the_recording():
    made = simulate_tracking(8, 60, mistakes=["hop", "gap", "background"], lengths=(5, 10))
    traces, tracks, labels = made.recording.traces, made.tracks(), made.labels()
    present = np.isfinite(traces)
    pixels = tuple(np.rint(tracks[:, 1:]).astype(int).T)
    assert np.array_equal(labels[pixels], tracks[:, 0])
    drawn = [np.isin(np.arange(len(traces)) + 1, image) for image in labels]
    assert np.array_equal(np.transpose(drawn), present)
    measured = measure_tracks(Movie(made.movie()), tracks).recording.traces
    assert np.array_equal(np.isfinite(measured), present)
    assert np.corrcoef(measured[present], traces[present])[0, 1] > 0.98


def test_the_seed_alone_decides_the_tissue():
    plain = simulate_tracking(**SMALL, mistakes=(), missed=0)
    faulty = simulate_tracking(**SMALL, mistakes=["hop"], reference=True)
    assert np.array_equal(plain.true_positions, faulty.true_positions)
    assert np.array_equal(plain.recording.traces[:, 0], faulty.recording.traces[:, 0])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"ndim": 4}, "2 or 3"),
        ({"missed": 1}, "share"),
        ({"photons": 0}, "above 0"),
        ({"mistakes": ["slip"]}, "Unknown mistakes"),
        ({"mistakes": ["untracked"] * 8}, "no room"),
    ],
)
def test_bad_settings_are_explained(change, message):
    with pytest.raises(InputError, match=message):
        simulate_tracking(**SMALL | change)
