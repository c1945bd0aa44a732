"""Turn whatever goes wrong in reading into a message that names the file."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from napari_unshuffle.errors import Ambiguous, InputError


@contextmanager
def reading(file: Path) -> Iterator[None]:
    try:
        if file.stat().st_size == 0 and not file.is_dir():
            raise InputError("It is empty. Export it again.")
        yield
    except Ambiguous as error:
        raise Ambiguous(f"{file.name}: {error.question}", error.option, error.candidates) from None
    except InputError as error:
        raise InputError(f"Cannot read {file}. {error}") from None
    except MemoryError:
        raise InputError(
            f"Cannot read {file}. It does not fit in memory. Save a part of the recording."
        ) from None
    # On damaged files, the libraries for ZIP, XML, MAT and HDF5 raise errors of every class.
    except Exception as error:
        if isinstance(error, OSError) and error.filename:
            raise InputError(
                f"Cannot read {error.filename}. {error.strerror}. "
                "Check the path and its permissions."
            ) from None
        cause = " ".join(str(error).split()) or type(error).__name__
        raise InputError(
            f"Cannot read {file}. It is cut short, damaged, or not what its name says ({cause}). "
            "Save or copy it again."
        ) from error
