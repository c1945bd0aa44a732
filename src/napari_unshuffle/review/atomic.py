"""Write a file whole or not at all."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import BinaryIO

from napari_unshuffle.errors import InputError


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Yield a stream whose content takes the place of `path` only once it is complete."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        # Beside the file, since a rename is atomic only within one file system.
        with TemporaryDirectory(prefix=".unshuffle-", dir=path.parent) as scratch:
            draft = Path(scratch, "draft")
            with draft.open("wb") as stream:
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
            draft.replace(path)
    except OSError as error:
        raise InputError(
            f"Cannot write {path}. {error.strerror or error}. "
            "Close it in other programs, free some space, or choose another place."
        ) from None
