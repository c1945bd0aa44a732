"""The sizes beyond which a file is refused, before any memory is taken for it."""

import math
from collections.abc import Sequence

from napari_unshuffle.errors import InputError

# Twice a whole larval fish brain of 100,000 neurons over 10,000 frames.
MAX_VALUES = 2_000_000_000
# Text, workbooks and pickles are read whole. This is about 200 million numbers as text.
MAX_WHOLE_BYTES = 4_000_000_000


def check_shape(shape: Sequence[int], item_bytes: int = 8) -> None:
    # Wide items, such as long strings, count by their memory.
    if math.prod(map(int, shape)) * max(item_bytes, 8) > 8 * MAX_VALUES:
        raise InputError(
            f"It declares {' × '.join(f'{int(n):,}' for n in shape)} values, beyond the limit of "
            f"{MAX_VALUES:,}. Check that the file is whole, or save a part of the recording."
        )


def check_bytes(size: int) -> None:
    if size > MAX_WHOLE_BYTES:
        raise InputError(
            f"It holds {size / 1e9:.1f} GB, beyond the limit of {MAX_WHOLE_BYTES / 1e9:g} GB for "
            "this format. Save the traces as HDF5 or NPY."
        )
