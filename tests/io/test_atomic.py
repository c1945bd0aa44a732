"""Folders among the results, and who may read what is written."""

import os
from pathlib import Path

import pytest

from napari_unshuffle.errors import InputError
from napari_unshuffle.io.atomic import atomic_files, check_free


def write(folder, *files, **options):
    with atomic_files(folder, ["a.csv", "masks/"], **options) as scratch:
        (scratch / "a.csv").write_text(files[0])
        (scratch / "masks").mkdir()
        for name in files:
            (scratch / "masks" / name).touch()


def listing(folder):
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*"))


def test_a_folder_is_replaced_whole_and_only_on_request(tmp_path):
    write(tmp_path, "mask0.tif", "mask1.tif")
    with pytest.raises(InputError, match=r"already holds a\.csv, masks/"):
        write(tmp_path, "mask2.tif")
    write(tmp_path, "mask2.tif", overwrite=True)
    assert listing(tmp_path) == ["a.csv", "masks", "masks/mask2.tif"]


def test_a_folder_with_an_input_or_a_file_of_the_user_s_stays(tmp_path):
    write(tmp_path, "mask0.tif")
    with pytest.raises(InputError, match="is the input"):
        write(tmp_path, "mask1.tif", overwrite=True, inputs=[tmp_path / "masks" / "mask0.tif"])
    (tmp_path / "masks" / "data.h5").touch()
    with pytest.raises(InputError, match=r"holds data\.h5"):
        write(tmp_path, "mask1.tif", overwrite=True)
    assert listing(tmp_path) == ["a.csv", "masks", "masks/data.h5", "masks/mask0.tif"]
    assert (tmp_path / "a.csv").read_text() == "mask0.tif"


def refuse(*_, **__):
    raise PermissionError(13, "Access is denied")


def test_a_failed_move_puts_the_earlier_folder_back(tmp_path, monkeypatch):
    write(tmp_path, "mask0.tif")
    monkeypatch.setattr(Path, "replace", refuse)
    with pytest.raises(InputError, match="Access is denied"):
        write(tmp_path, "mask1.tif", overwrite=True)
    assert listing(tmp_path) == ["a.csv", "masks", "masks/mask0.tif"]


def test_the_scratch_folder_is_as_open_as_any(tmp_path):
    (tmp_path / "plain").mkdir()
    with atomic_files(tmp_path, []) as scratch:
        assert scratch.stat().st_mode == (tmp_path / "plain").stat().st_mode


def test_a_folder_is_tried_and_not_asked(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "access", lambda *_: False)
    check_free(tmp_path, ["a.csv"])
    monkeypatch.setattr(Path, "mkdir", refuse)
    with pytest.raises(InputError, match="may not write"):
        check_free(tmp_path, ["a.csv"])
