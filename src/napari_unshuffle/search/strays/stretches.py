"""The stretches between two opposite jumps, each with the evidence that it is not the neuron's."""

import math

import numpy as np

from napari_unshuffle.compiled import inner, kernel
from napari_unshuffle.neuron.medians import median_in_place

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

# The level and the spread before a stretch, at its head, at its tail, and after it.
_Levels = tuple[tuple[float, float], ...]


@kernel
def stretches_of(
    traces: np.ndarray,
    spans: np.ndarray,
    row: int,
    sharpness: np.ndarray,
    step: float,
    nearby: np.ndarray,
) -> list[tuple[int, int, float]]:
    """Return each one's first frame, the frame after its last, and its log likelihood ratio.

    They come in the order of their first frames. `step` is the row's usual one, and `spans` holds
    each row's first frame with a sample and the frame after its last. A stretch may be a copy of
    one of the rows `nearby`.
    """
    trace, n_frames = traces[row], traces.shape[1]
    # The ends of the recording stand in for a jump that is not seen.
    ends, n_ends = np.zeros(spans[row, 1] - spans[row, 0] + 2, np.int64), 1
    for t in range(spans[row, 0] + 1, spans[row, 1]):
        ends[n_ends] = t
        n_ends += abs(sharpness[t]) > _NOTABLE
    ends[n_ends] = n_frames
    # Each end's level and spread, before it and after it.
    sides, scratch = np.empty((n_ends + 1, 2, 2)), np.empty(LONGEST)
    for index in range(n_ends + 1):
        for side in range(2):
            first = ends[index] + (side - 1) * _SIDE
            level = _level(trace[max(first, 0) : first + _SIDE], step, scratch)
            sides[index, side, 0], sides[index, side, 1] = level
    others, n_others = np.empty(len(nearby), np.int64), 0
    for other in nearby:
        others[n_others] = other
        overlaps = (spans[other, 0] < spans[row, 1]) & (spans[row, 0] < spans[other, 1])
        n_others += (other != row) & overlaps
    found = [(0, 0, 0.0)][:0]  # empty, with a type that numba can tell
    for index in range(n_ends):
        for later in range(index + 1, n_ends + 1):
            first, stop = ends[index], ends[later]
            if stop - first > LONGEST:
                break
            entry, leave = sharpness[first], sharpness[stop] if stop < n_frames else 0.0
            if stop - first < SHORTEST:
                continue
            by_chance = 1.0
            # Calcium rises fast but cannot fall fast, so one of the jumps must be a fall.
            if entry * leave <= 0 and min(entry, leave) != 0:
                levels = _levels(trace[first:stop], sides[index], sides[later], step, scratch)
                by_chance = _chance_of_shape(trace, first, stop, entry, leave, levels)
            # A copy needs no shape, only an end at which it is this row that left its neuron.
            if by_chance < 1 or max(abs(entry), abs(leave)) > _GLARING:
                of_copying = _of_copying(
                    traces, spans, row, others[:n_others], first, stop, scratch
                )
                evidence = -math.log(by_chance * _POWER * _RANGE_OF_STRAYS) + of_copying
                if by_chance < 1 or evidence > 0:
                    found.append((first, stop, evidence))
    return found


@inner
def _levels(
    stretch: np.ndarray, start: np.ndarray, end: np.ndarray, step: float, scratch: np.ndarray
) -> _Levels:
    head, tail = (start[1, 0], start[1, 1]), (end[0, 0], end[0, 1])
    if len(stretch) < _SIDE:
        head = tail = _level(stretch, step, scratch)
    return (start[0, 0], start[0, 1]), head, tail, (end[1, 0], end[1, 1])


@inner
def _chance_of_shape(
    trace: np.ndarray, first: int, stop: int, entry: float, leave: float, levels: _Levels
) -> float:
    """The share of frames that start so clear a dip or hump in real traces; 1 if it is neither."""
    apartness, is_unusual = _apartness(trace, first, stop, -1.0 if entry < 0 else 1.0, levels)
    if apartness <= 0:
        return 1.0
    jump = min(abs(entry), abs(leave)) if entry * leave else abs(entry + leave)
    rare = _RARE_DIP if entry < 0 and leave else _RARE_HUMP
    if is_unusual:
        return min(_RARE * (rare / math.sqrt(jump * apartness)) ** _POWER, _COMMONEST)
    clearness = math.sqrt(jump * apartness) / _AT_A_USUAL_LEVEL
    return _RARE * (rare / clearness) ** _POWER if clearness > rare else 1.0


@inner
def _apartness(
    trace: np.ndarray, first: int, stop: int, side: float, levels: _Levels
) -> tuple[float, bool]:
    """How many spreads a stretch is above (1) or below (-1) the trace, at its less clear end.

    Also whether the neuron is seldom at that level.
    """
    (before, spread_before), (head, spread_of_head) = levels[:2]
    (tail, spread_of_tail), (after, spread_after) = levels[2:]
    if first == 0:
        before, spread_before, head, spread_of_head = after, spread_after, tail, spread_of_tail
    if stop == len(trace):
        after, spread_after, tail, spread_of_tail = before, spread_before, head, spread_of_head
    entry, leave = side * (head - before), side * (tail - after)
    if not (entry > 0 and leave > 0):
        return 0.0, False
    n_seen = n_away = 0
    for t in range(first, stop):
        own = before + (after - before) * (t - first + 0.5) / (stop - first)
        n_seen += not math.isnan(trace[t])
        n_away += side * (trace[t] - own) > _AWAY * min(entry, leave)
    if n_away < max(_MOSTLY * n_seen, SHORTEST):
        return 0.0, False
    limit = (head + tail - side * _AWAY * (entry + leave)) / 2
    apart = min(
        entry / math.hypot(spread_before, spread_of_head),
        leave / math.hypot(spread_after, spread_of_tail),
    )
    return apart, _is_unusual(trace, first, stop, side, limit)


@inner
def _level(values: np.ndarray, step: float, scratch: np.ndarray) -> tuple[float, float]:
    """Return the median and the spread, which is never less than that of white noise."""
    count = 0
    for value in values:
        scratch[count] = value
        count += not math.isnan(value)
    level, spread = _median_and_spread(scratch, count)
    return level, max(spread, step / math.sqrt(2))


@kernel
def _median_and_spread(scratch: np.ndarray, count: int) -> tuple[float, float]:
    level = median_in_place(scratch, count)
    for index in range(count):
        scratch[index] = abs(scratch[index] - level)
    return level, median_in_place(scratch, count) / _MEDIAN_SIZE


@inner
def _is_unusual(trace: np.ndarray, first: int, stop: int, side: float, limit: float) -> bool:
    """Whether the neuron is seldom beyond `limit`, unlike a rest between two transients."""
    reach, n_seen, n_beyond = max(_AROUND * (stop - first), LONGEST // 2), 0, 0
    for t in range(max(first - reach, 0), min(stop + reach, len(trace))):
        if not (first <= t < stop or math.isnan(trace[t])):
            n_seen, n_beyond = n_seen + 1, n_beyond + (side * (trace[t] - limit) > 0)
    return n_beyond < n_seen / _AROUND


@kernel
def _of_copying(
    traces: np.ndarray,
    spans: np.ndarray,
    row: int,
    others: np.ndarray,
    first: int,
    stop: int,
    scratch: np.ndarray,
) -> float:
    """Two regions on one neuron agree more closely than either does with its own last sample."""
    trace, odds, n_steps = traces[row], 1.0, 0
    for t in range(first + 1, stop):
        scratch[n_steps] = trace[t] - trace[t - 1]
        n_steps += not math.isnan(scratch[n_steps])
    apart = _SHARED_ANYWAY * _median_and_spread(scratch, n_steps)[1] ** 2
    if not apart > 0:
        return 0.0
    for other in others:
        squares, count = 0.0, 0
        for t in range(max(first, spans[other, 0]), min(stop, spans[other, 1])):
            squared = (trace[t] - traces[other, t]) ** 2
            if not math.isnan(squared):
                squares, count = squares + squared, count + 1
            if squares >= apart * (stop - first):
                break
        if count >= SHORTEST and squares < apart * count:
            beside = _spread_beside(trace, traces[other], first, stop, scratch)
            usual = _SHARED_ANYWAY * beside**2 / 2
            ratio = min(squares / count / min(apart, usual) + _CLOSEST, 1.0)
            evidence = (min(count, 2 * _SIDE) - 1) / 2 * (ratio - 1 - math.log(ratio))
            odds += math.exp(evidence) / len(traces)
    return math.log(odds)


@inner
def _spread_beside(
    trace: np.ndarray, other: np.ndarray, first: int, stop: int, scratch: np.ndarray
) -> float:
    """Of the steps in the difference of two traces, on either side of a stretch."""
    count = 0
    for start in (first - _SIDE, stop):
        for t in range(max(start, 0) + 1, min(start + _SIDE, len(trace))):
            scratch[count] = (trace[t] - other[t]) - (trace[t - 1] - other[t - 1])
            count += not math.isnan(scratch[count])
    return _median_and_spread(scratch, count)[1]
