"""Turn whatever goes wrong in reading into a message that names the file."""

import re
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from gzip import BadGzipFile
from pathlib import Path
from xml.etree.ElementTree import ParseError
from zipfile import BadZipFile

from napari_unshuffle.errors import Ambiguous, InputError

# What shows that the bytes are at fault. Any other error may be a layout that is not known here.
_DAMAGE = (EOFError, BadZipFile, BadGzipFile, ParseError, zlib.error, struct.error)
_DAMAGE_WORDS = re.compile(
    r"(?i)truncat|corrupt|checksum|\beof\b|end of (file|data|stream)|(could not|failed to) read"
    r"|(bad|wrong) .*(signature|version)|filter returned failure|not enough bytes|too short"
)


class NoIntensity(InputError):
    """The file has positions only. It cannot give traces, but it can be opened as ROIs."""

    def __init__(
        self,
        message: str = (
            "It has positions but no intensities, so it holds ROIs, not traces. Give it with its "
            "movie (unshuffle run MOVIE --rois THIS_FILE), or export the tracks with their mean "
            "intensity."
        ),
    ) -> None:
        super().__init__(message)


def prefixed(text: str, error: InputError) -> InputError:
    """Return the error with `text` before its message. `NoIntensity` stays recognisable."""
    kind = NoIntensity if isinstance(error, NoIntensity) else InputError
    return kind(f"{text} {error}")


@contextmanager
def reading(file: Path) -> Iterator[None]:
    """Make any error in the block an `InputError` that names the file, the cause and a remedy."""
    try:
        if file.stat().st_size == 0 and not file.is_dir():
            raise InputError("It is empty. Export it again.")
        yield
    except Ambiguous as error:
        raise Ambiguous(f"{file.name}: {error.question}", error.option, error.candidates) from None
    except InputError as error:
        raise prefixed(f"Cannot read {file}.", error) from None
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
        if isinstance(error, _DAMAGE) or _DAMAGE_WORDS.search(cause):
            reason = f"It is cut short or damaged ({cause}). Save or copy it again."
        elif re.match(r"not an? ", cause):
            reason = f"It is not what its name says ({cause}). Export it again in that format."
        else:
            reason = (
                f"Its content is not laid out as expected ({cause}). If the program that wrote it "
                "still opens it, export it in another format; if not, copy it again."
            )
        raise InputError(f"Cannot read {file}. {reason}") from error
