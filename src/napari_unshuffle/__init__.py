"""Correct swaps, breaks and strays in the tracking of neurons in calcium imaging."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from napari_unshuffle.correction import Correction
    from napari_unshuffle.errors import InputError
    from napari_unshuffle.io import read_recording, write_correction
    from napari_unshuffle.recording import Recording
    from napari_unshuffle.review.model import Review
    from napari_unshuffle.search.pipeline import unshuffle
    from napari_unshuffle.solver.core import sssr
    from napari_unshuffle.solver.published import sssr_published
    from napari_unshuffle.validation import validate

__all__ = [
    "Correction",
    "InputError",
    "Recording",
    "Review",
    "read_recording",
    "sssr",
    "sssr_published",
    "unshuffle",
    "validate",
    "write_correction",
]

# Loaded on first use, so that napari and `unshuffle --help` need not wait for the compiler.
_HOMES = {
    "Correction": "correction",
    "InputError": "errors",
    "Recording": "recording",
    "Review": "review.model",
    "read_recording": "io",
    "sssr": "solver.core",
    "sssr_published": "solver.published",
    "unshuffle": "search.pipeline",
    "validate": "validation",
    "write_correction": "io",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
