"""The stretches between two opposite jumps, each with the evidence that it is not the neuron's."""

import math

import numpy as np

from napari_unshuffle.compiled import inner, kernel

# Frames. One or two are a spike or an artefact, and over more the neuron's own level is unknown.
SHORTEST, LONGEST = 3, 150
_NOTABLE = 2.5  # standard errors of a jump
_GLARING = 10.0  # standard errors; no trace jumps so by noise, and few by a transient
_SIDE = 12  # frames that give the level and the spread on one side of a jump
_MEDIAN_SIZE = 0.6745  # of a Gaussian error
# A stray stays away: most of its samples are this share of its lesser jump from the neuron.
_AWAY, _MOSTLY = 0.4, 0.85
_AROUND = 3  # its lengths on either side of a stretch, where its level must be rare
_AT_A_USUAL_LEVEL = 2.0  # where it is not, a stretch must be this many times as clear
_SHARED_ANYWAY = 0.7  # of the squared difference that is left between neighbours, which share noise
_CLOSEST = 0.01  # of that: rounded values can agree exactly by chance
# In real recordings, one frame in 100,000 starts a dip or a hump of this clearness, and clearer
# ones thin out by this power. Humps are commoner, as a transient is one.
_RARE, _RARE_DIP, _RARE_HUMP, _POWER = 1e-5, 3.4, 5.5, 9.0
_COMMONEST = 3e-3  # the share of frames that start a stretch of any clearness
_RANGE_OF_STRAYS = math.log(30.0)  # they are of any clearness, from barely notable to glaring


@kernel
def stretches_of(
    traces: np.ndarray, row: int, sharpness: np.ndarray, step: float, others: np.ndarray
) -> list[tuple[int, int, float]]:
    """Return each one's first frame, the frame after its last, and its log likelihood ratio.

    They come in the order of their first frames. `step` is the row's usual one. A stretch may be a
    copy of one of `others`.
    """
    trace, n_frames = traces[row], traces.shape[1]
    # The ends of the recording stand in for a jump that is not seen.
    ends = [0] + [t for t in range(1, n_frames) if abs(sharpness[t]) > _NOTABLE] + [n_frames]
    found = [(0, 0, 0.0)][:0]
    for index, first in enumerate(ends):
        for stop in ends[index + 1 :]:
            if stop - first > LONGEST:
                break
            entry, leave = sharpness[first], sharpness[stop] if stop < n_frames else 0.0
            if stop - first < SHORTEST:
                continue
            by_chance = _chance_of_shape(trace, first, stop, entry, leave, step)
            # A copy needs no shape, only an end at which it is this row that left its neuron.
            if by_chance < 1 or max(abs(entry), abs(leave)) > _GLARING:
                of_copying = _of_copying(traces, row, others, first, stop)
                evidence = -math.log(by_chance * _POWER * _RANGE_OF_STRAYS) + of_copying
                if by_chance < 1 or evidence > 0:
                    found.append((first, stop, evidence))
    return found


@kernel
def _chance_of_shape(
    trace: np.ndarray, first: int, stop: int, entry: float, leave: float, step: float
) -> float:
    """The share of frames that start so clear a dip or hump in real traces; 1 if it is neither."""
    # Calcium rises fast but cannot fall fast, so one of the jumps must be a fall.
    if entry * leave > 0 or min(entry, leave) == 0:
        return 1.0
    apartness, is_unusual = _apartness(trace, first, stop, -1.0 if entry < 0 else 1.0, step)
    if apartness <= 0:
        return 1.0
    jump = min(abs(entry), abs(leave)) if entry * leave else abs(entry + leave)
    rare = _RARE_DIP if entry < 0 and leave else _RARE_HUMP
    if is_unusual:
        return min(_RARE * (rare / math.sqrt(jump * apartness)) ** _POWER, _COMMONEST)
    clearness = math.sqrt(jump * apartness) / _AT_A_USUAL_LEVEL
    return _RARE * (rare / clearness) ** _POWER if clearness > rare else 1.0


@kernel
def _apartness(
    trace: np.ndarray, first: int, stop: int, side: float, step: float
) -> tuple[float, bool]:
    """How many spreads a stretch is above (1) or below (-1) the trace, at its less clear end.

    Also whether the neuron is seldom at that level.
    """
    before, spread_before = _level(trace[max(first - _SIDE, 0) : first], step)
    after, spread_after = _level(trace[stop : stop + _SIDE], step)
    head, spread_of_head = _level(trace[first : min(first + _SIDE, stop)], step)
    tail, spread_of_tail = _level(trace[max(stop - _SIDE, first) : stop], step)
    if first == 0:
        before, spread_before, head, spread_of_head = after, spread_after, tail, spread_of_tail
    if stop == len(trace):
        after, spread_after, tail, spread_of_tail = before, spread_before, head, spread_of_head
    entry, leave = side * (head - before), side * (tail - after)
    n_seen = n_away = 0
    for t in range(first, stop):
        own = before + (after - before) * (t - first + 0.5) / (stop - first)
        n_seen += not math.isnan(trace[t])
        n_away += side * (trace[t] - own) > _AWAY * min(entry, leave)
    if not (entry > 0 and leave > 0 and n_away >= max(_MOSTLY * n_seen, SHORTEST)):
        return 0.0, False
    limit = (head + tail - side * _AWAY * (entry + leave)) / 2
    apart = min(
        entry / math.hypot(spread_before, spread_of_head),
        leave / math.hypot(spread_after, spread_of_tail),
    )
    return apart, _is_unusual(trace, first, stop, side, limit)


@kernel
def _level(values: np.ndarray, step: float) -> tuple[float, float]:
    """Return the median and the spread, which is never less than that of white noise."""
    values = values[~np.isnan(values)].astype(np.float64)
    if len(values) == 0:
        return np.nan, np.nan
    level = np.median(values)
    return level, max(np.median(np.abs(values - level)) / _MEDIAN_SIZE, step / math.sqrt(2))


@inner
def _is_unusual(trace: np.ndarray, first: int, stop: int, side: float, limit: float) -> bool:
    """Whether the neuron is seldom beyond `limit`, unlike a rest between two transients."""
    reach, n_seen, n_beyond = max(_AROUND * (stop - first), LONGEST // 2), 0, 0
    for t in range(max(first - reach, 0), min(stop + reach, len(trace))):
        if not (first <= t < stop or math.isnan(trace[t])):
            n_seen, n_beyond = n_seen + 1, n_beyond + (side * (trace[t] - limit) > 0)
    return n_beyond < n_seen / _AROUND


@kernel
def _of_copying(traces: np.ndarray, row: int, others: np.ndarray, first: int, stop: int) -> float:
    """Two regions on one neuron agree more closely than either does with its own last sample."""
    trace, odds = traces[row], 1.0
    apart = _SHARED_ANYWAY * _level(np.diff(trace[first:stop]), 0.0)[1] ** 2
    for other in others:
        squares, count = 0.0, 0
        for t in range(first, stop):
            squared = (trace[t] - traces[other, t]) ** 2
            if not math.isnan(squared):
                squares, count = squares + squared, count + 1
            if squares >= apart * (stop - first):
                break
        if other != row and count >= SHORTEST and squares < apart * count:
            early, late = slice(max(first - _SIDE, 0), first), slice(stop, stop + _SIDE)
            beside = [np.diff(trace[side] - traces[other, side]) for side in (early, late)]
            usual = _SHARED_ANYWAY * _level(np.concatenate((beside[0], beside[1])), 0.0)[1] ** 2 / 2
            ratio = min(squares / count / min(apart, usual) + _CLOSEST, 1.0)
            evidence = (min(count, 2 * _SIDE) - 1) / 2 * (ratio - 1 - math.log(ratio))
            odds += math.exp(evidence) / len(others)
    return math.log(odds)
