"""NPY: one array of neurons × frames."""

from pathlib import Path
from tokenize import TokenError
from typing import IO

import numpy as np

from napari_unshuffle.errors import InputError
from napari_unshuffle.recording import Recording


def read_npy(path: Path) -> Recording:
    with path.open("rb") as stream:
        traces = read_array(stream, "It")
    return Recording(traces, notes=orientation_notes(traces))


def read_array(stream: IO[bytes], subject: str) -> np.ndarray:
    """Read one array. A pickle is refused, since loading one can run any code."""
    try:
        array = np.lib.format.read_array(stream, allow_pickle=False)
    except (ValueError, EOFError, SyntaxError, TokenError) as error:
        if "allow_pickle" in str(error):
            raise InputError(
                f"{subject} holds pickled Python objects, which are not safe to open. "
                "Save a plain array: numpy.array(values, dtype=float), or dtype=str for names."
            ) from None
        raise InputError(
            f"{subject} is cut short, or is not a NumPy array. Save or copy the file again."
        ) from None
    except MemoryError:
        raise InputError(
            f"{subject} declares more values than fit in memory. "
            "Check that the file is whole, or save a part of the recording."
        ) from None
    # Compiled code takes only this machine's byte order.
    return array.astype(array.dtype.newbyteorder("="), copy=False)


def orientation_notes(traces: np.ndarray) -> list[str]:
    """Warn where the shape suggests frames × neurons, which a bare array cannot state."""
    if traces.ndim != 2 or traces.shape[0] <= traces.shape[1]:
        return []
    return [
        "The array has more rows than columns, and each row was taken for a neuron. "
        "If the rows are frames, save it transposed (traces.T) and run again."
    ]
