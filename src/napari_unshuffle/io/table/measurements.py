"""Columns of a wide table that measure something other than a neuron's brightness."""

import re
from collections.abc import Sequence

# Fiji's Multi Measure puts other measurements of each region between the means.
_FIJI = re.compile(r"([A-Za-z%_.]+)(\d+|\(.*\))")
_FIJI_INTENSITIES = ("mean", "rawintden", "intden", "median")  # in order of preference
_NEVER_A_NEURON = re.compile(
    r"(.*[\W_])?(area|perim\.?|perimeter)([\W_\d].*)?|ch|channel|average|err|stddev",
    re.IGNORECASE,
)
_SELDOM_A_NEURON = re.compile(r"[xy]m?|min|max", re.IGNORECASE)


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
