"""Find a GEFF folder, and the package that reads it."""

import json
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from napari_unshuffle.errors import InputError

# Where Zarr 3 and Zarr 2 keep a folder's metadata. A file dialog can pick these, not the folder.
ZARR_3, ZARR_2 = "zarr.json", ".zattrs"


def store_of(path: Path) -> Path:
    return path.parent if path.name in (ZARR_3, ZARR_2) else path


def is_geff(path: Path) -> bool:
    store = store_of(path)
    return store.is_dir() and (store.suffix.lower() == ".geff" or bool(metadata_of(store)))


def metadata_of(path: Path) -> dict[str, Any]:
    """Read without the package, so that its absence can be explained."""
    for name in (ZARR_3, ZARR_2):
        with suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
            content = json.loads((store_of(path) / name).read_bytes())
            return dict(content.get("attributes", content)["geff"])
    return {}


def require_geff() -> None:
    if find_spec("geff") is None:
        raise InputError('GEFF needs the package geff. Run: pip install "napari-unshuffle[geff]"')
