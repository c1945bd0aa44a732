"""How the sequential kernels are compiled."""

import hashlib
import re
import warnings
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import runtime

Function = TypeVar("Function", bound=Callable[..., Any])

# Everything that lets loops vectorise, short of assuming that there are no NaNs.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}
# Those in which `_load`, which leans on private parts, is known to work. Others load as usual.
_QUICK_LOADING_NUMBAS = {(0, 68)}
_PACKAGE = Path(__file__).parent
_IMPORT = re.compile(rf"^from {_PACKAGE.name}([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def kernel(function: Function) -> Function:
    """Compile on first use, cache on disk, and release the GIL while running."""
    return _cached(function, _OPTIONS)


def strict_kernel(function: Function) -> Function:
    """A `kernel` whose arithmetic stays in the order written, and raises on division by zero."""
    return _cached(function, {"nogil": True})


def inner(function: Function) -> Function:
    """Compile into the kernels that call it: for what runs at every frame and allocates nothing.

    Without reference counting, which costs more than the arithmetic and prevents vectorising.
    """
    _source(Path(function.__code__.co_filename))  # as it is now, should it change on disk later
    options: dict[str, Any] = _OPTIONS | {"forceinline": True, "_nrt": False}
    return cast(Function, numba.njit(**options)(function))


def step(function: Function) -> Function:
    """Paste into the one kernel that calls it, so that a long one is not compiled twice."""
    _source(Path(function.__code__.co_filename))
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))


def _cached(function: Function, options: dict[str, Any]) -> Function:
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # numba can write neither beside the source nor in the user's home
        _warn_once()
        return cast(Function, numba.njit(**options)(function))
    # numba only asks whether the kernel's own file has changed, but a kernel also holds the
    # functions and constants of others. Should numba drop this hook, no cache is the safe choice.
    store: Any = getattr(compiled, "_cache", None)
    index = getattr(store, "_cache_file", None)
    if index is None or not hasattr(index, "_source_stamp"):
        return cast(Function, numba.njit(**options)(function))
    store._cache_file = _StampedFiles(index, source_digest(Path(function.__code__.co_filename)))
    if numba.version_info.short in _QUICK_LOADING_NUMBAS:
        store.load_overload = partial(_load, store)
    return cast(Function, compiled)


class _StampedFiles:
    """numba's files of one kernel, each of which says which source and signature it is for.

    numba writes its index before the code. So if a process is ended between the two, or another
    writes at the same time, the index points to the wrong code.
    """

    def __init__(self, index: Any, digest: str) -> None:
        index._source_stamp = digest
        self._index, self._digest, self.flush = index, digest, index.flush

    def save(self, key: Any, code: Any) -> None:
        self._index.save(key, (self._digest, key, code))

    def load(self, key: Any) -> Any:
        found = self._index.load(key)
        return found[2] if found and found[:2] == (self._digest, key) else None


def _load(store: Any, signature: Any, context: Any) -> Any:
    """Load a cached kernel without first importing the whole compiler, as numba would.

    Machine code needs only the runtime, unless it hashes strings, which no kernel may do.
    """
    runtime.rtsys.initialize(context)
    with store._guard_against_spurious_io_errors():
        return store._load_overload(signature, context)


@cache
def source_digest(file: Path) -> str:
    """A digest of a file and of all that it imports from this package, directly or not."""
    found, waiting = {file}, [file]
    while waiting:
        new = _source(waiting.pop())[1] - found
        found |= new
        waiting += new
    return hashlib.sha256(b"".join(sorted(_source(each)[0] for each in found))).hexdigest()


@cache
def _source(file: Path) -> tuple[bytes, set[Path]]:
    """A file's own digest, and the files of this package that it imports."""
    text, imported = file.read_bytes(), set()
    for module, names in _IMPORT.findall(text.decode()):
        folder = _PACKAGE.joinpath(*module.split("."))
        if folder.is_dir():  # the names may be modules, or come from the package's own file
            modules = [folder / f"{name}.py" for name in re.findall(r"(\w+)(?: as \w+)?", names)]
            imported |= {each if each.is_file() else folder / "__init__.py" for each in modules}
        else:
            imported.add(folder.with_suffix(".py"))
    return hashlib.sha256(text).digest(), imported


@cache
def _warn_once() -> None:
    warnings.warn(
        "Neither napari-unshuffle's folder nor your home folder can be written to, so every run "
        "compiles anew. Set NUMBA_CACHE_DIR to a folder that you can write to.",
        stacklevel=1,
    )
