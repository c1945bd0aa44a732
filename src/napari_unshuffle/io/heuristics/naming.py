"""What the name of an array or a column says about its content."""

import re
from collections.abc import Sequence
from enum import IntEnum
from functools import lru_cache

# In order of preference: TrackMate's ID and LABEL are the spot's, and its TRACK_ID the neuron's.
ID_NAMES = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        r"(track|tracklet|worldline|trajectory)[ _.-]?(id|name|number|no|nr|index|n°)?|particle",
        r"(neuron|cell|roi|object|unit)s?[ _.-]?(id|name|label|number|no|nr|index|n°|#)?",
        r"identity|name|label|variable",
        r"id",
    )
]
# Microscopes record a few channels. More of anything, along an axis or by name, are not channels.
MAX_CHANNELS = 4


def word_set(text: str) -> frozenset[str]:
    return frozenset(text.split())


_RAW = word_set("raw original orig")
_TRACE = word_set(
    "trace traces f fluorescence fluor fluo activity signal signals calcium gcamp gfp green "
    "intensity mean response responses"
)
_PROCESSED = word_set(
    "dff df dfof dfoverf delta z zscore zscored norm normalized normalised smooth smoothed "
    "filtered denoised detrended ratio corr interp interpolated"
)
_REFERENCE = word_set("reference ref red rfp mcherry tdtomato tagrfp mneptune mscarlet")
_OTHER = word_set(
    "behavior behaviour image images img mask masks footprints filters spatial position positions "
    "pos coord coords coordinates centroid centroids center centers xyz xy neuropil fneu neu "
    "background spks spikes deconvolved events stimulus stim config opts options params idx "
    "sizes area volume radius diameter quality visibility color std deviation min max snr contrast "
    "time times timestamps assignment parent speed velocity distance displacement angle "
    "perimeter ellipse circularity solidity eccentricity probability likelihood confidence score"
)
_NEURON = word_set("cell neuron unit soma roi region track")
BACKGROUND = word_set("background backgr bg bkg bgd bkgd bkgr backgnd neuropil blank")
_COUNT = word_set("number no nr index id image plane parent")
# These tell against a column only where no other word speaks for it.
_INCIDENTAL = word_set(
    "bg bkg stddev sd sem ecc length len orientation direction theta axis width height curvature "
    "dx dy dz vx vy vz generation lineage state class"
)
_STATISTICS = word_set("avg average median sum total intden rawintden value val gray grey i mass")
# ch2, W1, a fluorescent protein, or a wavelength in nanometres.
_CHANNEL = re.compile(
    r"(?<![a-z])(ch|chan|channel|w|wl|wavelength)[\W_]?\d|[bcy]fp(?![a-z])"
    r"|(?<![a-z\d])f?[3-6]\d\d(nm)?(?![\da-z])",
    re.IGNORECASE,
)
_POSITION = word_set("position pos centroid center centre location loc coord coordinate c m px um")


class Rank(IntEnum):
    """How surely a name stands for the traces that are best to correct."""

    OTHER, UNKNOWN, PROCESSED, TRACE, RAW = range(5)


@lru_cache(maxsize=2**16)  # a wide table's names are judged many times over
def words(name: str) -> frozenset[str]:
    """Split at punctuation, digits and camelCase: gRaw gives g and raw."""
    name = re.sub(r"(?i)(d|delta|Δ)_?F(/|_?over_?|o)?F?0?(?![a-z])", " dff ", name)
    # Whole runs count too, since names such as GCaMP and mCherry are not camelCase.
    runs = re.findall(r"[A-Za-z]+", name)
    return frozenset(map(str.lower, runs + re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)))


def is_reference(name: str) -> bool:
    found = words(name)
    return bool(found & _REFERENCE) or {"r", "raw"} <= found


def rank(name: str) -> Rank:
    """Judge by the last part of a path; the parts before it can only rule an array out."""
    leaf = words(name.rpartition("/")[2])
    leaf -= {"image"} if "intensity" in leaf else set()  # as scikit-image calls a region's pixels
    if is_reference(name) or leaf & _OTHER or words(name) & {"behavior", "behaviour", "config"}:
        return Rank.OTHER
    if leaf & _PROCESSED:
        return Rank.PROCESSED
    if leaf & _RAW:
        return Rank.RAW
    return Rank.TRACE if leaf & _TRACE else Rank.UNKNOWN


def stem(name: str) -> str:
    """The name with * for each number, which the names of numbered neurons share."""
    return re.sub(r"\d+", "*", name)


def axis(name: str) -> str | None:
    """Return x, y or z for a name such as X, POSITION_X, Xpos, cx or x [pixel]."""
    bare = re.sub(r"\s*[(\[].*[)\]]$|[ _]µm$", "", name)
    spaced = re.sub(r"(?i)^(c|pos|position|centroid)?([xyz])(m|c|pos|position)?$", r"\2", bare)
    parts = [part.lower() for part in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+", spaced)]
    rest = [part for part in parts if part not in _POSITION]
    return rest[0] if rest in (["x"], ["y"], ["z"]) else None


def says_raw(name: str) -> bool:
    return bool(words(name) & _RAW)


def says_neuron(name: str) -> bool:
    return bool(words(name) & _NEURON)


def says_count(name: str) -> bool:
    """Whether it numbers things, as ImageNumber does, or points to one, as Parent does."""
    return bool(words(name) & _COUNT)


def names_channel(name: str) -> bool:
    return _CHANNEL.search(name) is not None


def is_measurement(name: str) -> bool:
    """Whether the name says what was measured, rather than in which neuron."""
    is_known = rank(name) != Rank.UNKNOWN or words(name) & (_STATISTICS | _INCIDENTAL)
    return bool(is_known or names_channel(name) or axis(name))


def may_be_brightness(name: str) -> bool:
    found = words(name)
    is_incidental = found & _INCIDENTAL and not found & {"sub", "subtracted", "corrected", "minus"}
    return is_reference(name) or rank(name) > (Rank.UNKNOWN if is_incidental else Rank.OTHER)


def clear_best(names: Sequence[str]) -> str | None:
    """Return the one name that outranks the others, if there is one."""
    ranks = [rank(name) for name in names]
    # An array of unknown content may be the raw form of a processed one.
    doubtful = max(ranks) == Rank.PROCESSED and Rank.UNKNOWN in ranks
    return None if doubtful or ranks.count(max(ranks)) > 1 else names[ranks.index(max(ranks))]


def processed_notes(name: str) -> list[str]:
    if rank(name) != Rank.PROCESSED:
        return []
    return [f"By its name, {name} is processed. Raw fluorescence shows swaps better."]


def is_identity(name: str) -> bool:
    """Whether it is any kind of ID or label."""
    return any(pattern.fullmatch(name) for pattern in ID_NAMES)


def names_neurons(name: str) -> bool:
    """Whether it is the ID of a track or a cell, and not just any label."""
    return any(pattern.fullmatch(name) for pattern in ID_NAMES[:2])


def names_track(name: str) -> bool:
    """Whether it is the ID of a track, which a tracker gave and not the segmentation."""
    found = words(name)
    is_worded = "track" in found and bool(found & {"id", "label"}) and "parent" not in found
    return is_worded or ID_NAMES[0].fullmatch(name) is not None
