"""Write files and folders so that each is whole or absent, and never over an input.

A name that ends in a slash stands for a folder, which is replaced as a whole.
"""

import os
import re
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from uuid import uuid4

from napari_unshuffle.errors import InputError

# What file managers and Zarr keep in a folder, and nobody would miss.
_BOOKKEEPING = re.compile(r"\..*|thumbs\.db|desktop\.ini|zarr\.json", re.IGNORECASE)


@contextmanager
def atomic_write(
    path: Path, *, inputs: Sequence[Path] = (), overwrite: bool = False
) -> Iterator[Path]:
    """Yield a scratch path of the same name, which becomes `path` if the block succeeds."""
    with atomic_files(path.parent, [path.name], inputs=inputs, overwrite=overwrite) as scratch:
        yield scratch / path.name


@contextmanager
def atomic_files(
    folder: Path, names: Sequence[str], *, inputs: Sequence[Path] = (), overwrite: bool = False
) -> Iterator[Path]:
    """Yield a scratch folder to write `names` in. All are complete before any moves to `folder`."""
    check_free(folder, names, inputs=inputs, overwrite=overwrite)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        # Inside the folder, since a rename is atomic only within one file system.
        with _scratch_in(folder) as scratch:
            yield scratch
            for file in filter(Path.is_file, scratch.rglob("*")):
                with file.open("r+b") as stream:
                    os.fsync(stream.fileno())
            move_results(scratch, folder, names)
    except OSError as error:
        raise InputError(
            f"Cannot write to {folder}. {error.strerror or error}. "
            "Close the results in other programs, free some space, or choose another folder."
        ) from None


def move_results(scratch: Path, folder: Path, names: Sequence[str]) -> None:
    """Move `names` in turn. Folders that they replace are left in `scratch`, to go with it."""
    existing = [folder / name for name in names if (folder / name).exists()]
    for old in existing:
        if old.is_dir():
            _check_only_results(old, scratch / old.name)
        else:  # Windows locks a file that a spreadsheet has open. Find out before replacing any.
            old.open("ab").close()
    aside = {old: scratch / f".old-{old.name}" for old in existing if old.is_dir()}
    try:
        for old, place in aside.items():
            old.rename(place)
        for name in names:
            (scratch / name).replace(folder / name)
    finally:
        for old, place in aside.items():
            if not old.exists():
                place.rename(old)


def check_free(
    folder: Path, names: Sequence[str], *, inputs: Sequence[Path] = (), overwrite: bool = False
) -> None:
    """Raise what writing `names` would, so that a long run need not be made first."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.exists(path))
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file. Choose a folder for the results.")
    try:  # Only trying tells: os.access knows nothing of Windows' access lists.
        with _scratch_in(nearest):
            pass
    except OSError as error:
        raise InputError(
            f"You may not write to {nearest} ({error.strerror}). Choose another folder."
        ) from None
    existing = [name for name in names if os.path.exists(folder / name)]
    for name in existing:
        path, is_folder = folder / name, name.endswith("/")
        if holds_input(path, inputs):
            raise InputError(
                f"{path} is the input, which is never replaced. Choose another folder."
            )
        if path.is_dir() != is_folder:
            kind = "file" if is_folder else "folder"
            raise InputError(f"{path} is a {kind}. Rename it, or choose another place.")
    if existing and not overwrite:
        raise InputError(
            f"{folder} already holds {', '.join(existing)}. "
            "Choose another folder, or ask to overwrite."
        )


def holds_input(path: Path, inputs: Sequence[Path]) -> bool:
    """Whether `path`, which exists, is one of `inputs` or a folder above one."""
    places = set(inputs)
    if path.is_dir():
        places |= {above for source in inputs for above in source.resolve().parents}
    return any(os.path.exists(place) and path.samefile(place) for place in places)


@contextmanager
def _scratch_in(folder: Path) -> Iterator[Path]:
    """Not tempfile's: on Windows only its owner may read that, or what is moved out of it."""
    scratch = folder / f".unshuffle-{uuid4().hex[:8]}"
    scratch.mkdir()
    try:
        yield scratch
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _check_only_results(old: Path, new: Path) -> None:
    """Someone may have put her movie beside the results, to open both in the tracker."""

    def kind(entry: Path) -> str:
        return re.sub(r"\d+", "", entry.name)

    written = set(map(kind, new.iterdir()))
    for entry in old.iterdir():
        if kind(entry) not in written and not _BOOKKEEPING.fullmatch(entry.name):
            raise InputError(
                f"{old} holds {entry.name}, which replacing it would delete. Move that out of "
                "it, or choose another folder."
            )
