import numpy as np
from napari.layers import Image, Labels, Tracks

from napari_unshuffle.layers.guesses import guess_recording, guess_reference, guess_tracking
from napari_unshuffle.layers.metadata import OUTPUT_KEY, make_layer
from napari_unshuffle.layers.rasters import recording_layer
from napari_unshuffle.recording import Recording

SHAPE = (5, 8, 9)


def image(name="movie", shape=SHAPE, **options):
    return Image(np.zeros(shape), name=name, **options)


def labels(shape=SHAPE, **options):
    return Labels(np.zeros(shape, int), **options)


def test_the_calcium_movie_wins_over_a_projection_and_the_red_channel():
    green = image("registered GCaMP")
    layers = [green, image("tagRFP"), labels(), image("mean", SHAPE[1:])]
    assert guess_recording(layers) is green


def test_a_reference_is_guessed_only_by_its_name_and_shape():
    green, red = image("GCaMP"), image("tagRFP")
    assert guess_reference([red, green, image("red mean", SHAPE[1:])], green) is red
    assert guess_reference([image("registered"), green], green) is None
    assert guess_reference([red, green], red) is None


def test_labels_that_fit_win_over_tracks_and_over_labels_that_do_not():
    movie, fitting = image(), labels()
    layers = [movie, labels((3, 3)), Tracks([[1, 0, 2, 2]]), fitting]
    assert guess_tracking(layers, movie) is fitting


def test_each_of_two_experiments_gets_its_own_labels():
    layers = [image(), labels(), image(), labels()]
    assert guess_recording(layers) is layers[2]
    assert guess_tracking(layers, layers[2]) is layers[3]
    assert guess_tracking(layers, layers[0]) is layers[1]


def test_what_was_opened_last_wins():
    traces, movie = make_layer(recording_layer(Recording(np.eye(3)), "traces")), image()
    assert guess_recording([movie, labels(), traces]) is traces
    assert guess_recording([traces, movie, labels()]) is movie


def test_results_are_never_guessed():
    ours = {"metadata": {OUTPUT_KEY: "result"}}
    movie = image()
    assert guess_recording([image(shape=(2, 9), **ours)]) is None
    assert guess_tracking([movie, labels(**ours)], movie) is None
