"""Libraries that only some files need, imported on first use so that other runs start sooner.

SciPy does this itself: after `import scipy`, `scipy.io` loads when it is first named.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__all__ = ["h5py", "tifffile"]


class _Deferred:
    """Stands for a module. Unlike importlib's `LazyLoader` in Python 3.11, it is thread-safe."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        return getattr(import_module(self._name), attribute)


if TYPE_CHECKING:
    import h5py
    import tifffile
else:
    h5py, tifffile = _Deferred("h5py"), _Deferred("tifffile")
