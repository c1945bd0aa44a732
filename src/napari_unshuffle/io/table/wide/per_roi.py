"""Several columns for each ROI of a wide table: channels, wavelengths, ratios, positions.

Each name is cut into a ROI and a *kind* of measurement, as AVAL_red is into AVAL and red.
"""

import re
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from napari_unshuffle.io.choices import Choices
from napari_unshuffle.io.failures import NoIntensity
from napari_unshuffle.io.heuristics import naming
from napari_unshuffle.io.heuristics.channels import pick_reference
from napari_unshuffle.io.heuristics.naming import MAX_CHANNELS, is_identity
from napari_unshuffle.io.table.columns import Column, Role, role_by_name
from napari_unshuffle.io.table.parse.column_names import JOINT

ALL = "all"  # the answer that each column is a neuron of its own
PLAIN = "plain"  # the kind of a column that has only its ROI for a name
# No program writes more measurements than this for one ROI.
MAX_KINDS = 60
# A name is cut at one of its first or last few gaps or numbers.
CUTS = (0, -1, 1, -2, 2)
# The levels of two sets of this many neurons fail to overlap by chance once in 126 tries.
MIN_ROIS_APART = 5
# How much more a ROI's columns must vary together than those of different ROIs do.
MIN_CORRELATION = 0.5
_GAP = re.compile(r"[\W_]+")
_CASE = re.compile(r"(?<=[A-Z\d]{2})(?=[a-z]{2})")  # AVALgreen
_ROI = re.compile(r"(roi|cell|neuron|region)[\W_]*\d+", re.IGNORECASE)
# What tells neurons apart by where they are. One letter counts only as a side.
_PLACE = re.compile(
    r"[lrdv]\*?|\*[lrdv]|left|right|dorsal|ventral|(.*[\W_])?"
    r"(z|plane|layer|slice|fov|field|well|fish|worm|mouse|animal)[\W_]?\d+([\W_]+\w+\*)?",
    re.IGNORECASE,
)


class Grid(NamedTuple):
    """The columns by the kind of measurement, and then by the ROI."""

    kinds: dict[str, dict[str, Column]]
    is_suffix: bool  # the kind follows the ROI in each name

    @property
    def n_rois(self) -> int:
        return max(map(len, self.kinds.values()))

    @property
    def known_share(self) -> float:
        return float(np.mean([naming.is_measurement(kind) for kind in self.kinds]))


def grid_by_name(columns: Sequence[Column]) -> Grid | None:
    grids = [grid for parts in _cuts(columns) if (grid := _grid(columns, *parts))]
    return max(grids, key=lambda grid: (grid.known_share > 0.5, grid.n_rois), default=None)


def find_grid(columns: Sequence[Column]) -> Grid | None:
    """Return the columns by kind and ROI, if their names or values say that they come in sets."""
    # Names such as plane1_cell2 and AVA_L form a grid too, of neurons.
    if not (grid := grid_by_name(columns)) or all(map(_PLACE.fullmatch, grid.kinds)):
        return None
    if any(JOINT in column.name for column in columns):
        return grid
    # Many names that differ only by a number are neurons.
    if len(grid.kinds) > MAX_CHANNELS and len(set(map(naming.stem, grid.kinds))) == 1:
        return None
    first = next(iter(grid.kinds.values()))
    qualifies_rois = grid.is_suffix and all(map(_ROI.fullmatch, first))
    is_green_and_red = {kind.strip("*_ ").lower() for kind in grid.kinds} == {"g", "r"}
    is_known = grid.known_share * MAX_CHANNELS >= 1 or qualifies_rois or is_green_and_red
    return grid if is_known or _differ_in_kind(grid) else None


def pick_kinds(grid: Grid, choices: Choices) -> dict[Role, dict[str, Column]] | None:
    """Return the columns by role and ROI, or None if the user says that each is a neuron."""
    found = {role: grid.kinds[kind] for kind in grid.kinds if (role := role_by_name(kind))}
    others = [kind for kind in grid.kinds if not role_by_name(kind) and not is_identity(kind)]
    likely = [kind for kind in others if naming.may_be_brightness(kind)]
    if not likely and Role.X in found and not choices.given("array"):
        raise NoIntensity()
    is_clear = len(likely) == 1 and naming.rank(likely[0]) > naming.Rank.UNKNOWN
    offered = sorted(likely or others, key=naming.rank, reverse=True)
    chosen = choices.pick(
        "array",
        f"It has {len(grid.kinds)} columns for each of {grid.n_rois} ROIs. Which holds the calcium "
        f"traces? Choose {ALL} if each column is a neuron of its own.",
        [*(grid.kinds if choices.given("array") in grid.kinds else offered), ALL],
        likely[0] if is_clear else None,
    )
    if chosen == ALL:
        return None
    found[Role.TRACE] = grid.kinds[chosen]
    rest = [kind for kind in others if kind != chosen]
    if reference := pick_reference(chosen, rest, choices, is_familiar=False):
        found[Role.REFERENCE] = grid.kinds[reference]
    return found


def _cuts(columns: Sequence[Column]) -> Iterator[tuple[list[tuple[str, str] | None], bool]]:
    """Yield each way to cut the names into ROI and kind, and whether the kind comes last."""
    names = [column.name for column in columns]
    ways = [(re.compile(JOINT), 0), (_CASE, 0), *((_GAP, cut) for cut in CUTS)]
    for gap, cut in ways:
        halves = [_halves(name, gap, cut) for name in names]
        yield halves, True
        yield [half and half[::-1] for half in halves], False
    for cut in CUTS:
        yield [_without_number(name, cut) for name in names], False


def _halves(name: str, gap: re.Pattern[str], cut: int) -> tuple[str, str] | None:
    gaps = [found for found in gap.finditer(name) if found.start() > 0 and found.end() < len(name)]
    if not gaps:  # AVAL beside AVAL_red
        return name, PLAIN
    if not -len(gaps) <= cut < len(gaps):
        return None
    head, tail = name[: gaps[cut].start()], name[gaps[cut].end() :]
    return head, tail if "(" in tail else tail.removesuffix(")")


def _without_number(name: str, cut: int) -> tuple[str, str] | None:
    numbers = list(re.finditer(r"([^\W\d_]*)(\d+)", name))
    if not -len(numbers) <= cut < len(numbers):
        return None
    found = numbers[cut]
    for each in reversed(numbers):  # a name may give its ROI twice, as R1_Mean::GFP_R1_Mean does
        if each is found or (found[1] and each[0] == found[0]):
            name = f"{name[: each.start(2)]}*{name[each.end() :]}"
    return found[2], name


def _grid(
    columns: Sequence[Column], parts: list[tuple[str, str] | None], is_suffix: bool
) -> Grid | None:
    kinds: dict[str, dict[str, Column]] = defaultdict(dict)
    for column, part in zip(columns, parts, strict=True):
        if part:
            kinds[part[1]][part[0]] = column
    sets = Counter(frozenset(rois) for rois in kinds.values() if len(rois) > 1)
    if not sets:
        return None
    usual = max(sets, key=lambda rois: len(rois) * sets[rois])
    # A column may be missing here and there.
    full = {kind: rois for kind, rois in kinds.items() if 4 * len(usual & {*rois}) > 3 * len(usual)}
    covers = 2 * sum(map(len, full.values())) > len(columns)
    return Grid(full, is_suffix) if covers and 1 < len(full) <= MAX_KINDS else None


def _differ_in_kind(grid: Grid) -> bool:
    """Whether two kinds differ in level or in sparseness, or follow each other ROI by ROI."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # flat or empty
        for first, second in combinations(list(grid.kinds.values())[: len(CUTS)], 2):
            rois = [roi for roi in first if roi in second]
            a, b = (np.array([kind[roi].values for roi in rois]) for kind in (first, second))
            levels, zero_shares = np.nanmedian([a, b], axis=2), np.mean(np.equal([a, b], 0), axis=2)
            for measures in (levels, zero_shares):
                low, high = sorted(measures, key=np.sum)
                if len(rois) >= MIN_ROIS_APART and low.max() < high.min():
                    return True
            if _together(a, b) - _together(a, np.roll(b, 1, axis=0)) > MIN_CORRELATION:
                return True
    return False


def _together(a: np.ndarray, b: np.ndarray) -> float:
    """The typical correlation of the rows' steps, up or down. Slow trends do not count."""
    a, b = np.diff(a), np.diff(b)
    products = np.nanmean(a * b, axis=1)
    squares = np.nanmean(a * a, axis=1) * np.nanmean(b * b, axis=1)
    return float(np.nanmedian(np.abs(products) / np.sqrt(squares)))
