"""ImageJ ROIs: a ``RoiSet.zip`` from the ROI Manager, or one ``.roi`` file."""

import zipfile
from pathlib import Path, PurePosixPath

import numpy as np
from roifile import ROI_TYPE, ImagejRoi

from napari_unshuffle.errors import InputError
from napari_unshuffle.io.failures import reading
from napari_unshuffle.movies.measure.labels import Outline

# Unpacked. An outline takes a few hundred bytes, so this is room for about a million.
MAX_BYTES = 256 * 2**20
AREAS = (ROI_TYPE.POLYGON, ROI_TYPE.RECT, ROI_TYPE.OVAL, ROI_TYPE.FREEHAND, ROI_TYPE.TRACED)
# A polygon of this many corners is within 0.01 pixels of an oval 60 pixels across.
OVAL_CORNERS = 128


def is_roiset(path: Path) -> bool:
    if path.suffix.lower() != ".zip":
        return path.suffix.lower() == ".roi"
    try:
        with zipfile.ZipFile(path) as archive:
            return bool(_entries(archive))
    except (OSError, zipfile.BadZipFile):
        return "roi" in path.name.lower()  # so that the reader says what is wrong with it


def read_roiset(path: Path) -> tuple[list[Outline], list[str]]:
    """Return the ROIs that enclose an area, and notes for the user."""
    with reading(path):
        stored = [(name, ImagejRoi.frombytes(data)) for name, data in _contents(path)]
        rois = [_outline(roi, name) for name, roi in stored if roi.roitype in AREAS]
        if not rois:
            raise InputError(
                "It holds no ROI that encloses an area. Outline the neurons with ImageJ's oval, "
                "polygon or freehand tool."
            )
    n_others = len(stored) - len(rois)
    return rois, [f"ROIs that are lines or points were left out: {n_others}."] if n_others else []


def oval(centre: np.ndarray, semi_axes: np.ndarray) -> np.ndarray:
    """Return the corners of an ellipse, given its two semi-axes as rows."""
    angles = np.linspace(0, 2 * np.pi, OVAL_CORNERS, endpoint=False)
    return centre + np.column_stack([np.cos(angles), np.sin(angles)]) @ semi_axes


def _outline(roi: ImagejRoi, file_name: str) -> Outline:
    is_in_hyperstack = roi.t_position or roi.z_position
    return Outline(
        roi.name or PurePosixPath(file_name).stem,
        _corners(roi)[:, ::-1] - 0.5,  # ImageJ counts from the corner of the first pixel
        frame=_from_zero(roi.t_position),
        plane=_from_zero(roi.z_position),
        page=None if is_in_hyperstack else _from_zero(roi.position),
    )


def _entries(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    return [
        entry
        for entry in archive.infolist()
        if entry.filename.lower().endswith(".roi") and not entry.filename.startswith("__MACOSX")
    ]


def _contents(path: Path) -> list[tuple[str, bytes]]:
    """An archive may hold one name several times."""
    if path.suffix.lower() == ".roi":
        _check_size(path.stat().st_size)
        return [(path.name, path.read_bytes())]
    with zipfile.ZipFile(path) as archive:
        _check_size(sum(entry.file_size for entry in _entries(archive)))
        return [(entry.filename, archive.read(entry)) for entry in _entries(archive)]


def _check_size(n_bytes: int) -> None:
    if n_bytes > MAX_BYTES:
        raise InputError(
            f"Its ROIs take more than the limit of {MAX_BYTES // 2**20} MiB. Give them as labels."
        )


def _corners(roi: ImagejRoi) -> np.ndarray:
    """Return (x, y) corners. Parts and holes are joined by seams that enclose nothing."""
    if roi.roitype == ROI_TYPE.OVAL:
        low, high = np.array([[roi.left, roi.top], [roi.right, roi.bottom]], float)
        return oval((low + high) / 2, np.diag(high - low) / 2)
    first, *others = (np.asarray(part, float) for part in roi.coordinates(multi=True))
    seamed = [corners for part in others for corners in (first[:1], part, part[:1])]
    return np.concatenate([first, *seamed, first[:1]]) if others else first


def _from_zero(position: int) -> int | None:
    return position - 1 if position > 0 else None
