"""Columns of a wide table that are no neurons: measurements, stimuli, background, summaries."""

import re
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from napari_unshuffle.io.heuristics import naming
from napari_unshuffle.io.table.columns import MIN_NEURONS, Column, excluding, numbered_family

# Fiji's Multi Measure puts other measurements of each region between the means.
_FIJI = re.compile(r"([A-Za-z%_.]+)(\d+|\(.*\))")
_FIJI_INTENSITIES = ("mean", "rawintden", "intden", "median")  # in order of preference
_NEVER_A_NEURON = re.compile(
    r"(.*[\W_])?(area|perim\.?|perimeter)([\W_\d].*)?|ch|channel|average|err|stddev",
    re.IGNORECASE,
)
_SELDOM_A_NEURON = re.compile(r"[xy]m?|min|max", re.IGNORECASE)
_PROTOCOL, _SUMMARY = "stimulus or behaviour", "summaries"
_WORDS = {
    "background": naming.BACKGROUND,
    _PROTOCOL: naming.word_set(
        "stim stimulus stimuli stimulation trigger trig ttl sync laser led light shutter valve "
        "odor odour drug shock puff reward lick licks tone voltage current temperature temp "
        "speed velocity running pupil curvature angle behavior behaviour trial sweep epoch "
        "condition event events marker analog digital"
    ),
    _SUMMARY: naming.word_set(
        "mean average avg median std stdev stddev sd sem se stderr error variance sum total "
        "count population"
    ),
}
# AVAL, DM1, PV_3, and in any case the left and right neurons of C. elegans.
_CODE = re.compile(r"[A-Z][A-Z\d]*(\W*|[\W_]+\d+|[_/][A-Z]+)|(?i:[a-z]{2}[a-z\d][dv]?[lr]\W*)")
_WORM_NEURON = "AVG"  # the only name in C. elegans that is also one of the words above
# Fewer rows than this agree with a pattern by chance.
MIN_ROWS = 20
# Noise changes a trace in nearly every frame. Notes beside it fill under a tenth of the rows.
NOISY, JOTTED = 0.8, 0.1
# A summary differs from its formula only by rounding: far less than a neuron from the mean.
ROUNDING = 0.02
# A column this many times beyond all numbered neurons, in level or noise, measures something else.
FAR = 3
_SUMMARIES = (np.nanmean, np.nanmedian, np.nansum, np.nanstd, np.nanmin, np.nanmax)


def other_measurements(names: Sequence[str]) -> list[str]:
    """Return the names of areas, positions and the like, as Fiji puts them among the means."""
    kinds = {name: match[1].lower() for name in names if (match := _FIJI.fullmatch(name))}
    kept = next((kind for kind in _FIJI_INTENSITIES if kind in kinds.values()), None)
    others = {name for name in names if kept and kinds.get(name, kept) != kept}
    # "Mean(area V1)" is a neuron. So is "area1_cell3", where every column is named so.
    never = {n for n in names if _NEVER_A_NEURON.fullmatch(n) and not (kept and n in kinds)}
    others |= never if len(never) < len(names) else set()
    # A pair of neurons may well be called x and y.
    seldom = {name for name in names if _SELDOM_A_NEURON.fullmatch(name)}
    others |= seldom if len(set(names) - others - seldom) >= 2 else set()
    return [name for name in names if name in others]


def find_non_neurons(columns: Sequence[Column]) -> dict[int, str]:
    """Return what each column is that its name or values prove to be no neuron, by its place."""
    worded = list(_by_name(columns))
    # drug_1, drug_2 and so on may be the treated cells, so their values must agree.
    found = {c.place: kind for c, kind in worded if kind != _PROTOCOL or not _is_numbered(c)}
    rest = [column for column in columns if column.place not in found]
    if len(rest) < 2:
        return {}
    family = numbered_family(rest)
    # Without names to go by, programs put summaries first or last.
    suspects = excluding(rest, family) if 0 < len(family) < len(rest) else [rest[0], rest[-1]]
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # frames of NaN
        for column in suspects:
            if _summarises(column, excluding(family or rest, [column])):
                found[column.place] = _SUMMARY
    # A protocol shows by its steadiness, but only among traces that are noisy.
    varying = {naming.stem(c.name) for c, _ in worded if not _is_protocol(c)}
    steady = [c for c, _ in worded if naming.stem(c.name) not in varying]
    steady += filter(_is_protocol, _plain(rest))
    steady += filter(_is_flat, _misnamed(rest))
    if steady and _are_noisy(excluding(rest, steady)):
        found = {column.place: _PROTOCOL for column in steady} | found
    return found if len(columns) - len(found) > 1 else {}


def doubtful(columns: Sequence[Column]) -> list[Column]:
    """Return the columns that may be neurons, though their names or values tell against it."""
    family, is_headed = numbered_family(columns), not _is_unnamed(columns[0])
    stems = Counter(naming.stem(column.name) for column in columns)
    alone = [column for column in columns if stems[naming.stem(column.name)] < MIN_NEURONS]
    worded = [column for column, _ in _by_name(columns)]
    rest = excluding(columns, worded)
    # By name: a plain word, no name at all, or a word such as "stim".
    odd = _misnamed(columns) + [c for c in columns if is_headed and _is_unnamed(c)]
    odd += [c for c in worded if stems[naming.stem(c.name)] < MIN_NEURONS or _is_unlike(c, rest)]
    # By values: another level or noise, or pulses and constants among noisy traces.
    numbered = [c for c in alone if _is_numbered(c) and not naming.says_neuron(c.name)]
    odd += [column for column in numbered if _is_unlike(column, family)]
    steady = list(filter(_is_protocol, alone if is_headed else columns))
    steady += [c for c in alone if _is_flat(c) and np.nansum(np.asarray(c.values))]  # 0 is dead
    if steady and _are_noisy(excluding(columns, steady)):
        odd += steady
    # Numbers that were jotted down beside the table end after its first few rows.
    n_rows = len(np.asarray(columns[0].values))
    short = [column for column in alone if 0 < _extent(column) <= JOTTED * n_rows]
    if short and all(2 * len(_steps(column)) > n_rows for column in excluding(columns, short)):
        odd += short
    kept = excluding(columns, odd)
    return excluding(columns, kept) if kept else []  # in the table's order, and each once


def _names_neuron(name: str) -> bool:
    return bool(_CODE.fullmatch(name)) or naming.says_neuron(name)


def _is_numbered(column: Column) -> bool:
    return re.search(r"\d", column.name) is not None


def _plain(columns: Sequence[Column]) -> list[Column]:
    """Return the columns that have a plain word for a name, as neurons seldom do."""
    return [c for c in columns if not (_is_numbered(c) or _names_neuron(c.name))]


def _misnamed(columns: Sequence[Column]) -> list[Column]:
    plain = _plain(columns)
    return plain if len(columns) - len(plain) >= max(MIN_NEURONS, len(plain)) else []


def _is_unnamed(column: Column) -> bool:
    """Whether it has only the label that stands in for a name."""
    return column.name == column._replace(name="").label


def _extent(column: Column) -> int:
    """The number of rows up to its last value."""
    return int(np.flatnonzero(np.isfinite(np.asarray(column.values))).max(initial=-1)) + 1


def _is_unlike(column: Column, family: Sequence[Column]) -> bool:
    """Whether its level or its noise is far outside what the numbered neurons span."""
    if len(family) < MIN_NEURONS:
        return False
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        traces = np.array([each.values for each in (column, *family)])
        # A row for the level and one for the noise, with this column first.
        sizes = np.nanmean(np.abs([traces[:, 1:], np.diff(traces)]), axis=2)
        own, others = sizes[:, 0], sizes[:, 1:]
        is_far = (own > FAR * np.nanmax(others, axis=1)) | (FAR * own < np.nanmin(others, axis=1))
    return traces.shape[1] >= MIN_ROWS and bool(is_far.any())


def _by_name(columns: Sequence[Column]) -> Iterator[tuple[Column, str]]:
    names = [naming.words(column.name.replace(_WORM_NEURON, "")) for column in columns]
    # A word in most of the names, as in Mean1 and Mean2, says what all neurons have in common.
    counts = Counter(word for words in names for word in words)
    common = {word for word, count in counts.items() if 2 * count > len(columns)}
    for column, words in zip(columns, names, strict=True):
        kind = next((kind for kind, telling in _WORDS.items() if (words - common) & telling), None)
        if kind == _SUMMARY and re.search(r"[A-Za-z]\d", column.name):  # Mean3 is ROI 3's
            continue
        # "odor cell 3" is a neuron, and "background ROI" is not.
        if kind and (kind == "background" or not naming.says_neuron(column.name)):
            yield column, kind


def _summarises(column: Column, others: Sequence[Column]) -> bool:
    values = np.asarray(column.values)
    n_distinct = len(np.unique(values[np.isfinite(values)]))
    if len(others) < MIN_NEURONS or 2 * n_distinct < MIN_ROWS:
        return False
    rows = slice(None, None, max(1, len(values) // (10 * MIN_ROWS)))
    values, traces = values[rows], np.array([np.asarray(each.values)[rows] for each in others])
    for summary in _SUMMARIES:
        formula = summary(traces, axis=0)
        # A standard error and the like are the formula times a constant.
        scale = np.nanmedian(values / formula) if summary is np.nanstd else 1
        errors = np.abs(values - scale * formula)[np.isfinite(values)]
        if errors.max(initial=0) < ROUNDING * np.nanstd(values):
            return True
    return False


def _steps(column: Column) -> np.ndarray:
    values = np.asarray(column.values)
    return np.diff(values[np.isfinite(values)])


def _are_noisy(columns: Sequence[Column]) -> bool:
    """Whether most change in every frame, as rounded and deconvolved traces do not."""
    noisy = [np.count_nonzero(steps) > NOISY * len(steps) for steps in map(_steps, columns)]
    return bool(2 * sum(noisy) > len(noisy) > 1)


def _is_flat(column: Column) -> bool:
    steps = _steps(column)
    return not _extent(column) or (len(steps) + 1 >= MIN_ROWS and not steps.any())


def _is_protocol(column: Column) -> bool:
    """Pulses of one height, steps or ramps. A sparse or saturated trace holds only one level."""
    values = np.asarray(column.values)
    values = values[np.isfinite(values)]
    if len(set(np.diff(values[:MIN_ROWS]).round(9))) == MIN_ROWS - 1:  # quickly, for any noise
        return False
    levels, counts = np.unique(values, return_counts=True)
    if len(values) < MIN_ROWS or len(levels) == 1:
        return False
    # Away from its commonest level, a protocol keeps its pace, be that 0, in nearly every frame.
    is_away = values != levels[counts.argmax()]
    steps = np.diff(values)
    stays_away = is_away[2:] & is_away[1:-1] & is_away[:-2]
    keeps = np.isclose(steps[1:], steps[:-1], atol=0)[stays_away]
    is_steady = len(keeps) > 0 and 2 * keeps.sum() > len(keeps)
    return bool(is_steady or (len(levels) == 2 and counts.min() > 1))
