"""Channels and planes that take turns: found in the pixels, stated, or told by ScanImage."""

import struct

import numpy as np
import pytest
import tifffile
from napari.layers import Image, Labels
from numpy.testing import assert_array_equal

from napari_unshuffle.errors import InputError
from napari_unshuffle.layers.run import correct_layers
from napari_unshuffle.layers.to_recording import take_layers
from napari_unshuffle.movies.stacks.period import find_period
from napari_unshuffle.movies.stacks.stack import Frames
from napari_unshuffle.progress import silent
from napari_unshuffle.simulate.activity import simulate_activity


def film(n_frames=60, planes=1, channels=1, photons=200, step=0, sway=0, stimulus=0, lamp=None):
    """Return frames × planes × channels × y × x. The other channels mark the same cells."""
    random, n_cells, axis = np.random.default_rng(0), 20, np.arange(40)
    depth = np.exp(-((random.uniform(-0.5, planes - 0.5, n_cells) - np.c_[:planes]) ** 2) / 3)
    spikes = random.exponential(1.5, (n_frames, n_cells)) * (
        random.random((n_frames, n_cells)) < 0.03
    )
    if stimulus:
        spikes[::stimulus, ::2] += 2
    ages = np.subtract.outer(*[np.arange(n_frames)] * 2)
    light = np.tile(random.uniform(0.5, 1.5, (channels, n_cells)), (n_frames, 1, 1))
    light[:, 0] *= 0.3 + np.tril(0.85 ** np.abs(ages)) @ spikes
    shift = 6 * np.sin(np.cumsum(random.normal(0, step, (n_frames, 2)), axis=0) / 6)
    shift += sway * np.sin(np.arange(n_frames) * np.pi / 6)[:, None]
    places = random.uniform(3, 37, (n_cells, 2)) + shift[:, None]
    y, x = np.moveaxis(np.exp(-((places[..., None] - axis) ** 2) / 8), 2, 0)
    pixels = np.einsum("tcn,zn,tny,tnx->tzcyx", light, depth, y, x, optimize=True) + 0.1
    if lamp is not None:
        pixels *= np.resize(lamp, n_frames)[:, None, None, None, None]
    return (random.poisson(photons * pixels) + 100).astype(np.uint16)


def in_a_row(pixels):
    return pixels.reshape(-1, *pixels.shape[-2:])


@pytest.mark.parametrize(
    ("answer", "options"),
    [
        ("2-channels", {"channels": 2}),
        ("2-channels", {"channels": 2, "photons": 2}),
        ("2-channels", {"channels": 2, "step": 2}),
        ("2-channels", {"channels": 2, "n_frames": 6}),
        ("3-channels", {"channels": 3}),
        ("2-planes", {"planes": 2}),
        ("5-planes", {"planes": 5, "photons": 4}),
        ("15-planes", {"planes": 15, "n_frames": 12, "step": 2}),
        ("2-channels-in-4-planes", {"planes": 4, "channels": 2, "n_frames": 25}),
    ],
    ids=str,
)
def test_rounds_are_asked_about(asked, calcium, save, answer, options):
    pixels = film(**options)
    path = save("a.tif", in_a_row(pixels), metadata=None)
    option, candidates = asked(path)
    assert option == "interleaved" and answer in candidates and candidates[-1] == "none"
    assert_array_equal(calcium(path, interleaved=answer, channel=1), pixels[:, :, 0].squeeze())


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"photons": 0.5},
        {"n_frames": 7},
        {"step": 2},
        {"sway": 3},
        {"stimulus": 10},
        {"lamp": np.random.default_rng(1).uniform(0.5, 1.5, 999)},
        {"lamp": [0.95, 1.05]},
        {"lamp": [0.7, 1, 1.3, 1.2, 0.8]},
    ],
    ids=lambda options: "".join(options),
)
def test_an_ordinary_movie_raises_no_question(calcium, save, options):
    pixels = in_a_row(film(**{"n_frames": 150, **options}))
    assert_array_equal(calcium(save("a.tif", pixels, metadata=None)), pixels)


def test_two_wavelengths_may_differ_only_in_brightness(asked, save):
    assert "2-channels" in asked(save("a.tif", in_a_row(film(lamp=[1, 0.6]))))[1]


def test_planes_may_take_turns_in_a_hyperstack_of_channels(asked, calcium, save):
    pixels = film(20, planes=3, channels=2)
    path = save("a.tif", pixels.reshape(-1, 2, 40, 40), imagej=True, metadata={"axes": "TCYX"})
    assert asked(path) == ("interleaved", ["3-planes", "none"])
    assert_array_equal(calcium(path, interleaved="3-planes", channel=2), pixels[:, :, 1])
    with pytest.raises(InputError, match="axis of channels already"):
        calcium(path, interleaved="2-channels")


def test_it_can_be_stated(opened, calcium, save):
    pixels = film(10, planes=3, channels=2)
    row = in_a_row(pixels.swapaxes(1, 2))[:-2]
    path = save("a.tif", row, imagej=True, metadata={"axes": "TYX", "finterval": 0.1})
    movie = opened(path, interleaved="3-planes-in-2-channels", channel=2)
    assert_array_equal(Frames(movie.stack, 1), pixels[:-1, :, 1])
    assert movie.frame_rate == pytest.approx(1 / 0.6) and "left out: 4" in movie.notes[-1]
    for choice in ({"interleaved": "none"}, {"axes": "TYX"}):
        assert_array_equal(calcium(path, **choice), row)
    for answer in ("2", "0-planes", "2-planes-in-2-planes", "50-planes"):
        with pytest.raises(InputError, match="takes turns"):
            calcium(path, interleaved=answer)


STACK = {"hStackManager.enable": "true", "hStackManager.actualNumSlices": 3}
FAST = {"hFastZ.enable": "true", "hRoiManager.scanVolumeRate": 7.5}


def scanimage(path, pages, settings, has_block=False):
    """The header is in each page's Software tag, and since 2016 in a block of its own too."""
    usual = {"hChannels.channelSave": 1, "hRoiManager.scanFrameRate": 30}
    usual |= {"hStackManager.framesPerSlice": "Inf", "hFastZ.enable": "false"}
    header = "".join(f"SI.{key} = {value}\n" for key, value in (usual | settings).items())
    with tifffile.TiffWriter(path, bigtiff=has_block) as file:
        if has_block:
            block = struct.pack("<4I", 117637889, 4, len(header) + 1, 0) + header.encode() + b"\0"
            file.filehandle.write(block + bytes(len(block) % 2))
        for number, page in enumerate(pages):
            described = f"frameNumbers = {number:9}"
            file.write(page, software=header, description=described, metadata=None)
    return path


@pytest.mark.parametrize("has_block", [False, True])
@pytest.mark.parametrize(
    ("settings", "shape", "n_planes", "rate"),
    [
        ({}, (1, 1), 1, 30),
        ({"hScan2D.logAverageFactor": 4, "hStackManager.framesPerSlice": 1000}, (1, 1), 1, 7.5),
        ({"hChannels.channelSave": "[1;2]"}, (1, 2), 1, 30),
        (STACK | {"hStackManager.enable": "false"}, (1, 1), 1, 30),
        (STACK | FAST | {"hStackManager.framesPerSlice": 1}, (3, 1), 3, 7.5),
        (
            STACK
            | FAST
            | {
                "hChannels.channelSave": "[1 3]",
                "hStackManager.numFramesPerVolume": 3,
                "hStackManager.numFramesPerVolumeWithFlyback": 4,
            },
            (4, 2),
            3,
            7.5,
        ),
        (
            FAST | {"hStackManager.numSlices": 2, "hFastZ.numDiscardFlybackFrames": 2},
            (4, 1),
            2,
            7.5,
        ),
    ],
)
def test_scanimage_says_what_takes_turns(
    opened, noise, tmp_path, settings, shape, n_planes, rate, has_block
):
    pixels = noise(7, *shape, 8, 9).astype(np.int16)
    path = scanimage(tmp_path / "a.tif", in_a_row(pixels), settings, has_block)
    movie = opened(path, channel=shape[1])
    assert_array_equal(Frames(movie.stack, movie.calcium), pixels[:, :n_planes, -1].squeeze())
    assert movie.frame_rate == pytest.approx(rate)


def test_scanimages_files_may_end_within_a_volume(opened, noise, tmp_path):
    pixels = noise(8, 3, 8, 9)
    for number, pages in enumerate(np.split(in_a_row(pixels), 3), 1):
        scanimage(tmp_path / f"worm_00001_{number:05}.tif", pages, STACK | FAST)
    movie = opened(tmp_path)
    assert_array_equal(Frames(movie.stack), pixels)
    assert movie.frame_rate == pytest.approx(7.5)


def test_scanimages_planes_may_follow_each_other(calcium, noise, tmp_path):
    pixels, settings = noise(3, 5, 8, 9), STACK | {"hStackManager.framesPerSlice": 5}
    path = scanimage(tmp_path / "a.tif", in_a_row(pixels), settings)
    assert_array_equal(calcium(path), pixels.swapaxes(0, 1))
    with pytest.raises(InputError, match="not evenly spaced"):
        calcium(scanimage(path, [*in_a_row(pixels)] * 2, settings))


def test_scanimages_acquisitions_are_not_joined_out_of_step(calcium, noise, tmp_path):
    for number in (1, 2):
        scanimage(tmp_path / f"worm_{number:05}.tif", noise(8, 8, 9), STACK | FAST)
    with pytest.raises(InputError, match="within a volume"):
        calcium(tmp_path)
    assert calcium(tmp_path / "worm_00001.tif", axes="TZYX").shape == (2, 3, 8, 9)


def test_a_layer_from_another_reader_is_doubted():
    pixels, labels = in_a_row(film(channels=2)), np.arange(1600).reshape(40, 40) // 800 + 1
    doubt = correct_layers(take_layers(Image(pixels), Labels(labels)), {}, silent)
    assert "rounds of 2" in doubt.text


@pytest.mark.parametrize("seed", range(8))
def test_a_few_cells_that_fire_and_swap_are_no_rounds(swap, seed):
    activity = simulate_activity(np.random.default_rng(seed), 2 + seed % 2, 150, frame_rate=5.0)[0]
    traces = swap(activity, (0, 1, slice(60, 90)))
    assert find_period(traces.T[:, :, None].repeat(8, 1).repeat(8, 2)) == 1
