"""What an NWB table of ROIs says about the neurons: names, flags and positions."""

from itertools import pairwise
from typing import Any

import numpy as np

from napari_unshuffle.io.arrays.lazy import Arrays
from napari_unshuffle.io.arrays.metadata import distinct

# Full-frame masks are loaded only to find their centres, which is not worth more than 0.8 GB.
MAX_MASK_VALUES = 100_000_000
_NAME_COLUMNS = ("roi_name", "name", "ID_labels", "label", "cell_specimen_id", "id")
_FLAG_COLUMNS = ("keep", "accepted", "Accepted", "iscell", "valid_roi")


def roi_fields(arrays: Arrays, table: str, rows: np.ndarray) -> dict[str, Any]:
    """Return a recording's fields for the given rows of the table."""
    prefix = f"{table}/"
    columns = {n.removeprefix(prefix): a for n, a in arrays.items() if n.startswith(prefix)}
    n_rois = columns["id"].length
    lists = (_texts(columns, name) for name in _NAME_COLUMNS if name in columns)
    names = next(texts for texts in lists if len(texts) == n_rois and any(texts))
    fields: dict[str, Any] = {"names": distinct([names[row] for row in rows])}
    if (accepted := _accepted(columns, n_rois or 0)) is not None:
        fields["accepted"] = accepted[rows]
    with np.errstate(invalid="ignore", divide="ignore"):  # an empty mask has no centre
        centres = _centres(columns)
    if centres is not None and np.isfinite(centres).any():
        fields["positions"] = centres[rows]
    return fields


def _accepted(columns: Arrays, n_rois: int) -> np.ndarray | None:
    # suite2p's flag has its probability beside it.
    flags = {
        name: columns[name].load().reshape(n_rois, -1)[:, 0] > 0
        for name in (*_FLAG_COLUMNS, "rejected")
        if name in columns and columns[name].dtype.kind in "iufb"
    }
    if "rejected" not in flags:
        return next(iter(flags.values()), None)
    # CaImAn's own verdict is "keep". The other two are a person's, and false until one is given.
    rejected = flags.pop("rejected")
    marked = np.any([np.zeros(n_rois, bool), *flags.values()], axis=0)
    return ~rejected & (marked if marked.any() or "keep" in flags else True)


def _texts(columns: Arrays, name: str) -> list[str]:
    """NeuroPAL files keep each name as a list of letters, with an index of where it ends."""
    texts = columns[name].texts()
    if f"{name}_index" not in columns:
        return texts
    ends = columns[f"{name}_index"].load().tolist()
    return ["".join(texts[start:end]) for start, end in pairwise([0, *ends])]


def _centres(columns: Arrays) -> np.ndarray | None:
    """Return each mask's centre of mass as [z,] y, x; NWB lists the axes from x."""
    for name, axes in (("voxel_mask", "zyx"), ("pixel_mask", "yx")):
        if name in columns and columns[name].dtype.names:
            pixels, ends = columns[name].load(), columns[f"{name}_index"].load().astype(int)
            owners = np.repeat(np.arange(len(ends)), np.diff(ends, prepend=0))
            weights = pixels["weight"].astype(float)
            sums = [np.bincount(owners, weights * pixels[axis], len(ends)) for axis in axes]
            return np.column_stack(sums) / np.bincount(owners, weights, len(ends))[:, None]
    array = columns.get("image_mask")
    if array is None or len(array.shape) not in (3, 4) or np.prod(array.shape) > MAX_MASK_VALUES:
        return None
    masks, centres = array.load(), []
    for axis in reversed(range(1, masks.ndim)):
        others = tuple(other for other in range(1, masks.ndim) if other != axis)
        profiles = masks.sum(axis=others, dtype=float)
        centres.append(profiles @ np.arange(masks.shape[axis]) / profiles.sum(axis=1))
    return np.column_stack(centres)
