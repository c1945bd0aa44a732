"""CaImAn's HDF5 results."""

import numpy as np

from napari_unshuffle.io.arrays.lazy import Arrays
from napari_unshuffle.io.choices import Choices
from napari_unshuffle.recording import Recording

# C is denoised, which smears a swap. With the residual added back, it is the raw trace.
RAW, DENOISED, RESIDUAL = "estimates/C + estimates/YrA", "estimates/C", "estimates/YrA"


def caiman_recording(arrays: Arrays, choices: Choices) -> Recording:
    # CaImAn saves a missing field as the text "NoneType".
    present = {name: array for name, array in arrays.items() if array.is_numeric}
    offered = [name for name in (DENOISED, "estimates/F_dff") if name in present]
    if RESIDUAL in present and present[RESIDUAL].shape == arrays[DENOISED].shape:
        offered.insert(0, RAW)
    offered = offered or [DENOISED]
    chosen = choices.pick("array", "Which of these should be read?", offered, offered[0])
    traces = arrays[DENOISED if chosen == RAW else chosen].load()
    notes = []
    if chosen == RAW:
        traces = traces + arrays[RESIDUAL].load()
    else:
        notes.append(f"{chosen} is denoised, which hides swaps. Save the results with YrA.")
    accepted = None
    if "estimates/idx_components" in present:
        accepted = np.isin(np.arange(len(traces)), present["estimates/idx_components"].load())
    rate = present.get("params/data/fr")
    return Recording(
        traces,
        names=[f"component_{row}" for row in range(len(traces))],
        frame_rate=rate.load().item() if rate else None,
        positions=_centres(present, len(traces)),
        accepted=accepted,
        notes=notes,
        origin=chosen,
    )


def _centres(arrays: Arrays, n_neurons: int) -> np.ndarray | None:
    """Return each footprint's centre of mass. Its pixels are numbered in Fortran order."""
    parts = [arrays.get(f"estimates/A/{part}") for part in ("data", "indices", "indptr", "shape")]
    sizes = [arrays.get(name) for name in ("estimates/dims", "dims", "params/data/dims")]
    dims = next((tuple(array.load()) for array in sizes if array), None)
    if dims is None or not all(parts):
        return None
    weights, pixels, starts, shape = (part.load() for part in parts if part)
    if tuple(shape) != (np.prod(dims), n_neurons):
        return None
    owners = np.repeat(np.arange(n_neurons), np.diff(starts))
    places = np.unravel_index(pixels, dims, order="F")
    sums = [np.bincount(owners, weights * axis, n_neurons) for axis in places]
    with np.errstate(invalid="ignore"):  # an empty footprint has no centre
        return np.column_stack(sums) / np.bincount(owners, weights, n_neurons)[:, None]
