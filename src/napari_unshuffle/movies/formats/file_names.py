"""What the numbers in a folder's file names count.

Files whose names differ only in their numbers are a sequence. The word before a number may say
what it counts. What no word explains is left as an unnamed axis, to be asked for.
"""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations, pairwise, zip_longest
from pathlib import Path
from typing import NamedTuple

import numpy as np

from napari_unshuffle.errors import Ambiguous, InputError
from napari_unshuffle.movies.stacks.axes import MAX_CHANNELS
from napari_unshuffle.movies.stacks.stack import UNKNOWN_AXIS

SUFFIX = re.compile(r"(\.ome)?\.(tiff?|btf|tf8)$")
# A point is part of a number only in a time. Elsewhere it separates two.
NUMBER = re.compile(
    r"(\d+\.\d+(?=_?(?:m?s|sec|min)(?![a-z]))|(?:(?<=\bt)|(?<=_t)|(?<=time))\d+\.\d+|\d+)"
)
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

Key = tuple[float, ...]


class Name(NamedTuple):
    """The texts around the numbers in a name, the numbers, and the file. Sorts naturally."""

    texts: tuple[str, ...]
    numbers: Key
    file: Path

    @classmethod
    def of(cls, file: Path) -> "Name":
        pieces = NUMBER.split(SUFFIX.sub("", file.name.lower()))
        return cls(tuple(pieces[::2]), tuple(map(float, pieces[1::2])), file)

    def counted(self, field: int) -> str:
        word = WORD.search(self.texts[field])
        return COUNTED.get(word[1] if word else "", UNKNOWN_AXIS)

    def counts(self, axis: str) -> Key:
        return tuple(n for field, n in enumerate(self.numbers) if self.counted(field) == axis)

    def key(self, fields: Sequence[int]) -> Key:
        return tuple(self.numbers[field] for field in fields)


class FileGrid(NamedTuple):
    """`files[plane][channel]` lie on a grid of these `axes` and `sizes`; None where one lacks."""

    files: list[list[list[Path | None]]]
    axes: str
    sizes: tuple[int, ...]
    channel_names: list[str]
    notes: list[str]


def sequences_in(names: Sequence[Name]) -> list[list[Name]]:
    """A name that is alone in its group is in no sequence."""
    by_texts = defaultdict(list)
    for name in sorted(names):
        by_texts[name.texts, name.counts(PLACE)].append(name)
    return [each for each in by_texts.values() if each[0].numbers != each[-1].numbers]


def varying(names: Sequence[Name]) -> list[int]:
    columns = zip(*(name.numbers for name in names), strict=True)
    return [field for field, column in enumerate(columns) if len(set(column)) > 1]


def arrange(names: Sequence[Name], gaps: str | None, are_planes: bool) -> FileGrid:
    """Arrange the files of one movie. `are_planes` says that each holds a single image."""
    cells: dict[tuple[Key, tuple[object, ...]], list[Name]] = defaultdict(list)
    for name in sorted(names):
        cells[name.counts("Z"), (name.texts, name.counts("C"))].append(name)
    planes, channels = sorted({z for z, _ in cells}), sorted({c for _, c in cells})
    if are_planes and len(names) in (len(planes), len(channels)):  # then they can only be frames
        cells, planes, channels = {((), ()): sorted(names)}, [()], [()]
    if len(cells) < len(planes) * len(channels):
        raise InputError("Some channels lack planes that others have. Export all channels alike.")
    rows, notes = _aligned([cells[z, c] for z in planes for c in channels])
    row = rows[0]
    fields = _counters(row)
    axes = "".join(map(row[0].counted, fields))
    sizes = tuple(len({name.numbers[field] for name in row}) for field in fields)
    slots = _slots(row, fields, gaps, may_blank=are_planes and len(fields) == 1)
    if len(slots) > len(row):
        notes.append(f"Frames without a file have no values: {len(slots) - len(row)}.")
    if len(fields) == 1 and (step := min(np.diff([name.numbers[fields[0]] for name in row]))) > 1:
        notes.append(
            f"Their numbers rise by {step:g} or more, and each file was taken as the next."
        )
    if math.prod(sizes) != len(slots):
        axes, sizes = axes if len(axes) == 1 else UNKNOWN_AXIS, (len(slots),)
    if len(axes) == 1 and are_planes and len(planes) > 1:
        axes = "T"  # all that is left to count
    files = [[None if slot is None else each[slot].file for slot in slots] for each in rows]
    n_channels = len(channels)
    by_plane = [files[start : start + n_channels] for start in range(0, len(files), n_channels)]
    channel_names = _channel_names([each[0] for each in rows[:n_channels]])
    return FileGrid(by_plane, axes, sizes, channel_names, notes)


def _counters(names: Sequence[Name]) -> list[int]:
    """Return the most fields that make a full grid, or none. A time stamp adds nothing to one."""
    for one, other in pairwise(sorted(names)):
        if one.numbers == other.numbers:
            raise InputError(
                f"{one.file.name} and {other.file.name} have the same number. Move one out of "
                "the folder."
            )
    values = {field: {name.numbers[field] for name in names} for field in varying(names)}

    def is_grid(fields: Sequence[int]) -> bool:
        if math.prod(len(values[field]) for field in fields) != len(names):
            return False
        keys = [name.key(fields) for name in sorted(names)]
        # The seconds of a clock differ in each name too, but start again each minute.
        is_in_order = keys == sorted(keys) or "T" in map(names[0].counted, fields)
        return is_in_order and len(set(keys)) == len(keys)

    def rank(fields: Sequence[int]) -> tuple[bool, float]:
        """What is called time comes first. Otherwise, a counter spans less than a clock."""
        span = sum(max(values[field]) - min(values[field]) for field in fields)
        return "T" not in map(names[0].counted, fields), span

    for count in range(len(values), 0, -1):
        if grids := list(filter(is_grid, combinations(values, count))):
            return list(min(grids, key=rank))
    return []


def _aligned(rows: list[list[Name]]) -> tuple[list[list[Name]], list[str]]:
    """Give each plane and channel its files of the same times. The last time may be incomplete."""
    keyed = []
    for names in rows:
        fields = _counters(names) or varying(names)
        keyed.append(dict(sorted((name.key(fields), name) for name in names)))
    length, longest = min(map(len, rows)), max(keyed, key=len)
    # Where one counter runs through all the files, only their order can be compared.
    is_shared = len({key for row in keyed for key in row}) < sum(map(len, rows))
    for row in keyed:
        if len(row) < len(longest) - 1 or (is_shared and list(row) != list(longest)[: len(row)]):
            lone = next(name for key, name in longest.items() if key not in row)
            raise InputError(
                f"{lone.file.name} has no partner among the files like "
                f"{next(iter(row.values())).file.name}, so one is missing. Copy the folder again."
            )
    n_left = sum(map(len, rows)) - length * len(rows)
    if n_left and not is_shared:  # any of them may be the one that lacks
        raise InputError("Its channels or planes have unequal numbers of files. Copy it again.")
    notes = [f"Files at the end that make no whole frame were left out: {n_left}."]
    return [list(row.values())[:length] for row in keyed], notes if n_left else []


def _slots(
    row: Sequence[Name], fields: Sequence[int], gaps: str | None, may_blank: bool
) -> list[int | None]:
    """Return the file of each place on the grid. Asks if numbers are skipped."""
    doubt, places = "", list(range(len(row)))
    if len(row) > 1 and not fields:
        doubt = "Several numbers change in its names, and some combinations lack, as if files did."
    for field in fields:
        numbers = np.unique([name.numbers[field] for name in row])
        steps = np.diff(numbers)
        usual = 1 if steps.min() == 1 else np.sort(steps)[(len(steps) - 1) // 2]
        is_gap = steps >= MIN_GAP * usual
        # A few numbers beside a counter may be wavelengths.
        if is_gap.any() and (len(fields) == 1 or len(numbers) > MAX_CHANNELS):
            before = next(name for name in row if name.numbers[field] == numbers[is_gap.argmax()])
            doubt = f"Its numbers skip after {before.file.name}, so files may be missing."
            n_steps = np.where(is_gap, np.rint(steps / usual), 1)
            places = [0, *map(int, np.cumsum(n_steps))]
    if not doubt or gaps == CLOSE:
        return list(range(len(row)))
    # Where more is missing than is there, the numbers do not count frames.
    may_blank = may_blank and places[-1] < 2 * len(row)
    answers = [BLANK, CLOSE] if may_blank else [CLOSE]
    if gaps not in answers:
        blank = f"{BLANK} leaves each missing frame empty, and " if may_blank else ""
        question = f"{doubt} If none can be added, {blank}{CLOSE} takes the files as they come."
        raise Ambiguous(question, "gaps", answers)
    slot_at = {place: slot for slot, place in enumerate(places)}
    return [slot_at.get(place) for place in range(places[-1] + 1)]


def _channel_names(firsts: Sequence[Name]) -> list[str]:
    """Return the first words that tell the channels' files apart, unless they are only numbered."""
    if len({name.texts for name in firsts}) < max(len(firsts), 2):
        return []
    words = zip_longest(*(re.findall(r"[^\W_]+", name.file.stem) for name in firsts), fillvalue="")
    found = next((each for each in words if len(set(each)) > 1), ())
    return [re.sub(r"\d{2,}$|0$", "", word) for word in found]  # without a counter that follows
