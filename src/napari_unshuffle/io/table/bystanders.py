"""Columns of a wide table that are no neurons: measurements, stimuli, background, summaries."""

import re
import warnings
from collections import Counter
from collections.abc import Sequence

import numpy as np

from napari_unshuffle.io import naming
from napari_unshuffle.io.table.cells import Column

# Fiji's Multi Measure puts other measurements of each region between the means.
_FIJI = re.compile(r"([A-Za-z%_.]+)(\d+|\(.*\))")
_FIJI_INTENSITIES = ("mean", "rawintden", "intden", "median")  # in order of preference
_NEVER_A_NEURON = re.compile(
    r"(.*[\W_])?(area|perim\.?|perimeter)([\W_\d].*)?|ch|channel|average|err|stddev",
    re.IGNORECASE,
)
_SELDOM_A_NEURON = re.compile(r"[xy]m?|min|max", re.IGNORECASE)
_WORDS = {
    "background": naming.word_set("background backgr bg bkg bgd bkgd bkgr backgnd neuropil blank"),
    "stimulus or behaviour": naming.word_set(
        "stim stimulus stimuli stimulation trigger trig ttl sync laser led light shutter valve "
        "odor odour drug shock puff reward lick licks tone voltage current temperature temp "
        "speed velocity running pupil curvature angle behavior behaviour trial sweep epoch "
        "condition event events marker analog digital"
    ),
    "summaries": naming.word_set(
        "mean average avg median std stdev stddev sd sem se stderr error variance sum total "
        "count population"
    ),
}
_NEURON_WORDS = naming.word_set("cell neuron unit soma roi")
_WORM_NEURON = "AVG"  # the only name in C. elegans that is also one of the words above
# Fewer rows or neurons than these agree with a pattern by chance.
MIN_ROWS, MIN_NEURONS = 20, 3
# Noise changes a trace in nearly every frame. A protocol changes in under a tenth of them.
NOISY, STEPWISE = 0.5, 0.1
# A summary differs from its formula only by rounding: far less than a neuron from the mean.
ROUNDING = 0.02
# A column this many times beyond all numbered neurons, in level or noise, measures something else.
FAR = 3
_SUMMARIES = (np.nanmean, np.nanmedian, np.nansum, np.nanstd, np.nanmin, np.nanmax)


def other_measurements(names: Sequence[str]) -> list[str]:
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


def bystanders(columns: Sequence[Column]) -> dict[int, str]:
    """Return what each column is that its name or values show to be no neuron, by its place."""
    # A word in most of the names, as in Mean1 and Mean2, says what all neurons have in common.
    counts = Counter(word for column in columns for word in naming.words(column.name))
    common = {word for word, count in counts.items() if 2 * count > len(columns)}
    found = {c.place: kind for c in columns if (kind := _by_name(c.name, common))}
    if len(columns) - len(found) < 2:
        return {}
    rest = [column for column in columns if column.place not in found]
    # Without names to go by, programs put such columns first or last.
    family = numbered_family(rest)
    suspects = outsiders(rest, family) if len(family) < len(rest) else []
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # frames of NaN
        for column in suspects if family and suspects else [rest[0], rest[-1]]:
            others = outsiders(family if family and suspects else rest, [column])
            if _summarises(column, others):
                found[column.place] = "summaries"
        if 2 * sum(_change_rate(column) > NOISY for column in rest) > len(rest):
            is_named = not family or not family[0].name.startswith("column ")
            for column in (suspects or rest * (not family)) if is_named else rest:
                if _is_protocol(column, may_be_flat=bool(family and suspects)):
                    found[column.place] = "stimulus or behaviour"
    return found if len(columns) - len(found) > 1 else {}


def numbered_family(columns: Sequence[Column]) -> list[Column]:
    """Return the columns whose names differ only by a number, if they are most of all."""
    stem, count = Counter(naming.stem(column.name) for column in columns).most_common(1)[0]
    is_family = count >= MIN_NEURONS and 2 * count > len(columns)
    return [column for column in columns if is_family and naming.stem(column.name) == stem]


def outsiders(columns: Sequence[Column], family: Sequence[Column]) -> list[Column]:
    places = {column.place for column in family}
    return [column for column in columns if column.place not in places]


def is_unlike(column: Column, family: Sequence[Column]) -> bool:
    """Whether its level or its noise is far outside what the numbered neurons span."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        traces = np.array([each.values for each in (column, *family)])
        sizes = np.nanmean(np.abs([traces[:, 1:], np.diff(traces)]), axis=2)
        own, low, high = sizes[:, 0], np.nanmin(sizes[:, 1:], 1), np.nanmax(sizes[:, 1:], 1)
    return traces.shape[1] >= MIN_ROWS and bool(np.any((own > FAR * high) | (FAR * own < low)))


def _by_name(name: str, common: set[str]) -> str | None:
    words = naming.words(name.replace(_WORM_NEURON, ""))
    for kind, telling in _WORDS.items():
        if kind == "summaries" and re.search(r"[A-Za-z]\d", name):  # Mean3 is ROI 3's
            continue
        # "odor cell 3" is a neuron, and "background ROI" is not.
        if (words - common) & telling and (kind == "background" or not words & _NEURON_WORDS):
            return kind
    return None


def _summarises(column: Column, others: Sequence[Column]) -> bool:
    values = np.asarray(column.values)
    if len(others) < MIN_NEURONS or len(values) < MIN_ROWS:
        return False
    rows = slice(None, None, max(1, len(values) // (10 * MIN_ROWS)))
    values, traces = values[rows], np.array([np.asarray(each.values)[rows] for each in others])
    for summary in _SUMMARIES:
        formula = summary(traces, axis=0)
        # A standard error and the like are the formula times a constant.
        scale = np.nanmedian(values / formula) if summary is np.nanstd else 1
        is_near = np.nanmax(np.abs(values - scale * formula)) < ROUNDING * np.nanstd(values)
        if is_near:
            return True
    return False


def _change_rate(column: Column) -> float:
    """The share of steps that are not the usual one, which is 0 for a level and 1 for a count."""
    values = np.asarray(column.values)
    steps = np.diff(values[np.isfinite(values)])
    return float(np.mean(~np.isclose(steps, np.median(steps), atol=0)))


def _is_protocol(column: Column, *, may_be_flat: bool) -> bool:
    """On and off, steps or ramps. A flat column may be a dead neuron, if it is named like one."""
    values = np.asarray(column.values)
    values = values[np.isfinite(values)]
    n_levels = len(np.unique(values))
    if len(values) < MIN_ROWS or n_levels == 1:
        return len(values) >= MIN_ROWS and may_be_flat and not column.name.isupper()
    return n_levels == 2 or _change_rate(column) < STEPWISE
