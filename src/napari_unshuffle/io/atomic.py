"""Write files so that each is whole or absent, and never over an input."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from napari_unshuffle.errors import InputError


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
        with TemporaryDirectory(prefix=".unshuffle-", dir=folder) as scratch:
            yield Path(scratch)
            for name in names:
                with Path(scratch, name).open("r+b") as stream:
                    os.fsync(stream.fileno())
                # Windows locks a file that a spreadsheet has open. Find out before replacing any.
                if (folder / name).exists():
                    (folder / name).open("ab").close()
            for name in names:
                Path(scratch, name).replace(folder / name)
    except OSError as error:
        raise InputError(
            f"Cannot write to {folder}. {error.strerror or error}. "
            "Close the results in other programs, free some space, or choose another folder."
        ) from None


def check_free(
    folder: Path, names: Sequence[str], *, inputs: Sequence[Path] = (), overwrite: bool = False
) -> None:
    """Raise what writing `names` would, so that a long run need not be made first."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.exists(path))
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file. Choose a folder for the results.")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"You may not write to {nearest}. Choose another folder.")
    existing = [folder / name for name in names if os.path.exists(folder / name)]
    for path in existing:
        if any(os.path.exists(source) and path.samefile(source) for source in inputs):
            raise InputError(
                f"{path} is the input, which is never replaced. Choose another folder."
            )
        if path.is_dir():
            raise InputError(f"{path} is a folder. Rename it, or choose another place.")
    if existing and not overwrite:
        raise InputError(
            f"{folder} already holds {', '.join(path.name for path in existing)}. "
            "Choose another folder, or ask to overwrite."
        )
