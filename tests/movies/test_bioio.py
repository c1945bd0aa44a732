"""OME-Zarr, ND2, CZI and LIF. A test that reads one is skipped without that format's extra."""

import json
import struct

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from napari_unshuffle.cli.main import main
from napari_unshuffle.errors import InputError
from napari_unshuffle.layers.reader import can_open, read_layers
from napari_unshuffle.movies import measure_files
from napari_unshuffle.movies.formats import bioio
from napari_unshuffle.movies.stacks.stack import Frames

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
        measure_files("memory://a.czi", "labels.tif")
    monkeypatch.setattr(type(tmp_path), "resolve", lambda path: tmp_path / "a::memory")
    (tmp_path / "a.czi").write_bytes(b"ZISRAWFILE")
    with pytest.raises(InputError, match="has :: in it"):
        measure_files(tmp_path / "a.czi", "labels.tif")


def test_a_reader_that_fails_does_not_make_the_file_damaged(tmp_path, monkeypatch):
    monkeypatch.setattr(bioio, "find_spec", lambda module: True)
    monkeypatch.setattr(bioio, "import_module", lambda module: None)
    (tmp_path / "a.czi").write_bytes(b"ZISRAWFILE")
    with pytest.raises(InputError, match=r"reader for CZI failed.*save it as TIFF"):
        measure_files(tmp_path / "a.czi", "labels.tif")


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
    recording = measure_files(path, path, channel="GCaMP", reference_channel="RFP").recording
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
    with pytest.raises(InputError, match="is the movie itself"):
        measure_files(tmp_path / "0", tmp_path / "0")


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


def nd2_value(name, value):
    """One entry in Nikon's tree of metadata, as the nd2 package describes it."""
    kind = {bool: 1, int: 2, float: 6, str: 8, dict: 11}[type(value)]
    head = bytes([kind, len(name) + 1]) + f"{name}\0".encode("utf-16-le")
    if kind == 8:
        return head + f"{value}\0".encode("utf-16-le")
    if kind != 11:
        return head + struct.pack({1: "<?", 2: "<i", 6: "<d"}[kind], value)
    body = b"".join(nd2_value(*item) for item in value.items())
    return (
        head
        + struct.pack("<IQ", len(value), len(head) + 12 + len(body))
        + body
        + bytes(8 * len(value))
    )


def write_nd2(path, pixels, milliseconds):
    n_frames, n_channels, n_planes, height, width = pixels.shape
    size = {"uiWidth": width, "uiWidthBytes": 2 * n_channels * width, "uiHeight": height}
    size |= {"uiComp": n_channels, "uiSequenceCount": n_frames * n_planes}
    size |= {"uiBpcInMemory": 16, "uiBpcSignificant": 16}
    depth = {"eType": 4, "uLoopPars": {"uiCount": n_planes, "dZStep": 2.0}}
    time = {"uiCount": n_frames, "dStart": 0.0, "dPeriod": 100.0, "dDuration": 0.0}
    dye = {"uiCompCount": 1, "pFluorescentProbe": {"m_sName": "dye"}}
    channels = {f"a{n}": {"sDescription": name, **dye} for n, name in enumerate("RG")}
    picture = {"bCalibrated": True, "dCalibration": 0.5, "dTimeAbsolute": 2460000.0}
    picture |= {"sPicturePlanes": {"uiCount": n_channels, "sPlaneNew": channels}}
    chunks = {
        "ImageAttributesLV!": nd2_value("SLxImageAttributes", size),
        "ImageMetadataLV!": nd2_value(
            "SLxExperiment", {"eType": 1, "uLoopPars": time, "ppNextLevelEx": {"": depth}}
        ),
        "ImageMetadataSeqLV|0!": nd2_value("SLxPictureMetadata", picture),
        "CustomData|AcqTimesCache!": np.repeat(milliseconds, n_planes).astype(float).tobytes(),
    }
    for number, plane in enumerate(np.moveaxis(pixels, 1, -1).reshape(n_frames * n_planes, -1)):
        chunks[f"ImageDataSeq|{number}!"] = bytes(8) + plane.tobytes()

    def chunk(name, data):
        return struct.pack("<IIQ", 0x0ABECEDA, len(name), len(data)) + name.encode() + data

    file, index = chunk("ND2 FILE SIGNATURE CHUNK NAME01!", b"Ver3.0".ljust(64, b"\0")), b""
    for name, data in chunks.items():
        index += name.encode() + struct.pack("<QQ", len(file), len(data))
        file += chunk(name.ljust(4072, "\0"), data)
    index += b"ND2 CHUNK MAP SIGNATURE 0000001!" + struct.pack("<Q", len(file))
    path.write_bytes(file + chunk("ND2 FILEMAP SIGNATURE NAME 0001!", index))
    return path


def test_nd2_at_the_rate_that_was_kept(opened, pixels, tmp_path):
    pytest.importorskip("bioio_nd2")
    movie = opened(write_nd2(tmp_path / "a.nd2", pixels, [0, 250, 500, 2000, 2250]), channel="G")
    assert_array_equal(Frames(movie.stack, movie.calcium), pixels[:, 1])
    assert_allclose([movie.frame_rate, *movie.spacing], [4, 2, 0.5, 0.5], rtol=1e-3)
