"""TIFF movies: their pixels, axes, channels and calibration."""

import copy
import struct

import h5py
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal

from napari_unshuffle.errors import Ambiguous, InputError
from napari_unshuffle.movies.open_movie import as_movie_file, open_stack
from napari_unshuffle.movies.stacks.stack import Frames

IMAGEJ = {"imagej": True, "metadata": {"axes": "TYX"}}
WAYS_TO_SAVE = {
    "shaped": {},
    "plain": {"metadata": None},
    "big-endian": {"byteorder": ">"},
    "bigtiff": {"bigtiff": True},
    "lzw": {"compression": "lzw", "metadata": None},
    "tiled": {"tile": (16, 16)},
    "hyperstack": IMAGEJ,
    "imagej slices": {"imagej": True, "metadata": {"axes": "ZYX"}},
    "imagej without axes": {"imagej": True},
    "imagej over 4 GB": {**IMAGEJ, "truncate": True},
    "imagej zlib": {**IMAGEJ, "compression": "zlib"},
    "ome": {"ome": True, "metadata": {"axes": "TYX"}},
}


@pytest.mark.parametrize("way", WAYS_TO_SAVE)
def test_each_way_to_save_gives_the_pixels(calcium, save, noise, way):
    pixels = noise(7, 20, 24)
    assert_array_equal(calcium(save("a.tif", pixels, **WAYS_TO_SAVE[way])), pixels)


@pytest.mark.parametrize("way", WAYS_TO_SAVE)
def test_a_truncated_movie_is_never_read_as_a_shorter_one(save, noise, way):
    path = save("cut.tif", noise(7, 20, 24), **WAYS_TO_SAVE[way])
    whole = path.read_bytes()
    for share in (0, 0.001, 0.3, 0.55, 0.8):
        path.write_bytes(whole[: int(share * len(whole))])
        with pytest.raises(InputError, match=r"cut\.tif.*(cut short|empty)"):
            open_stack(path)


@pytest.mark.parametrize("metadata", [{}, None])
def test_frames_that_were_appended_one_by_one(calcium, save, noise, metadata):
    pixels = noise(6, 8, 9)
    for frame in pixels:
        path = save("a.tif", frame, append=True, metadata=metadata)
    assert_array_equal(calcium(path), pixels)


def test_a_hyperstack_gives_its_channel_voxel_size_and_rate(calcium, save, noise):
    pixels = noise(6, 3, 2, 8, 9)
    metadata = {"axes": "TZCYX", "spacing": 2, "unit": "um", "finterval": 250, "tunit": "ms"}
    path = save("a.tif", pixels, imagej=True, resolution=(4, 2), metadata=metadata | {"fps": 30})
    with pytest.raises(Ambiguous) as doubt:
        calcium(path)
    assert (doubt.value.option, doubt.value.candidates) == ("channel", ["1", "2"])
    assert_array_equal(calcium(path, channel="2"), pixels[:, :, 1])
    movie = as_movie_file(open_stack(path), channel=1, reference_channel=2)
    assert (movie.spacing, movie.frame_rate, movie.reference) == ((2, 0.5, 0.25), 4, 1)
    with pytest.raises(InputError, match="its own reference"):
        calcium(path, channel=1, reference_channel="1")
    with pytest.raises(Ambiguous, match="no channel 0"):
        calcium(path, channel=0)


@pytest.mark.parametrize(
    "timing", [{"TimeIncrement": 0.5}, {"Plane": {"DeltaT": np.arange(36) // 3 % 6 / 2}}]
)
def test_ome_in_any_order_of_axes(calcium, save, noise, timing):
    pixels = noise(2, 6, 3, 8, 9)
    sizes = {"PhysicalSizeX": 500, "PhysicalSizeXUnit": "nm", "PhysicalSizeY": 0.5}
    metadata = {"axes": "CTZYX", "Channel": {"Name": ["RFP", "GCaMP"]}, "PhysicalSizeZ": 3}
    if "Plane" in timing:
        timing = {"Plane": {"DeltaT": timing["Plane"]["DeltaT"].tolist()}}
    path = save("a.ome.tif", pixels, metadata=metadata | sizes | timing)
    assert_array_equal(calcium(path, channel="GCaMP"), pixels[1])
    movie = as_movie_file(open_stack(path), channel=2)
    assert (movie.spacing, movie.frame_rate) == ((3, 0.5, 0.5), 2)


def test_unnamed_axes_are_asked_for(calcium, save, noise):
    pixels = noise(5, 6, 8, 9)
    path = save("a.tif", pixels)
    with pytest.raises(Ambiguous) as doubt:
        calcium(path)
    assert (doubt.value.option, doubt.value.candidates) == ("axes", ["TZYX", "ZTYX"])
    assert_array_equal(calcium(path, axes="ztyx"), pixels.swapaxes(0, 1))
    with pytest.raises(Ambiguous, match="TYX does not fit"):
        calcium(path, axes="TYX")


def test_colours_are_channels(calcium, save, noise):
    pixels = noise(5, 8, 9, 3)
    assert_array_equal(calcium(save("a.tif", pixels, photometric="rgb"), channel=2), pixels[..., 1])


def test_of_several_positions_one_is_asked_for(calcium, tmp_path, noise):
    pixels = noise(2, 5, 8, 9)
    with tifffile.TiffWriter(tmp_path / "a.ome.tif") as file:
        for position in pixels:
            file.write(position, metadata={"axes": "TYX"})
    with pytest.raises(Ambiguous) as doubt:
        calcium(tmp_path / "a.ome.tif")
    assert_array_equal(calcium(tmp_path / "a.ome.tif", doubt.value.candidates[1]), pixels[1])


@pytest.mark.filterwarnings("error::UserWarning")
def test_an_ome_tiff_in_several_files(calcium, tmp_path, save, noise):
    pixels = noise(2, 3, 8, 9)
    parts = "".join(
        f'<TiffData FirstT="{3 * n}" IFD="0" PlaneCount="3">'
        f'<UUID FileName="{n}.ome.tif">urn:uuid:{n}</UUID></TiffData>'
        for n in range(2)
    )
    for n in range(2):
        xml = (
            f'<OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" UUID="urn:uuid:{n}">'
            '<Image><Pixels DimensionOrder="XYZCT" Type="uint16" SizeX="9" SizeY="8" SizeZ="1" '
            f'SizeC="1" SizeT="6"><Channel SamplesPerPixel="1"/>{parts}</Pixels></Image></OME>'
        )
        save(f"{n}.ome.tif", pixels[n], description=xml, metadata=None, ome=False)
    assert_array_equal(calcium(tmp_path / "0.ome.tif"), pixels.reshape(6, 8, 9))
    (tmp_path / "1.ome.tif").unlink()
    with pytest.raises(InputError, match="images are missing"):
        calcium(tmp_path / "0.ome.tif")


def test_zephirs_movie_and_a_folder_of_frames(calcium, tmp_path, save, noise):
    pixels = noise(11, 2, 3, 8, 9)
    for number, volume in enumerate(pixels[:, 0]):
        save(f"t{number}.tif", volume)
    assert_array_equal(calcium(tmp_path), pixels[:, 0])
    with h5py.File(tmp_path / "data.h5", "w") as file:
        file["data"] = pixels
    assert_array_equal(calcium(tmp_path / "data.h5", channel=2), pixels[:, 1])


def test_frames_index_like_an_array(calcium, save, noise):
    pixels = noise(5, 6, 8, 9)
    frames = copy.deepcopy(calcium(save("a.tif", pixels), axes="TZYX"))
    for key in (-1, (2, 3), np.s_[1:4:2, 0], np.s_[..., 2], np.s_[:, 1:1], np.s_[0, :, 2:5, 1]):
        assert_array_equal(frames[key], pixels[key])


def test_what_is_no_movie_is_named(calcium, tmp_path, save, noise):
    (tmp_path / "text.tif").write_text("not an image")
    for path, cause in [
        (save("still.tif", noise(8, 9)), "not a movie"),
        (tmp_path / "text.tif", "not what its name says"),
        (tmp_path / "absent.tif", "No such file|cannot find"),
    ]:
        with pytest.raises(InputError, match=rf"{path.name}.*({cause})"):
            calcium(path)


def test_a_vast_frame_is_refused_before_it_is_allocated(save, noise):
    path = save("vast.tif", noise(8, 9), metadata=None, compression="zlib")
    with tifffile.TiffFile(path) as tiff:
        places = [tiff.pages[0].tags[tag].valueoffset for tag in ("ImageWidth", "ImageLength")]
    data = bytearray(path.read_bytes())
    for place in places:
        struct.pack_into("<I", data, place, 10**6)
    path.write_bytes(data)
    with pytest.raises(InputError, match=r"vast\.tif.*limit is 8 GiB"):
        open_stack(path)


def test_a_tiff_is_known_by_its_content(calcium, save, noise, tmp_path):
    pixels = noise(5, 8, 9)
    for name in ("a.raw", "a", "a.lsm"):
        assert_array_equal(calcium(save(name, pixels)), pixels)
    (tmp_path / "a.avi").write_bytes(b"RIFF")
    with pytest.raises(InputError, match="saves them as TIFF"):
        calcium(tmp_path / "a.avi")


def appended(save, blocks, **options):
    for block in blocks:
        path = save("a.tif", block, append=True, **options)
    return path


@pytest.mark.parametrize("options", [{}, {"metadata": {"axes": "TYX"}}, {"compression": "zlib"}])
def test_equal_blocks_may_be_time_or_volumes(calcium, asked, save, noise, options):
    pixels = noise(15, 8, 9)
    path = appended(save, np.split(pixels, 3), **options)
    option, candidates = asked(path)
    assert (option, candidates[0]) == ("axes", "TYX")
    assert_array_equal(calcium(path, axes="TYX"), pixels)
    assert_array_equal(calcium(path, axes="TZYX"), pixels.reshape(3, 5, 8, 9))


@pytest.mark.parametrize("shape", [(31, 8, 9), (33, 8, 9), (32, 2, 8, 9)])
def test_many_blocks_and_a_shorter_last_one_are_joined(calcium, save, noise, shape):
    pixels = noise(*shape)
    path = appended(save, [block.squeeze() for block in np.split(pixels, range(5, 31, 5))])
    assert_array_equal(calcium(path, axes="TZYX" if len(shape) == 4 else None), pixels)


def test_two_unequal_series_are_asked_for(calcium, asked, save, noise):
    pixels = noise(13, 8, 9)
    path = appended(save, [pixels[:8], pixels[8:]])
    assert asked(path) == ("series", ["all", "1", "2"])
    assert_array_equal(calcium(path, "all"), pixels)
    assert_array_equal(calcium(path, "2"), pixels[8:])


@pytest.mark.parametrize("axes", ["TYX", "ZYX", "TCYX"])
def test_pages_appended_to_an_imagej_file_count(opened, save, noise, axes):
    pixels = noise(15, 2, 8, 9) if "C" in axes else noise(15, 8, 9)
    save("a.tif", pixels[:5], imagej=True, metadata={"axes": axes, "finterval": 0.5})
    for page in pixels[5:].reshape(-1, 8, 9):
        path = save("a.tif", page, append="force", metadata=None)
    movie = opened(path, channel=1)
    assert_array_equal(Frames(movie.stack), pixels[:, 0] if "C" in axes else pixels)
    assert movie.frame_rate == 2


@pytest.mark.parametrize(
    ("grey", "measured"),
    [
        ({"cf": 0, "c0": -32768.0, "c1": 1.0}, lambda v: v - 32768),
        ({"cf": 0, "c0": 3, "c1": 0.5}, lambda v: 3 + v / 2),
        ({"cf": 1, "c0": 0, "c1": 0, "c2": 0.25}, lambda v: v * v / 4),
        ({"cf": 5, "c0": 1, "c1": 2}, lambda v: v),
    ],
)
def test_imagejs_grey_scale_is_applied(opened, save, noise, grey, measured):
    stored = noise(5, 8, 9) + 32500
    movie = opened(save("a.tif", stored, imagej=True, metadata={"axes": "TYX", **grey}))
    np.testing.assert_allclose(Frames(movie.stack), measured(stored.astype(float)), rtol=1e-6)
    assert any("not applied" in note for note in movie.notes) == (grey["cf"] == 5)
