"""How the sequential kernels are compiled."""

import warnings
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Everything that lets loops vectorise, short of assuming that there are no NaNs.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
    "error_model": "numpy",
}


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
    options: dict[str, Any] = _OPTIONS | {"forceinline": True, "_nrt": False}
    return cast(Function, numba.njit(**options)(function))


def _cached(function: Function, options: dict[str, Any]) -> Function:
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # numba can write neither beside the source nor in the user's home
        _warn_once()
        return cast(Function, numba.njit(**options)(function))


@cache
def _warn_once() -> None:
    warnings.warn(
        "Neither napari-unshuffle's folder nor your home folder can be written to, so every run "
        "compiles anew. Set NUMBA_CACHE_DIR to a folder that you can write to.",
        stacklevel=1,
    )
