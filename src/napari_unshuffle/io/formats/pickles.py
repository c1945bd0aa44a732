"""Read the arrays and containers in a pickle, and run nothing that it names.

Not even NumPy is handed to the pickle: its constructors can be made to read arbitrary memory.
Stand-ins collect the arguments, and arrays are built here from plain bytes.
"""

import io
import math
import pickle
import re
from typing import IO, Any, ClassVar

import numpy as np

from napari_unshuffle.errors import InputError
from napari_unshuffle.io.limits import check_bytes

_NUMPY_MODULES = re.compile(r"numpy(\._?core\.(multiarray|numeric))?")
# Harmless things that suite2p keeps among its settings. They are read as None.
_IGNORED = re.compile(
    r"datetime\.(datetime|timedelta|timezone)|pathlib(\._local)?\.(Pure)?(Posix|Windows)?Path"
)


class _Recorded:
    """What the pickle would have passed to a constructor, and the state that it would have set."""

    state: Any = None

    def __init__(self, *arguments: Any) -> None:
        self.arguments = arguments

    def __setstate__(self, state: Any) -> None:
        self.state = state

    def __call__(self, *arguments: Any) -> "_Recorded":
        return _Recorded()

    def build(self) -> Any:
        return None


class _Bytes(_Recorded):
    """The oldest protocol spells bytes as text."""

    def build(self) -> bytes:
        return str(self.arguments[0]).encode("latin-1")


class _Dtype(_Recorded):
    def build(self) -> np.dtype:
        return np.dtype(str(self.arguments[0])).newbyteorder(self.state[1].replace("|", "="))


class _Scalar(_Recorded):
    def build(self) -> Any:
        dtype, data = self.arguments
        return np.frombuffer(_built(data), dtype.build())[0] if data else ""


class _Array(_Recorded):
    def build(self) -> np.ndarray:
        _, shape, dtype, is_fortran, data = self.state
        if isinstance(data, list):
            values = np.fromiter(map(_built, data), object, len(data))
            return values.reshape(shape)
        values = np.frombuffer(data, dtype.build(), math.prod(shape))
        return values.reshape(shape, order="F" if is_fortran else "C")


class _Buffer(_Recorded):
    def build(self) -> np.ndarray:
        data, dtype, shape, order = self.arguments
        return np.frombuffer(data, dtype.build(), math.prod(shape)).reshape(shape, order=order)


class _PlainUnpickler(pickle.Unpickler):
    skips_objects = False
    numpy: ClassVar = {
        "_reconstruct": _Array,
        "_frombuffer": _Buffer,
        "ndarray": _Recorded,
        "dtype": _Dtype,
        "scalar": _Scalar,
    }

    def find_class(self, module: str, name: str) -> Any:
        stand_in = self.numpy.get(name) if _NUMPY_MODULES.fullmatch(module) else None
        stand_in = _Bytes if (module, name) == ("_codecs", "encode") else stand_in
        if stand_in or self.skips_objects or _IGNORED.fullmatch(f"{module}.{name}"):
            # A class of its own, since a pickle can set attributes on what it is given.
            return type(name, (stand_in or _Recorded,), {})
        raise InputError(
            f"Its pickle asks for {module}.{name}, which is not a plain array or container "
            "and is not safe to open. Save it again with plain values."
        )


def load_plain(stream: IO[bytes], size: int) -> Any:
    """Read the pickle of `size` bytes that starts at the stream's position."""
    check_bytes(size)
    return _built(_PlainUnpickler(io.BytesIO(stream.read())).load())


def plain_parts(data: bytes) -> Any:
    """Read a pickle with None in place of each object that is not plain."""
    unpickler = _PlainUnpickler(io.BytesIO(data), encoding="latin-1")  # for Python 2's text
    unpickler.skips_objects = True
    return _built(unpickler.load())


def _built(value: Any) -> Any:
    if isinstance(value, _Recorded):
        return value.build()
    if isinstance(value, dict):
        return {key: _built(item) for key, item in value.items()}
    return [_built(item) for item in value] if isinstance(value, list | tuple) else value
