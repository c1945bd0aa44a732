"""Give each input a folder of its own, and the same one in every run."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import count
from pathlib import Path

from napari_unshuffle.study.record import read_record
from napari_unshuffle.study.table import SUMMARY_FILE


def assign_folders(inputs: Sequence[Path], out: Path) -> dict[Path, Path]:
    """Return the folder in `out` for each of `inputs`, which are absolute and distinct."""
    entries = sorted(out.iterdir()) if out.is_dir() else []
    owners = {entry: read_record(entry) for entry in entries if not entry.name.startswith(".")}
    earlier = {Path(record.input): entry for entry, record in owners.items() if record}
    homes = {home for path in inputs for home in (path, *path.parents)}
    # Without case, since Windows and macOS take Day1 and day1 for one folder.
    taken = {SUMMARY_FILE} | {
        entry.name.casefold()
        for entry, record in owners.items()
        if record or entry in homes or not entry.is_dir()
    }
    folders = {path: earlier[path] for path in inputs if path in earlier}
    wanted = Counter(name for path in inputs for name in {n.casefold() for n in _names(path)})
    for path in sorted(set(inputs) - set(folders)):
        own = (name for name in _names(path) if wanted[name.casefold()] == 1)
        name = next(n for n in _or_numbered(own, path) if n.casefold() not in taken)
        taken.add(name.casefold())
        folders[path] = out / name
    return {path: folders[path] for path in inputs}


def _names(path: Path) -> Iterator[str]:
    """From short to long: traces, traces_csv, day1_traces, day1_traces_csv, worm2_day1_traces."""
    parents = path.parts[1:-1]
    is_plain_folder = path.is_dir() and path.suffix.lower() != ".geff"
    stem, suffix = (path.name, "") if is_plain_folder else (path.stem, path.suffix[1:])
    for depth in range(len(parents) + 1):
        # Names with a leading dot are hidden, and kept for unfinished work.
        name = "_".join([*parents[len(parents) - depth :], stem]).lstrip(".")
        if name:
            yield from (name, f"{name}_{suffix}") if suffix else (name,)


def _or_numbered(names: Iterator[str], path: Path) -> Iterator[str]:
    yield from names
    yield from (f"{path.stem.lstrip('.')}_{number}" for number in count(1))
