"""Folders of numbered TIFFs."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from napari_unshuffle.errors import InputError
from napari_unshuffle.movies import measure_files
from napari_unshuffle.movies.stacks.stack import Frames


@pytest.fixture
def write(save):
    """Write a file for each index of the first axes, named by a pattern or a function."""

    def files(name, pixels, n_axes=1, **options):
        for index in np.ndindex(pixels.shape[:n_axes]):
            path = save(
                name(*index) if callable(name) else name.format(*index), pixels[index], **options
            )
        return path.parent

    return files


@pytest.mark.parametrize(
    "name",
    [
        "{}.tif",
        "worm 3 (day 2) frame{}.TIFF",
        "movie_t{:03}_z1.tif",
        "movie_z{}.tif",
        "image.{:04}",
        "ChanA_001_001_001_{:03}.tif",
        "TSeries-01022024-001_Cycle00001_Ch2_{:06}.ome.tif",
        lambda t: f"img_{5 * t + 100}.tif",
        lambda t: f"img_{t * 100 + t % 3}ms.tif",
        lambda t: f"img_{t / 4:g}s.tif",
        lambda t: f"img_{t}_{1700000000 + t * t}.tif",
        lambda t: f"{t * 7 % 12}_t{t}.tif",
        lambda t: f"img ({t + 1}).tif" if t else "img.tif",
    ],
)
def test_frames_come_in_natural_order(calcium, write, noise, name):
    pixels = noise(12, 8, 9)
    assert_array_equal(calcium(write(name, pixels)), pixels)


@pytest.mark.parametrize(
    ("name", "channel"),
    [
        ("a_t{}_z{}_c{}.tif", "2"),
        ("C{2}-a_Z{1}T{0}.tif", "2"),
        ("img_channel{2:03}_position000_time{0:09}_z{1:03}.tif", "2"),
        (lambda t, z, c: f"img_{t:09}_{('Cy3', 'GFP')[c]}_z{z:03}.tif", "GFP"),
        (lambda t, z, c: f"{6 * t + 2 * z + c}_plane{z}_ch{c}.tif", "2"),
    ],
)
def test_names_say_what_is_a_plane_or_a_channel(asked, calcium, write, noise, name, channel):
    pixels = noise(11, 3, 2, 8, 9)
    folder = write(name, pixels, 3)
    option, candidates = asked(folder)
    assert (option, candidates[1]) == ("channel", channel)
    assert_array_equal(calcium(folder, channel=channel), pixels[:, :, 1])


def test_numbers_that_no_word_explains_are_asked_for(asked, calcium, write, noise):
    pixels = noise(6, 2, 5, 8, 9)
    folder = write("TSeries-001_Cycle{:05}_Ch{}_{:06}.tif", pixels, 3)
    assert asked(folder) == ("axes", ["TCYX", "TZCYX", "ZTCYX"])
    assert_array_equal(calcium(folder, axes="TZCYX", channel=2), pixels[:, 1])
    assert_array_equal(calcium(folder, axes="TCYX", channel=1), pixels[:, 0].reshape(30, 8, 9))
    (folder / "TSeries-001_Cycle00002_Ch1_000003.tif").unlink()
    with pytest.raises(InputError, match=r"Cycle00002_Ch0_000003\.tif has no partner"):
        calcium(folder)


def test_a_header_that_describes_all_files_is_followed(opened, save, noise, tmp_path):
    pixels = noise(4, 2, 8, 9)
    names = {(t, z): f"T_Cycle{t + 1:05}_Ch2_{z + 1:06}.ome.tif" for t, z in np.ndindex(4, 2)}
    parts = "".join(
        f'<TiffData FirstT="{t}" FirstZ="{z}" IFD="0" PlaneCount="1">'
        f'<UUID FileName="{name}">urn:uuid:{t}{z}</UUID></TiffData>'
        for (t, z), name in names.items()
    )
    xml = (
        '<OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" UUID="urn:uuid:00"><Image>'
        '<Pixels DimensionOrder="XYZCT" Type="uint16" SizeX="9" SizeY="8" SizeZ="2" SizeC="1" '
        f'SizeT="4" TimeIncrement="0.5"><Channel SamplesPerPixel="1"/>{parts}'
        "</Pixels></Image></OME>"
    )
    for index, name in names.items():
        save(name, pixels[index], description=None if any(index) else xml, metadata=None, ome=False)
    movie = opened(tmp_path)
    assert_array_equal(Frames(movie.stack), pixels)
    assert movie.frame_rate == 2 and len(movie.stack.sources) == 9


def test_strays_are_left_out_and_named(opened, write, save, noise):
    pixels = noise(6, 8, 9)
    folder = write("movie{}.tif", pixels)
    write("mask{:03}.tif", pixels)
    save("AVG_movie.tif", pixels[0]), save("movie.tif", pixels)
    (folder / "._movie3.tif").write_bytes(b"\0\5"), (folder / "notes1.txt").write_text("a")
    movie = opened(folder)
    assert_array_equal(Frames(movie.stack), pixels)
    assert any("left out: 8 (AVG_movie.tif" in note for note in movie.notes)


@pytest.mark.parametrize("name", ["a_pos{}_t{}.tif", lambda n, t: f"{'ab'[n]}{t + 10 * n}.tif"])
def test_of_several_movies_one_is_asked_for(asked, calcium, write, noise, name):
    pixels = noise(2, 5, 8, 9)
    folder = write(name, pixels, 2)
    assert asked(folder) == ("series", ["1", "2"])
    assert_array_equal(calcium(folder, "2"), pixels[1])


def test_a_gap_is_asked_about(asked, calcium, write, noise):
    pixels = noise(9, 8, 9)
    folder = write("f{}.tif", pixels)
    (folder / "f4.tif").unlink()
    assert asked(folder) == ("gaps", ["blank", "close"])
    assert_array_equal(calcium(folder, gaps="close"), np.delete(pixels, 4, axis=0))
    assert_array_equal(
        calcium(folder, gaps="blank"), np.where(np.c_[:9][..., None] == 4, np.nan, pixels)
    )


def test_a_clock_is_no_grid(asked, calcium, write, noise):
    pixels = noise(8, 8, 9)
    folder = write(lambda t: "12-{:02}-{:02}.tif".format(*divmod(57 + t, 60)), pixels)
    assert asked(folder) == ("gaps", ["close"])
    assert_array_equal(calcium(folder, gaps="close"), pixels)


def test_only_the_last_frame_may_be_incomplete(calcium, write, noise):
    pixels = noise(5, 3, 8, 9)
    folder = write("t{}_z{}.tif", pixels, 2)
    (folder / "t4_z2.tif").unlink()
    assert_array_equal(calcium(folder), pixels[:4])
    (folder / "t1_z1.tif").unlink()
    with pytest.raises(InputError, match="one is missing"):
        calcium(folder)


def test_files_of_several_frames(asked, calcium, write, save, noise):
    pixels = noise(18, 8, 9)
    folder = write(lambda n: f"a_{n}.tif" if n else "a.tif", pixels[:15].reshape(3, 5, 8, 9))
    assert asked(folder) == ("axes", ["TYX", "TZYX", "ZTYX", "CTYX"])
    assert_array_equal(calcium(folder, axes="TYX"), pixels[:15])
    save("a_3.tif", pixels[15:])
    assert_array_equal(calcium(folder), pixels)


@pytest.mark.parametrize(("name", "choices"), [("a_z{}.tif", {}), ("a_{}.tif", {"axes": "ZTYX"})])
def test_a_file_for_each_plane(calcium, write, noise, name, choices):
    pixels = noise(3, 7, 8, 9)
    assert_array_equal(calcium(write(name, pixels), **choices), pixels.swapaxes(0, 1))


def test_what_is_no_sequence_is_named(calcium, write, save, noise, tmp_path):
    with pytest.raises(InputError, match="differ only in a number"):
        calcium(tmp_path)
    write("f{}.tif", noise(7, 8, 9))
    save("f3.tif", noise(8, 8))
    with pytest.raises(InputError, match=r"f3\.tif.*differs"):
        calcium(tmp_path)[...]
    save("f03.tif", noise(8, 9))
    with pytest.raises(InputError, match="the same number"):
        calcium(tmp_path)


def test_labels_may_be_a_folder_or_blocks_too(write, save, noise, tmp_path):
    pixels, labels = noise(10, 8, 9), np.zeros((10, 8, 9), np.uint8)
    labels[:, 2, 3] = 1
    (tmp_path / "cells").mkdir()
    write("cells/seg_{}.tif", labels)
    for block in np.split(labels, 2):
        save("blocks.dat", block, append=True)
    for rois in ("cells", "blocks.dat"):
        traces = measure_files(save("a.tif", pixels), tmp_path / rois).recording.traces
        assert_array_equal(traces, [pixels[:, 2, 3]])
