"""OME-Zarr, ND2, CZI and LIF. A test that reads one is skipped without that format's extra."""

import json
import struct

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from napari_unshuffle.cli.main import main
from napari_unshuffle.errors import InputError
from napari_unshuffle.layers.reader import can_open, read_layers
from napari_unshuffle.movies import extract_files
from napari_unshuffle.movies.formats import bioio
from napari_unshuffle.movies.formats.stack import Frames

UNITS = {"t": "millisecond", "c": None, "z": "micrometer", "y": "nanometer", "x": "nanometer"}
SCALES = {"t": 250, "c": 1, "z": 2, "y": 500, "x": 500}


@pytest.fixture
def pixels(noise):
    """Time × channel × z × y × x."""
    return noise(5, 2, 3, 8, 9)


@pytest.mark.parametrize(
    ("name", "start", "extra"),
    [
        ("a.nd2", b"?", "nd2"),
        ("a.czi", b"?", "czi"),
        ("a.lif", b"?", "lif"),
        ("a.tif", b"ZISRAWFILE", "czi"),
        ("a/.zattrs", b'{"multiscales": []}', "zarr"),
    ],
)
def test_a_missing_extra_names_itself(tmp_path, monkeypatch, capsys, name, start, extra):
    monkeypatch.setattr(bioio, "find_spec", lambda module: None)
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_bytes(start)
    path = tmp_path / name.split("/")[0]
    assert main(["run", str(path), "--rois", "labels.tif", "--out", str(tmp_path / "out")]) != 0
    assert f"extra '{extra}'. Run: pip install bioio-" in capsys.readouterr().err
    assert not can_open(path)


def test_only_local_paths_reach_bioio(tmp_path, monkeypatch):
    monkeypatch.setattr(bioio, "find_spec", lambda module: True)
    monkeypatch.setattr(bioio, "import_module", pytest.fail)
    with pytest.raises(InputError, match="Check the path"):
        extract_files("memory://a.czi", "labels.tif")
    monkeypatch.setattr(type(tmp_path), "resolve", lambda path: tmp_path / "a::memory")
    (tmp_path / "a.czi").write_bytes(b"ZISRAWFILE")
    with pytest.raises(InputError, match="has :: in it"):
        extract_files(tmp_path / "a.czi", "labels.tif")


def write_zarr(path, pixels, axes, version=3, has_units=True, **more):
    pytest.importorskip("bioio_ome_zarr")
    group = pytest.importorskip("zarr").open_group(path, mode="w", zarr_format=version)
    group.create_array("0", data=pixels, chunks=(2, *pixels.shape[1:]))
    scale = [SCALES[axis] if has_units else 1 for axis in axes]
    image = {
        "axes": [
            {"name": a} | ({"unit": UNITS[a]} if has_units and UNITS[a] else {}) for a in axes
        ],
        "datasets": [
            {"path": "0", "coordinateTransformations": [{"type": "scale", "scale": scale}]}
        ],
    }
    described = {"multiscales": [image], **more}
    group.attrs.update({"ome": described} if version == 3 else described)
    return path


@pytest.mark.parametrize("version", [2, 3])
def test_ome_zarr_with_its_labels(asked, pixels, tmp_path, monkeypatch, version):
    monkeypatch.setattr(bioio, "MIN_BLOCK_BYTES", 1)
    names = {"channels": [{"label": "RFP"}, {"label": "GCaMP"}]}
    path = write_zarr(tmp_path / "worm", pixels, "tczyx", version, omero=names)
    labels = np.zeros((5, 1, 3, 8, 9), np.uint8)
    labels[:, 0, 1, 2, 4] = 7
    write_zarr(path / "labels" / "cells", labels, "tczyx", version)
    assert asked(path) == ("channel", ["RFP", "GCaMP"])
    recording = extract_files(path, path, channel="GCaMP", reference_channel="RFP").recording
    assert_array_equal([recording.reference[0], recording.traces[0]], pixels[:, :, 1, 2, 4].T)
    assert_allclose([recording.frame_rate, *recording.positions[0, 0]], [4, 2, 1, 2])
    header = path / ("zarr.json" if version == 3 else ".zattrs")
    assert can_open(path) and read_layers(header, channel="1")[-1][1]["name"] == "worm calcium"


def test_a_zarr_of_several_series_and_no_units(asked, opened, pixels, tmp_path):
    for number in range(2):
        write_zarr(tmp_path / str(number), pixels[:, number, 0], "tyx", 2, has_units=False)
    (tmp_path / ".zattrs").write_text(json.dumps({"bioformats2raw.layout": 3}))
    assert asked(tmp_path) == ("series", ["1", "2"])
    movie = opened(tmp_path, "2")
    assert_array_equal(Frames(movie.stack), pixels[:, 1, 0])
    assert (movie.spacing, movie.frame_rate) == ((1, 1), None)


def test_czi(asked, opened, pixels, tmp_path):
    pytest.importorskip("bioio_czi")
    with pytest.importorskip("pylibCZIrw.czi").create_czi(str(tmp_path / "a.czi")) as file:
        for t, c, z in np.ndindex(pixels.shape[:3]):
            file.write(pixels[t, c, z, ..., None], plane={"T": t, "C": c, "Z": z})
        file.write_metadata(
            channel_names={0: "RFP", 1: "GCaMP"}, scale_x=5e-7, scale_y=5e-7, scale_z=2e-6
        )
    assert asked(tmp_path / "a.czi") == ("channel", ["RFP", "GCaMP"])
    movie = opened(tmp_path / "a.czi", channel="GCaMP")
    assert_array_equal(Frames(movie.stack, 1), pixels[:, 1])
    assert_allclose(movie.spacing, (2, 0.5, 0.5))


def write_lif(path, scenes):
    """An XML header and a block of memory for each scene, as liffile describes the format."""
    elements, blocks = "", b""
    for number, pixels in enumerate(scenes):
        steps, sizes = (
            dict(zip("4c321", each, strict=True)) for each in (pixels.strides, pixels.shape)
        )
        channels = "".join(
            f'<ChannelDescription DataType="0" ChannelTag="0" Resolution="16" Min="0" Max="65535" '
            f'LUTName="{name}" BytesInc="{index * steps["c"]}" BitInc="0" Unit="" '
            'NameOfMeasuredQuantity="" IsLUTInverted="0"/>'
            for index, name in enumerate(("Red", "Green"))
        )
        axes = "".join(
            f'<DimensionDescription DimID="{axis}" NumberOfElements="{sizes[axis]}" Origin="0" '
            f'Length="{step * (sizes[axis] - 1)}" Unit="{unit}" BytesInc="{steps[axis]}" '
            'BitInc="0"/>'
            for axis, step, unit in zip("1234", (5e-7, 5e-7, 2e-6, 0.25), "mmms", strict=True)
        )
        elements += (
            f'<Element Name="Series{number}"><Data><Image><ImageDescription><Channels>{channels}'
            f"</Channels><Dimensions>{axes}</Dimensions></ImageDescription></Image></Data>"
            f'<Memory Size="{pixels.nbytes}" MemoryBlockID="Block{number}"/></Element>'
        )
        blocks += struct.pack("<IIcQcI", 0x70, 26, b"*", pixels.nbytes, b"*", 6)
        blocks += f"Block{number}".encode("utf-16-le") + pixels.tobytes()
    xml = (
        '<LMSDataContainerHeader Version="2"><Element Name="a">'
        f"<Children>{elements}</Children></Element></LMSDataContainerHeader>"
    )
    header = struct.pack("<IIcI", 0x70, 2 * len(xml) + 5, b"*", len(xml))
    path.write_bytes(header + xml.encode("utf-16-le") + blocks)
    return path


def test_lif(asked, opened, pixels, tmp_path):
    pytest.importorskip("bioio_lif")
    path = write_lif(tmp_path / "a.lif", [pixels + 1, pixels])
    assert asked(path) == ("series", ["1", "2"])
    movie = opened(path, "2", channel="Green")
    assert_array_equal(Frames(movie.stack, movie.calcium), pixels[:, 1])
    assert_allclose([movie.frame_rate, *movie.spacing], [4, 2, 0.5, 0.5])
