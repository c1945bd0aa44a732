"""A folder of numbered TIFFs as one stack, under any naming.

Files whose names differ only in their numbers are a sequence. The word before a number may say
what it counts; what no word explains is left as an axis to be asked for.
"""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import combinations
from os.path import commonprefix
from pathlib import Path
from typing import NamedTuple

import numpy as np

from napari_unshuffle.errors import Ambiguous, InputError
from napari_unshuffle.io.failures import reading
from napari_unshuffle.movies.formats import ctc
from napari_unshuffle.movies.formats.axes import MAX_CHANNELS
from napari_unshuffle.movies.formats.stack import UNKNOWN_AXIS, Stack, end_to_end
from napari_unshuffle.movies.formats.tiff import SUFFIXES, chosen_series, is_tiff, open_tiff

# A point is part of a number only in a time: elsewhere it separates two.
NUMBER = re.compile(r"(\d+\.\d+(?=_?(?:m?s|sec|min)(?![a-z]))|(?:(?<=t)|(?<=time))\d+\.\d+|\d+)")
WORD = re.compile(r"([a-z]*)[\W_]*$")
PLACE = "P"  # of the stage: each is a movie of its own
COUNTED = {
    **dict.fromkeys(("t", "time", "timepoint", "tp", "tm", "frame"), "T"),
    **dict.fromkeys(("z", "slice", "plane", "pln"), "Z"),
    **dict.fromkeys(("c", "ch", "chn", "chan", "channel", "w", "wavelength"), "C"),
    **dict.fromkeys(("pos", "position", "xy", "series", "well", "fov", "tile"), PLACE),
}
BLANK, CLOSE = "blank", "close"
# Of the usual step. Time stamps in a name jitter by less, and a lost frame doubles the step.
MIN_GAP = 1.5
N_NAMED = 3  # files in a note

Key = tuple[float, ...]


class Name(NamedTuple):
    """A file, the numbers in its name, and the texts around them."""

    file: Path
    texts: tuple[str, ...]
    numbers: Key

    @classmethod
    def of(cls, file: Path) -> "Name":
        stem = file.stem if file.suffix.lower() in SUFFIXES else file.name
        pieces = NUMBER.split(stem.lower().removesuffix(".ome"))
        return cls(file, tuple(pieces[::2]), tuple(map(float, pieces[1::2])))

    def counted(self, field: int) -> str:
        word = WORD.search(self.texts[field])
        return COUNTED.get(word[1] if word else "", UNKNOWN_AXIS)

    def counts(self, axis: str) -> Key:
        return tuple(n for field, n in enumerate(self.numbers) if self.counted(field) == axis)

    def key(self, fields: Sequence[int]) -> Key:
        return tuple(self.numbers[field] for field in fields)


def is_numbered(path: Path) -> bool:
    """Whether the folder holds a sequence, or the file is part of one."""
    sequences = _sequences(_names(path if path.is_dir() else path.parent))
    return any(path.is_dir() or name.file == path for each in sequences for name in each)


def open_folder(path: Path, series: str | int | None = None, gaps: str | None = None) -> Stack:
    """`series` picks one of several movies, and `gaps` says what becomes of skipped numbers."""
    everything = _names(path)
    sequences = _sequences(everything)
    if not sequences and len(everything) == 1:
        return open_tiff(everything[0].file, series)
    with reading(path):
        names = _chosen(sequences, series)
    first = open_tiff(names[0].file)
    files = {name.file.resolve() for name in names}
    if files <= {source.resolve() for source in first.sources}:
        stack = replace(first, sources=[path, *first.sources])  # its header describes them all
    else:
        is_linked = len(first.sources) > 1

        # The planes of a file are asked for one after the other, in each of its channels.
        @lru_cache(maxsize=2 * MAX_CHANNELS)
        def opened(file: Path) -> Stack:
            return open_tiff(file, alone=is_linked).squeezed()

        names = [*_unnumbered_start(names, everything, opened), *names]
        opened(names[0].file)  # a fault of the file is told under its own name
        with reading(path):
            stack = _assembled(path, names, opened, gaps)
        if is_linked:
            stack = replace(stack, calibration=first.calibration)
    used = {source.name for source in stack.sources[1:]} | {name.file.name for name in names}
    if others := [name.file.name for name in everything if name.file.name not in used]:
        listed = ", ".join(others[:N_NAMED]) + ", …" * (len(others) > N_NAMED)
        stack = stack.noted(f"Other TIFFs in {path.name} were left out: {len(others)} ({listed}).")
    return stack


def _names(folder: Path) -> list[Name]:
    """In natural order. Hidden files include the ``._`` twins that macOS leaves on a share."""
    with reading(folder):
        files = [f for f in folder.iterdir() if not f.name.startswith(".") and is_tiff(f)]
    return sorted(map(Name.of, files), key=lambda name: (name.texts, name.numbers, name.file))


def _sequences(names: Sequence[Name]) -> list[list[Name]]:
    by_texts = defaultdict(list)
    for name in names:
        by_texts[name.texts, name.counts(PLACE)].append(name)
    found = [each for each in by_texts.values() if len({name.numbers for name in each}) > 1]
    # The Cell Tracking Challenge's names tell a movie from the masks beside it.
    for is_wanted in (ctc.MOVIE_FILE.fullmatch, lambda name: not ctc.LABEL_FILE.fullmatch(name)):
        if wanted := [each for each in found if is_wanted(each[0].file.name)]:
            return wanted
    return found


def _chosen(sequences: list[list[Name]], series: str | int | None) -> list[Name]:
    """Sequences with the same numbers are the channels of one movie."""
    if not sequences:
        raise InputError(
            "It holds no TIFFs whose names differ only in a number, such as frame1.tif and "
            "frame2.tif. Give one TIFF stack, or the folder that holds such files."
        )
    by_numbers = defaultdict(list)
    for each in sequences:
        header = open_tiff(each[0].file, alone=True) if len(sequences) > 1 else None
        form = header and (header.plane_shape, header.dtype, math.prod(header.sizes))
        by_numbers[form, tuple(name.numbers for name in each)] += each
    movies = sorted(by_numbers.values(), key=len, reverse=True)
    told = {i: f"{len(each)} files from {each[0].file.name}" for i, each in enumerate(movies)}
    return movies[chosen_series(told, series)]


def _unnumbered_start(
    names: Sequence[Name], everything: Sequence[Name], opened: Callable[[Path], Stack]
) -> list[Name]:
    """Return ``a.tif`` if the sequence ``a_1.tif``, or ``a (2).tif``, goes on from it."""
    first = names[0]
    *numbers, count = first.numbers
    stem = re.sub(r"[\W_]*(x|part|file)?[\W_]*$", "", first.texts[-2])
    texts = (*first.texts[:-2], stem)
    for name in everything if count in (1, 2) else ():
        if (name.texts, name.numbers) == (texts, tuple(numbers)):
            # Otherwise it is the whole stack that the files came from, or its projection.
            sizes = opened(name.file).sizes
            if sizes == opened(first.file).sizes and (sizes or count == 2):
                return [Name(name.file, first.texts, (*numbers, count - 1))]
    return []


def _assembled(
    path: Path, names: Sequence[Name], opened: Callable[[Path], Stack], gaps: str | None
) -> Stack:
    """Lay the files out as counters × the files' own axes × planes × channels."""
    cells: dict[tuple[Key, tuple[tuple[str, ...], Key]], list[Name]] = defaultdict(list)
    for name in names:
        cells[name.counts("Z"), (name.texts, name.counts("C"))].append(name)
    planes, channels = (sorted({cell[side] for cell in cells}) for side in (0, 1))
    if len(cells) < len(planes) * len(channels):
        raise InputError("Some channels lack planes that others have. Export all channels alike.")
    longest = max(cells.values(), key=len)
    fields = _counters(longest)
    rows, notes = _aligned([cells[z, c] for z in planes for c in channels], fields)
    first, row = opened(rows[0][0].file), rows[0]
    lengths = [
        [(opened(name.file).sizes or (1,))[0] for name in each] if first.sizes else []
        for each in rows
    ]
    axes, sizes = _grid(row, fields)
    slots = _slots(row, fields, bool(axes), gaps, may_blank=len(axes) == 1 and not first.sizes)
    if len(slots) > len(row):
        sizes = (len(slots),)
        notes.append(f"Frames without a file have no values: {len(slots) - len(row)}.")
    if len(row) > 1 and not axes:
        axes, sizes = UNKNOWN_AXIS, (len(row),)

    inner = first.axes
    if axes == "T" and len(inner) == 1 and ctc.MOVIE_FILE.fullmatch(row[0].file.name):
        inner = inner if inner == "T" else "Z"
    elif not axes and len(planes) > 1 and "T" not in inner:
        inner = "T" + inner[1:] if inner else inner
    is_volumes = axes == "T" and inner[:1] == "Z"
    is_uneven = len(set(lengths[0])) > 1 and not is_volumes
    is_joined = bool(axes and inner) and (
        is_uneven or first.turns is not None or (axes == "T" and inner[0] == "T")
    )
    if is_joined and any(each != lengths[0] for each in lengths):
        raise InputError("Its channels or planes differ in length. Export them all alike.")
    locate = end_to_end(lengths[0])
    dtype = first.dtype if len(slots) == len(row) else np.result_type(first.dtype, np.float32)

    def part(name: Name) -> Stack:
        stack = opened(name.file)
        is_alike = stack.sizes[is_joined:] == first.sizes[is_joined:]
        if not (is_alike and stack.plane_shape == first.plane_shape) or not np.can_cast(
            stack.dtype, first.dtype
        ):
            raise InputError(
                f"Cannot read {name.file}. It differs from {row[0].file.name} in size or bit "
                "depth. Export all frames alike, or move it out of the folder."
            )
        return stack

    def read_plane(index: Sequence[int]) -> np.ndarray:
        *index, plane, channel = index
        if is_joined:
            number, start = locate(index[0])
            within = [start, *index[1:]]
        else:
            number = slots[int(np.ravel_multi_index(index[: len(sizes)], sizes)) if sizes else 0]
            within = index[len(sizes) :]
        if number < 0:
            return np.full(first.plane_shape, np.nan, dtype)
        stack = part(rows[plane * len(channels) + channel][number])
        return stack.read_plane(within[: len(stack.sizes)]).astype(dtype, copy=False)

    all_axes, all_sizes = axes + inner, (*sizes, *first.sizes)
    if is_joined:
        all_axes, all_sizes = "T" + inner[1:], (sum(lengths[0]), *first.sizes[1:])
    files = [name.file for each in rows for name in each]
    notes.insert(0, f"It is {len(files)} files, from {files[0].name} to {files[-1].name}.")
    stack = replace(
        first,
        sources=[path, *files],
        axes=all_axes + "ZC",
        sizes=(*all_sizes, len(planes), len(channels)),
        dtype=dtype,
        read_plane=read_plane,
        channel_names=_channel_names(rows[: len(channels)]) or first.channel_names,
        is_in_parts=not is_joined and len(all_axes) > 1 and _may_be_parts(axes, inner),
    )
    return stack.squeezed().noted(*notes)


def _may_be_parts(axes: str, inner: str) -> bool:
    """Whether the first counter may number pieces of the next axis, for all that the names say."""
    return bool(axes) and (len(axes) > 1 or inner[0] != "C" or len(inner) == 1)


def _counters(names: Sequence[Name]) -> list[int]:
    """Return the most fields that make a full grid; all that vary if there are none such.

    A time stamp beside a counter adds nothing, and so is not among them.
    """
    columns = [set(column) for column in zip(*(name.numbers for name in names), strict=True)]
    if len({name.numbers for name in names}) < len(names):
        twins = next(p for p in zip(names, names[1:], strict=False) if p[0].numbers == p[1].numbers)
        raise InputError(
            f"{twins[0].file.name} and {twins[1].file.name} have the same number. Move one out of the folder."
        )
    varying = [field for field, column in enumerate(columns) if len(column) > 1]
    for count in range(len(varying), 0, -1):
        grids = [
            list(fields)
            for fields in combinations(varying, count)
            if math.prod(len(columns[field]) for field in fields) == len(names)
            and len({name.key(fields) for name in names}) == len(names)
        ]
        if grids:  # a counter spans less than a clock
            return min(grids, key=lambda grid: sum(max(columns[f]) - min(columns[f]) for f in grid))
    return varying


def _aligned(rows: list[list[Name]], fields: list[int]) -> tuple[list[list[Name]], list[str]]:
    """Give each plane and channel its files of the same times. The last time may be incomplete."""
    rows = [sorted(row, key=lambda name: name.key(fields)) for row in rows]
    length, longest = min(map(len, rows)), max(rows, key=len)
    keys = [[name.key(fields) for name in row] for row in rows]
    # Where one counter runs through all the files, only their order can be compared.
    is_shared = len({key for row in keys for key in row}) < sum(map(len, keys))
    for row, own in zip(rows, keys, strict=True):
        is_shifted = is_shared and own != [name.key(fields) for name in longest[: len(own)]]
        if is_shifted or len(own) < len(longest) - 1:
            known = set(own)
            lone = next((n for n in longest if n.key(fields) not in known), longest[-1])
            raise InputError(
                f"{lone.file.name} has no partner among the files like {row[0].file.name}, so one "
                "is missing. Copy the folder again."
            )
    n_left = sum(map(len, rows)) - length * len(rows)
    notes = [f"Files at the end that make no whole frame were left out: {n_left}."]
    return [row[:length] for row in rows], notes if n_left else []


def _grid(row: Sequence[Name], fields: list[int]) -> tuple[str, tuple[int, ...]]:
    """Return the axes that the fields span; none if they are no full grid."""
    sizes = tuple(len({name.numbers[field] for name in row}) for field in fields)
    if math.prod(sizes) != len(row):
        return "", ()
    return "".join(map(row[0].counted, fields)), sizes


def _slots(
    row: Sequence[Name], fields: list[int], is_grid: bool, gaps: str | None, may_blank: bool
) -> list[int]:
    """Return the file of each place in time, or -1. Asks if numbers are skipped."""
    doubt, places = "", np.arange(len(row))
    if fields and not is_grid:
        doubt = "Several numbers in its names change, and not all of their combinations are there."
    for field in fields if is_grid else ():
        numbers = np.unique([name.numbers[field] for name in row])
        steps = np.diff(numbers)
        usual = 1 if 1 in steps else np.sort(steps)[(len(steps) - 1) // 2] if len(steps) else 1
        if (is_gap := steps >= MIN_GAP * usual).any():
            before = next(name for name in row if name.numbers[field] == numbers[is_gap.argmax()])
            doubt = f"Its numbers skip after {before.file.name}, so files may be missing."
            places = np.cumsum([0, *np.where(is_gap, np.rint(steps / usual), 1)]).astype(int)
    # Where more is missing than is there, the numbers do not count frames.
    answers = [BLANK] * (may_blank and places[-1] < 2 * len(row)) + [CLOSE]
    if doubt and gaps not in answers:
        blank = f"{BLANK} leaves each missing frame empty, and " * (BLANK in answers)
        question = (
            f"{doubt} If that is as it should be, {blank}{CLOSE} takes the files as they come."
        )
        raise Ambiguous(question, "gaps", answers)
    if not doubt or gaps == CLOSE:
        return list(range(len(row)))
    slots = np.full(places[-1] + 1, -1)
    slots[places] = range(len(row))
    return slots.tolist()


def _channel_names(rows: Sequence[Sequence[Name]]) -> list[str]:
    """Return the words that tell the channels' files apart, unless they are only numbered."""
    if len({row[0].texts for row in rows}) < max(len(rows), 2):
        return []
    words = [re.findall(r"[^\W_]+", row[0].file.stem) for row in rows]
    start = len(commonprefix(words))  # type: ignore[arg-type]
    return [each[start].rstrip("0123456789") if start < len(each) else "" for each in words]
